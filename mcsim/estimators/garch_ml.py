"""Conditional maximum likelihood for ARFIMA-GARCH (Ling and Li 1997, section 3)."""

import math
from typing import Any, ClassVar, Literal

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators.coordinates import Block, Range, numbered
from mcsim.estimators.css import Conditional
from mcsim.estimators.method import Estimates, Order, Truth
from mcsim.estimators.sample import Sample
from mcsim.kernels.css import residuals_each
from mcsim.kernels.garch import Garch, scores_each
from mcsim.kernels.search import Solutions, empty_solutions, minimise_each


class GarchMl(Conditional):
    """`alpha` and `beta` are the orders r and s. Alphas lie in [0, 1] and betas in [0, 0.999].

    Standard errors use the block-diagonal information of their equation 19. A study can have it
    evaluated at the true parameters, with information_at = "truth".
    """

    name: ClassVar[str] = "garch_ml"

    alpha: Order = 0
    beta: Order = 0
    information_at: Literal["estimates", "truth"] = "estimates"
    errors: Literal["information"] = "information"

    @property
    def family(self) -> str:
        return "arfima_garch"

    @property
    def omega_at(self) -> int:
        return 3 + self.ar + self.ma

    def _check_options(self) -> None:
        super()._check_options()
        if self.period:
            raise InputError("garch_ml has no seasonal part. Remove period, or use css.")
        if self.beta and not self.alpha:
            raise InputError("beta is not identified without alpha. Set alpha to 1 or more.")
        if "omega" in self.fixed | self.bounds:
            raise InputError("omega cannot be fixed or bounded. Remove it.")

    def _domain(self, name: str) -> Range:
        return (0.0, 10.0) if name.startswith(("alpha", "beta")) else super()._domain(name)

    def _blocks(self) -> list[Block]:
        r, s = max(self.alpha, 1), max(self.beta, 1)
        return [
            *super()._blocks(),
            Block(("omega",), (1e-8, math.inf), 1.0, (0.05, 0.8)),
            Block(numbered("alpha", self.alpha), (0.0, 1.0), 0.15 / r, (0.02 / r, 0.4 / r)),
            Block(numbered("beta", self.beta), (0.0, 0.999), 0.6 / s, (0.0, 0.9 / s)),
        ]

    def _targets(self) -> list[str]:
        return super()._targets()[:-2]

    def problem(self, n: int) -> Garch:
        return Garch(self.filter(n), self.alpha, self.beta)

    def _first_start(self, sample: Sample, truth: Truth) -> Floats:
        """Start the mean equation by least squares, and rescale to unit residual variance."""
        x, given = super()._first_start(sample, truth), self._given_start(truth)
        box, k, (rows, n) = self.coordinates, self.omega_at, sample.values.shape
        free = box.free[:k].copy()
        if any(name not in given for name in np.array(box.names[1:k])[free[1:]]):
            out = empty_solutions(x[:, :k])
            minimise_each(self.filter(n), sample.values, box.bounds[:, :k].copy(), free, 50, out)
            x[:, :k] = out.x
        residuals = residuals_each(self.filter(n), sample.values, x, np.zeros(k, bool))
        unit = np.sqrt((residuals.reshape(rows, n) ** 2).mean(axis=1))
        sample.values /= unit[:, None]
        sample.scale *= unit
        x[:, 0] /= unit
        persistence = x[:, k + 1 :].sum(axis=1)
        x[:, k] = given["omega"] / sample.scale**2 if "omega" in given else 1 - persistence
        x[:, k] = np.maximum(x[:, k], 1e-6 if "omega" in given else 0.01)
        return x

    def _search(self, sample: Sample, starts: Floats) -> tuple[Solutions, Any]:
        n = sample.values.shape[1]
        return self._minimise(self.problem(n), sample.values, starts), n

    def _information(self, found: Solutions, sample: Sample, truth: Truth) -> tuple[Floats, Floats]:
        information, free, k = found.curvature.copy(), self.coordinates.free, self.omega_at
        if self.information_at == "truth":
            if truth is None:
                raise InputError('information_at = "truth" works only in a study.')
            known = {name: truth[name] for name in self._targets() if name in truth}
            x = np.tile(self.coordinates.start(self._undifferenced(known)), (len(found.x), 1))
            x[:, k] /= sample.scale**2
            scores = scores_each(self.problem(sample.values.shape[1]), sample.values, x, free)
            information[np.ix_(np.ones(len(x), bool), free, free)] = expected_information(*scores)
        information[:, :k, k:] = information[:, k:, :k] = 0.0
        return information, found.variance_gradient

    def _innovation_variance(self, found: Estimates) -> Floats:
        assert found.x is not None
        return np.asarray(found.params["omega"] / (1 - found.x[:, self.omega_at + 1 :].sum(axis=1)))


def expected_information(of_mean: Floats, of_variance: Floats) -> Floats:
    """The mean of de de' / h + dh dh' / (2 h^2), from the output of `scores_each`."""
    de, dh = of_mean[:, 1:], of_variance[:, 1:]
    return (de @ de.transpose(0, 2, 1) + dh @ dh.transpose(0, 2, 1) / 2) / de.shape[2]
