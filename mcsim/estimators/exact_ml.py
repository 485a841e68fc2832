"""Exact Gaussian maximum likelihood for ARFIMA and CARFIMA, with the variance profiled out."""

from functools import cached_property, partial
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import field_validator

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators.families import Continuous
from mcsim.estimators.sample import Sample
from mcsim.kernels import fft, gaussian
from mcsim.kernels.arfima import arfima_model
from mcsim.kernels.carfima_acovf import carfima_model
from mcsim.kernels.fractional import FractionalLikelihood
from mcsim.kernels.search import Solutions

# Schur passes, times n^2, that one evaluation may take when values are missing.
_GAP_WORK = limits.KALMAN_LENGTH**3


class ExactMl(Continuous):
    """Missing values (NaN) are allowed. With `times`, CARFIMA is fitted at irregular times."""

    name: ClassVar[str] = "exact_ml"
    takes_gaps: ClassVar[bool] = True
    exact_predictor: ClassVar[bool] = True
    needs_stationarity: ClassVar[bool] = True

    algorithm: Literal["auto", "schur", "fft", "kalman"] = "auto"
    times: tuple[float, ...] | None = None

    @field_validator("times", mode="before")
    @classmethod
    def _from_array(cls, value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else value

    def _check_options(self) -> None:
        super()._check_options()
        if self.algorithm == "fft" and self.is_continuous:
            raise InputError('algorithm "fft" is for ARFIMA. Leave it at "auto".')
        if self.times is not None:
            if not (self.is_continuous and self.alpha):
                raise InputError("irregular times need a CARFIMA model with alpha of at least 1.")
            if (np.diff(self.times) <= 0).any():
                raise InputError("times must increase strictly. Sort the data, and drop repeats.")

    def check(self, n: int) -> None:
        super().check(n)
        if self.times is not None and len(self.times) != n:
            raise InputError(f"there are {len(self.times)} times for {n} values. Give one each.")
        if self.times is not None or self.algorithm == "kalman":
            remedy = "Its cost grows as n^3; use a shorter series."
            limits.require_at_most("n for the Kalman recursion", n, limits.KALMAN_LENGTH, remedy)
        elif self.is_continuous or self.algorithm == "schur":
            remedy = "Its cost grows as n^2; use whittle."
            limits.require_at_most("n for this exact fit", n, limits.QUADRATIC_LENGTH, remedy)

    @cached_property
    def _irregular(self) -> gaussian.IrregularLikelihood:
        times = np.array(self.times) / self.step
        ahead = np.minimum(np.add.outer(range(len(times)), range(len(times))), len(times) - 1)
        lags, index = np.unique(times[ahead] - times[:, None], return_inverse=True)
        model = carfima_model(self.alpha, lags)
        return gaussian.IrregularLikelihood(model, index.reshape(ahead.shape))

    def _problem(self, n: int, gaps: int) -> Any:
        if self.times is not None:
            return self._irregular
        model: Any = (
            carfima_model(self.alpha, np.arange(float(n)))
            if self.is_continuous
            else arfima_model(self.ar, self.ma, n)
        )
        if self._is_cubic(n, gaps):
            remedy = "So many values are missing that the cost grows as n^3; use a shorter series."
            limits.require_at_most("n", n, limits.KALMAN_LENGTH, remedy)
            return gaussian.KalmanLikelihood(model)
        if gaps:
            remedy = "Use truncated_ml, whose cost is linear in n."
            limits.require_at_most("missing values * n^2", gaps * n * n, _GAP_WORK, remedy)
            return gaussian.GapLikelihood(model)
        if self.algorithm == "fft" or (self.algorithm == "auto" and self._fft_pays(n)):
            return FractionalLikelihood(model, fft.twiddles(n))
        return gaussian.SchurLikelihood(model)

    def _is_cubic(self, n: int, gaps: int) -> bool:
        return self.times is not None or self.algorithm == "kalman" or gaps > n // 5

    def _count_starts(self, sample: Sample, thorough: bool) -> int:
        count, n = super()._count_starts(sample, thorough), sample.values.shape[1]
        if self.starts is None and self._is_cubic(n, int(sample.missing.max())):
            return min(count, max(4 * 1000**3 // n**3, 2))  # Each start takes seconds.
        return count

    def _fft_pays(self, n: int) -> bool:
        """The crossover that `benchmarks` measures."""
        return not self.is_continuous and n > 300 * max(self.ar, self.ma)

    def _search(self, sample: Sample, starts: Floats) -> tuple[Solutions, Any]:
        n = sample.values.shape[1]
        if sample.missing.any():
            return self._minimise_by_gaps(partial(self._problem, n), sample.values, starts)
        return self._minimise(self._problem(n, 0), sample.values, starts), n
