"""Long autoregressions, and Galbraith and Zinde-Walsh's (2001) estimator built on them."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mcsim import limits
from mcsim.arrays import Flags, Floats
from mcsim.errors import InputError
from mcsim.estimators import bias, cautions
from mcsim.estimators.cautions import Caution
from mcsim.estimators.coordinates import UNBOUNDED, Block, numbered
from mcsim.estimators.css import AnyMemory
from mcsim.estimators.estimates import Estimates, without_likelihood
from mcsim.estimators.families import Family, Linear
from mcsim.estimators.method import Method, Truth
from mcsim.estimators.sample import Sample
from mcsim.kernels.distance import Distance, moment_factors
from mcsim.kernels.linalg import invert_each
from mcsim.kernels.search import Solutions

Lags = Annotated[int, Field(ge=1, le=limits.TRUNCATION_LAG)]


class LongAutoregression(Method):
    """m lags and no intercept, by OLS (their 2.2.1), zero-padded OLS (2.2.2) or Yule-Walker."""

    autoregression: Literal["ols", "spectral", "yule_walker"] = "ols"

    def _first_term(self, m: int) -> int:
        return m if self.autoregression == "ols" else 0

    def _factors(self, sample: Sample, m: int) -> Floats:
        """The Cholesky factors of the second moments of (y_t, ..., y_(t-m))."""
        # Yule-Walker pads both ends, which keeps its moments positive definite.
        stop = sample.n + m if self.autoregression == "yule_walker" else sample.n
        return moment_factors(sample.values, m, self._first_term(m), stop)


class ArDistance(LongAutoregression, AnyMemory):
    """Minimum distance to the autoregression, weighted by X'X (their 2.2.7). d is unbounded.

    m defaults to their rule, 8 + 3 log(n / 100) rounded.
    """

    name: ClassVar[str] = "ar_distance"

    m: Lags | None = None

    def _check_options(self) -> None:
        if self.m and self.m < 1 + self.ar + self.ma:
            raise InputError(
                f"m must be at least the number of parameters, {1 + self.ar + self.ma}."
            )

    @property
    def largest_reliable_d(self) -> float:
        return 1.5

    def _lags(self, n: int) -> int:
        return self.m or max(round(8 + 3 * math.log(n / 100)), 2 + self.ar + self.ma)

    def _blocks(self) -> list[Block]:
        return [Block(("d",), UNBOUNDED, 0.0, (-0.45, 0.95)), *super()._blocks()[1:]]

    def _least(self, n: int) -> int:
        return max(super()._least(n), 2 * self._lags(n) + 2)

    def comparable_options(self, n: int) -> dict[str, Any]:
        return {"m": self._lags(n)}  # One autoregression, so that all cover one sample.

    def count(self, sample: Sample) -> Any:
        return sample.n - self._first_term(self._lags(sample.n))

    def search(self, sample: Sample, starts: Floats, free: Flags) -> Solutions:
        m = self._lags(sample.n)
        problem = Distance(self.ar, m, self.count(sample))
        return self._minimise(problem, self._factors(sample, m), starts, free)

    def cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        yield from super().cautions(sample, estimates)
        shift = bias.from_truncation(estimates, self.differences, sample.n, self._lags(sample.n))
        yield Caution(cautions.TRUNCATED, shift > 0.75)


class Autoregression(LongAutoregression):
    """The coefficients ar1 to ar<m> themselves."""

    name: ClassVar[str] = "autoregression"

    m: Lags

    def _family(self) -> Family:
        return Linear(ar=self.m)

    def _targets(self) -> list[str]:
        return [*numbered("ar", self.m), "sigma"]

    def _least(self, n: int) -> int:
        return 2 * self.m + 2

    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates:
        factors, count = self._factors(sample, self.m), sample.n - self._first_term(self.m)
        inverse = invert_each(factors @ factors.transpose(0, 2, 1), np.ones(self.m + 1, bool))
        # The inverse's first row holds the regression of y_t on the rest.
        corner, row = inverse[:, :1, 0], inverse[:, 0, 1:]
        sigma = (corner[:, 0] * (count - self.m)) ** -0.5
        unscaled = inverse[:, 1:, 1:] - row[:, :, None] * (row / corner)[:, None, :]
        covariance = np.zeros(inverse.shape)
        covariance[:, :-1, :-1], covariance[:, -1, -1] = unscaled, 1 / (2 * count)
        params = dict(zip(self._targets(), [*(-row / corner).T, sigma], strict=True))
        return without_likelihood(params, covariance * sigma[:, None, None] ** 2, count)
