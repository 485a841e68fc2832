"""Shimotsu and Phillips's (2005) exact local Whittle estimator, and Shimotsu's (2010) two steps."""

import math
from collections.abc import Callable
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from scipy import fft

from mcsim import status
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators.estimates import Estimates, without_likelihood
from mcsim.estimators.method import Truth
from mcsim.estimators.periodogram import fourier_frequencies, hurvich_chen
from mcsim.estimators.sample import Sample
from mcsim.estimators.semiparametric import BoundedMemory, local_whittle

_GRID_STEP = 0.1
_NORMAL_99 = 2.576


class ExactLocalWhittle(BoundedMemory):
    """The criterion has local minima, so every dip on a grid is refined and the lowest is kept.

    The plain form is valid for any d if the mean is known (centre = "none"); with the sample mean
    only for d below 1. two_step = true handles an unknown mean, and a polynomial `trend`, for d up
    to 2: it searches the 99% interval of a tapered estimate, and moves the centre from the sample
    mean to the first value as d goes from 1/2 to 3/4.
    """

    name: ClassVar[str] = "exact_local_whittle"

    two_step: bool = False
    trend: Annotated[int, Field(ge=0, le=3)] = 0

    def _check_options(self) -> None:
        if self.trend and self.regressors.trend:
            raise InputError('trend and regressors = "trend" are both given. Keep one.')

    def _polynomial_degree(self) -> int:
        return self.trend

    @property
    def largest_reliable_d(self) -> float:
        return math.inf if self.two_step or self.centre == "none" else super().largest_reliable_d

    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates:
        rows, n = sample.values.shape
        m, series = self._bandwidth(n), sample.values
        if self.two_step and not self.terms.has_constant:
            series = series - series.mean(axis=1, keepdims=True)
        low, high = (np.full(rows, edge) for edge in self._range)
        if self.two_step:
            first, error = _tapered(series, m, self._range)
            low = np.maximum(low, first - _NORMAL_99 * error)
            high = np.minimum(high, first + _NORMAL_99 * error)
        criteria = (_criterion(y, m, self.two_step) for y in series)
        d = np.array([_lowest(*search) for search in zip(criteria, low, high, strict=True)])
        ended = np.where((d == low) | (d == high), status.ON_BOUND, status.CONVERGED)
        variance = self._variance(fourier_frequencies(n, m), "none")
        return without_likelihood({"d": d}, variance, n, ended)


def _criterion(y: Floats, m: int, adaptive_centre: bool) -> Callable[[float], float]:
    n, lags = len(y), np.arange(1.0, len(y))
    size, weights = fft.next_fast_len(2 * n - 1, real=True), np.ones(n)
    transform, mean_log = fft.rfft(y, size), np.log(fourier_frequencies(n, m)).mean()

    def value(d: float) -> float:
        np.cumprod((lags - 1 - d) / lags, out=weights[1:])
        differenced = fft.irfft(transform * fft.rfft(weights, size), size)[:n]
        if adaptive_centre and d > 0.5:
            differenced -= (1 - math.cos(4 * math.pi * min(d, 0.75))) / 2 * y[0] * weights.cumsum()
        low = fft.rfft(differenced)[1 : m + 1]
        return float(np.log((low.real**2 + low.imag**2).sum()) - 2 * d * mean_log)

    return value


def _lowest(criterion: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import minimize_scalar  # Slow to import, and used only here.

    grid = np.linspace(low, high, max(math.ceil((high - low) / _GRID_STEP), 8) + 1)
    values = np.array([np.inf, *map(criterion, grid), np.inf])
    candidates = [(values[1], low), (values[-2], high)]
    for i in np.flatnonzero((values[1:-1] <= values[:-2]) & (values[1:-1] <= values[2:])):
        around = tuple(grid.take([i - 1, i + 1], mode="clip"))
        result = minimize_scalar(criterion, bounds=around, options={"xatol": 1e-8})
        candidates.append((result.fun, result.x))
    value, d = min(candidates)
    return float(d) if np.isfinite(value) else np.nan


def _tapered(series: Floats, m: int, bounds: tuple[float, float]) -> tuple[Floats, float]:
    """Hurvich and Chen's (2000) estimate from tapered differences, and its standard error."""
    frequencies, ordinates = hurvich_chen(series, m)
    d, _ = local_whittle(frequencies, ordinates, (bounds[0] - 1, bounds[1] - 1))
    return d + 1, math.sqrt(1.5 / (4 * m * np.log(frequencies).var()))
