"""The Whittle estimator for ARFIMA, SARFIMA and CARFIMA (Tsai and Chan 2003, section 3)."""

from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mcsim.arrays import Flags, Floats
from mcsim.errors import InputError
from mcsim.estimators.coordinates import Block
from mcsim.estimators.families import Continuous, Seasonal
from mcsim.estimators.method import Truth
from mcsim.estimators.parametric import STATIONARY
from mcsim.estimators.sample import Sample, fourier_frequencies, periodogram
from mcsim.kernels.carfima_spectrum import ALL_ALIASES, carfima_spectrum
from mcsim.kernels.search import Solutions, empty_solutions, evaluate_each
from mcsim.kernels.whittle import InformationIntegral, WhittleLikelihood, sarfima_spectrum
from mcsim.processes.quadrature import frequency_rule

# The period, the four orders and the aliases (0 for a discrete-time model).
_Shape = tuple[int, tuple[int, int, int, int], int]


class Whittle(Seasonal, Continuous):
    """Uses the Fourier frequencies inside (0, pi), except a seasonal model's poles.

    Standard errors come from the information integral at the estimates. `aliases` truncates
    CARFIMA's aliasing sum at |k| <= aliases; by default the sum is complete.
    """

    name: ClassVar[str] = "whittle"
    exact_predictor: ClassVar[bool] = True

    aliases: Annotated[int, Field(ge=1, le=10_000)] | None = None
    errors: Literal["asymptotic"] = "asymptotic"

    def _check_options(self) -> None:
        super()._check_options()
        if self.aliases and not self.is_continuous:
            raise InputError('aliases belongs to model = "carfima".')

    def _blocks(self) -> list[Block]:
        blocks = super()._blocks()
        if self.is_continuous:
            return blocks
        seasonal = Block(("ds",), STATIONARY if self.period else (0.0, 0.0), 0.0, (-0.4, 0.4))
        sar, sma = self._polynomial("sar", self.sar), self._polynomial("sma", self.sma)
        return [blocks[0], seasonal, *blocks[1:], sar, sma]

    def _least(self, n: int) -> int:
        return super()._least(n) + (self.period or 0)

    @property
    def _shape(self) -> _Shape:
        if self.is_continuous:
            return 1, (self.alpha, 0, 0, 0), self.aliases or ALL_ALIASES
        return self.period or 1, self.orders, 0

    def _search(self, sample: Sample, starts: Floats) -> tuple[Solutions, Any]:
        n = sample.values.shape[1]
        problem, kept = _likelihood(self._shape, n)
        ordinates = periodogram(sample.values, len(kept))[1]
        data = np.ascontiguousarray(ordinates if kept.all() else ordinates[:, kept])
        return self._minimise(problem, data, starts), n

    def _information(self, found: Solutions, sample: Sample, truth: Truth) -> tuple[Floats, Floats]:
        problem, weights = _integral(self._shape, min(max(sample.values.shape[1] // 4, 96), 1024))
        out = empty_solutions(found.x)
        evaluate_each(problem, weights, self.coordinates.free, out)
        return out.curvature, out.variance_gradient


def _spectrum(shape: _Shape, frequencies: Floats) -> Any:
    period, orders, aliases = shape
    if aliases:
        return carfima_spectrum(orders[0], aliases, frequencies)
    return sarfima_spectrum(orders, period, frequencies)


@lru_cache(maxsize=4)
def _likelihood(shape: _Shape, n: int) -> tuple[WhittleLikelihood, Flags]:
    count = (n - 1) // 2
    kept = np.arange(1, count + 1) * shape[0] % n != 0
    return WhittleLikelihood(_spectrum(shape, fourier_frequencies(n, count)[kept])), kept


@lru_cache(maxsize=4)
def _integral(shape: _Shape, size: int) -> tuple[InformationIntegral, Floats]:
    frequencies, weights = frequency_rule(shape[0], size)
    return InformationIntegral(_spectrum(shape, frequencies)), weights
