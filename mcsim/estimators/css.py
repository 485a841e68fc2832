"""Conditional sum of squares for ARFIMA and SARFIMA (Katayama 2007, section II)."""

from typing import Any, ClassVar, Literal

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators.coordinates import UNBOUNDED, Block, numbered
from mcsim.estimators.families import Seasonal
from mcsim.estimators.method import Estimates, Truth
from mcsim.estimators.sample import Sample
from mcsim.kernels.css import Filter
from mcsim.kernels.filters import convolution_table
from mcsim.kernels.search import Solutions, empty_solutions, full_steps_each
from mcsim.processes.polynomials import is_stable

_HELD = (0.0, 0.0)


class Conditional(Seasonal):
    """Values before the sample equal the mean, so d may be any size. Nothing is bounded.

    `memory` says which of d and ds are estimated; by default, all that the model has.
    centre = "estimate" fits the mean jointly.
    """

    centre: Literal["sample", "none", "estimate"] = "sample"  # type: ignore[assignment]
    memory: Literal["both", "d", "ds", "none"] | None = None
    arma_bound: Literal[1000] = 1000
    cancelling_roots: Literal["allow"] = "allow"

    def _check_options(self) -> None:
        super()._check_options()
        if self.memory in ("ds", "both") and not self.period:
            raise InputError(f"memory = {self.memory!r} needs a period, such as period = 12.")

    def _blocks(self) -> list[Block]:
        memory = self.memory or ("both" if self.period else "d")
        blocks = [
            Block(("mean",), UNBOUNDED if self.centre == "estimate" else _HELD, 0.0, _HELD),
            Block(("d",), UNBOUNDED if memory in ("d", "both") else _HELD, 0.0, (-0.4, 1.4)),
            Block(("ds",), UNBOUNDED if memory in ("ds", "both") else _HELD, 0.0, (-0.4, 0.9)),
        ]
        for stem, order in zip(("ar", "ma", "sar", "sma"), self.orders, strict=True):
            reach = 0.9 / max(order, 1)
            blocks.append(Block(numbered(stem, order), UNBOUNDED, 0.0, (-reach, reach)))
        return blocks

    @property
    def sound_below(self) -> float:
        # The sample mean of a wandering series is far from its start, which pulls d towards 1.
        return 0.75 if self.centre == "sample" else super().sound_below

    def filter(self, n: int) -> Filter:
        return Filter(self.orders, self.period or 1, convolution_table(n))

    def _describe(self, found: Solutions, count: Any, sample: Sample, truth: Truth) -> Estimates:
        estimates = super()._describe(found, count, sample, truth)
        d, ds = found.x[:, 1], found.x[:, 2]
        admissible = (np.abs(d + ds) < 0.5) & (np.abs(ds) < 0.5)
        for end, order, sign in zip(np.cumsum(self.orders), self.orders, (-1, 1) * 2, strict=True):
            admissible &= is_stable(found.x[:, 3 + end - order : 3 + end], sign)
        estimates.extras["admissible"] = admissible.astype(float)
        return estimates


class Css(Conditional):
    """optimiser = "full_steps" imitates a plain Gauss-Newton loop, which may not converge."""

    name: ClassVar[str] = "css"

    optimiser: Literal["converged", "full_steps"] = "converged"

    def _search(self, sample: Sample, starts: Floats) -> tuple[Solutions, Any]:
        n, box = sample.values.shape[1], self.coordinates
        if self.optimiser == "converged":
            return self._minimise(self.filter(n), sample.values, starts), n
        out = empty_solutions(starts)
        full_steps_each(
            self.filter(n), sample.values, box.bounds, box.free, self.max_iterations, out
        )
        return out, n

    def _information(self, found: Solutions, sample: Sample, truth: Truth) -> tuple[Floats, Floats]:
        return found.curvature, np.zeros_like(found.x)  # sigma is orthogonal to the rest.
