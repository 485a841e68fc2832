"""Long autoregressions, and Galbraith and Zinde-Walsh's (2001) estimator built on them."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators.coordinates import UNBOUNDED, Block, numbered
from mcsim.estimators.method import Estimates, Method, Truth, without_likelihood
from mcsim.estimators.parametric import Bounded
from mcsim.estimators.sample import Sample
from mcsim.kernels.distance import Distance, moment_factors
from mcsim.kernels.linalg import invert_each
from mcsim.kernels.search import Solutions

Lags = Annotated[int, Field(ge=1, le=limits.TRUNCATION_LAG)]


class LongAutoregression(Method):
    """m lags and no intercept, by OLS (their 2.2.1), zero-padded OLS (2.2.2) or Yule-Walker."""

    autoregression: Literal["ols", "spectral", "yule_walker"] = "ols"

    def _factors(self, sample: Sample, m: int) -> tuple[Floats, int]:
        """The Cholesky factors of the second moments of (y_t, ..., y_(t-m)), and their count."""
        n = sample.values.shape[1]
        # Yule-Walker pads both ends, which keeps its moments positive definite.
        first, stop = {"ols": (m, n), "spectral": (0, n), "yule_walker": (0, n + m)}[
            self.autoregression
        ]
        return moment_factors(sample.values, m, first, stop), n - first


class ArDistance(LongAutoregression, Bounded):
    """Minimum distance to the autoregression, weighted by X'X (their 2.2.7). d is unbounded.

    m defaults to their rule, 8 + 3 log(n / 100) rounded.
    """

    name: ClassVar[str] = "ar_distance"

    m: Lags | None = None
    cancelling_roots: Literal["allow"] = "allow"

    def _check_options(self) -> None:
        if self.m and self.m < 1 + self.ar + self.ma:
            raise InputError(
                f"m must be at least the number of parameters, {1 + self.ar + self.ma}."
            )

    @property
    def sound_below(self) -> float:
        return 1.5

    def _lags(self, n: int) -> int:
        return self.m or max(round(8 + 3 * math.log(n / 100)), 2 + self.ar + self.ma)

    def _blocks(self) -> list[Block]:
        return [Block(("d",), UNBOUNDED, 0.0, (-0.45, 0.95)), *super()._blocks()[1:]]

    def _least(self, n: int) -> int:
        return max(super()._least(n), 2 * self._lags(n) + 2)

    def _search(self, sample: Sample, starts: Floats) -> tuple[Solutions, Any]:
        m = self._lags(sample.values.shape[1])
        factors, count = self._factors(sample, m)
        return self._minimise(Distance(self.ar, m, count), factors, starts), count


class Autoregression(LongAutoregression):
    """The coefficients ar1 to ar<m> themselves."""

    name: ClassVar[str] = "autoregression"

    m: Lags

    def _targets(self) -> list[str]:
        return [*numbered("ar", self.m), "sigma"]

    def _least(self, n: int) -> int:
        return 2 * self.m + 2

    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates:
        factors, count = self._factors(sample, self.m)
        inverse = invert_each(factors @ factors.transpose(0, 2, 1), np.ones(self.m + 1, bool))
        # The inverse's first row holds the regression of y_t on the rest.
        corner, row = inverse[:, :1, 0], inverse[:, 0, 1:]
        sigma = (corner[:, 0] * (count - self.m)) ** -0.5
        unscaled = np.diagonal(inverse, axis1=1, axis2=2)[:, 1:] - row**2 / corner
        values = [*(-row / corner).T, sigma]
        errors = [*(sigma * np.sqrt(unscaled).T), sigma / math.sqrt(2 * count)]
        params, se = (dict(zip(self._targets(), v, strict=True)) for v in (values, errors))
        return without_likelihood(params, se, count)
