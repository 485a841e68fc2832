"""Shimotsu and Phillips's (2005) exact local Whittle estimator, and Shimotsu's (2010) two steps."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mcsim import status
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators import cautions
from mcsim.estimators.cautions import Caution
from mcsim.estimators.differenced_transforms import DifferencedTransforms
from mcsim.estimators.estimates import Estimates, without_likelihood
from mcsim.estimators.method import Truth
from mcsim.estimators.periodogram import fourier_frequencies, hurvich_chen
from mcsim.estimators.sample import Sample
from mcsim.estimators.semiparametric import BoundedMemory, local_whittle
from mcsim.kernels.exact_local_whittle import Criterion, lowest_each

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
        d = _lowest(series, m, self._range, np.column_stack([low, high]), self.two_step)
        ended = np.where((d == low) | (d == high), status.ON_BOUND, status.CONVERGED)
        variance = self._variance(fourier_frequencies(n, m), "none")
        return without_likelihood({"d": d}, variance, n, ended)

    def cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        yield from super().cautions(sample, estimates)
        d = estimates.params["d"] - self.differences
        is_moved = self.two_step & (d > 0.5) & (d < 0.75)
        if is_moved.any():
            series, m = sample.values[is_moved], self._bandwidth(sample.n)
            ranges = np.tile([0.0, 1.0], (len(series), 1))
            plain = _lowest(series - series.mean(axis=1, keepdims=True), m, (0, 1), ranges, False)
            is_moved[is_moved] = d[is_moved] - plain > 0.75 * estimates.se["d"][is_moved]
            yield Caution(cautions.MOVED_CENTRE, is_moved)


def _lowest(
    series: Floats, m: int, widest: tuple[float, float], ranges: Floats, adaptive_centre: bool
) -> Floats:
    """For each row, the d within its range at which the criterion is least."""
    rows, n = series.shape
    first, last = min(math.floor(widest[0]), 0), max(math.ceil(widest[1]), 1)
    transforms = DifferencedTransforms(n, m, first, last)
    of_ones = transforms.of(np.ones((1, n)))[0] if adaptive_centre else np.empty((0, 0, 0))
    mean_log, d = np.log(fourier_frequencies(n, m)).mean(), np.empty(rows)
    criterion = Criterion(first, transforms.nodes, mean_log, of_ones)
    for start in range(0, rows, transforms.rows_at_once):
        part = slice(start, start + transforms.rows_at_once)
        tables, levels = transforms.of(series[part]), series[part, 0].copy()
        lowest_each(criterion, tables, levels, ranges[part], d[part])
    return d


def _tapered(series: Floats, m: int, bounds: tuple[float, float]) -> tuple[Floats, float]:
    """Hurvich and Chen's (2000) estimate from tapered differences, and its standard error."""
    frequencies, ordinates = hurvich_chen(series, m)
    d, _ = local_whittle(frequencies, ordinates, (bounds[0] - 1, bounds[1] - 1))
    return d + 1, math.sqrt(1.5 / (4 * m * np.log(frequencies).var()))
