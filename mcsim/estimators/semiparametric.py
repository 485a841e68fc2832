"""Estimators of d from the m lowest Fourier frequencies: GPH and local Whittle."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator
from scipy import special

from mcsim.arrays import Floats, Integers
from mcsim.errors import InputError
from mcsim.estimators import cautions, periodogram, short_memory
from mcsim.estimators.cautions import Caution
from mcsim.estimators.estimates import Estimates, without_likelihood
from mcsim.estimators.method import Method, Truth
from mcsim.estimators.periodogram import CORRELATIONS, Ordinates, TaperName, TaperOption
from mcsim.estimators.sample import Sample
from mcsim.kernels.search import empty_solutions, minimise_each
from mcsim.kernels.whittle import SarfimaSpectrum, WhittleLikelihood


class Semiparametric(Method):
    default_exponent: ClassVar[float] = 0.65

    m: Annotated[int, Field(ge=2)] | None = None

    @property
    def is_efficient(self) -> bool:
        return False

    @property
    def largest_reliable_d(self) -> float:
        return 0.9  # Beyond d = 1 the periodogram's estimates tend to 1.

    def _bandwidth(self, n: int) -> int:
        default = math.floor(n**self.default_exponent + 1e-9)
        return self.m or max(min(default, (n - 1) // 2), 2)

    def _targets(self) -> list[str]:
        return ["d"]

    def _least(self, n: int) -> int:
        return max(2 * self._bandwidth(n) + 1, 8)

    def cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        yield from super().cautions(sample, estimates)
        m, errors, limit = self._bandwidth(sample.n), estimates.se["d"], self.largest_reliable_d
        is_biased, overall_d, is_autoregressive = short_memory.evidence(sample.values, m, errors)
        yield Caution(cautions.SHORT_MEMORY, is_biased)
        # Next to frequency zero, too few ordinates bend for that test to see.
        is_cautioned = is_biased | (estimates.params["d"] - self.differences > limit)
        yield Caution(cautions.PERSISTENT, (overall_d > limit) & ~is_cautioned)
        is_cautioned |= overall_d > limit
        yield Caution(cautions.AUTOREGRESSIVE, is_autoregressive & ~is_cautioned)
        yield Caution(cautions.ANTIPERSISTENT, (overall_d < -0.5) & ~is_cautioned)


class Tapered(Semiparametric):
    """A taper makes the estimate valid up to d = 1.5, at some cost in precision.

    "hurvich_chen" tapers the differences, and so also ignores a linear trend. "cosine" leaves out
    the first frequency, into which frequency zero leaks.
    """

    taper: TaperOption = "none"

    @property
    def largest_reliable_d(self) -> float:
        return super().largest_reliable_d if self.taper == "none" else 1.8

    @property
    def _differences_by_taper(self) -> int:
        return int(self.taper == "hurvich_chen")

    def _least(self, n: int) -> int:
        if self.taper == "none":
            return super()._least(n)
        return max(2 * self._bandwidth(n) + 3, 16)

    def cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        yield from super().cautions(sample, estimates)
        if self.taper != "none":
            t, values = np.arange(sample.n) - (sample.n - 1) / 2, sample.values
            explained = (values * t).sum(axis=1) ** 2 / (t @ t * sample.n * values.var(axis=1))
            # Memory alone lets a line explain a share of about n^(2d - 1).
            d = estimates.params["d"] - self.differences
            highest = d + estimates.se["d"]
            is_steep = explained > np.minimum(8 * sample.n ** (2 * highest - 1), 0.7)
            yield Caution(cautions.IGNORED_TREND, is_steep & (d < 0.6))

    def _ordinates(self, sample: Sample) -> Ordinates:
        m = self._bandwidth(sample.n)
        if self.taper == "hurvich_chen":
            return periodogram.hurvich_chen(sample.values, m)
        if self.taper == "none":
            return periodogram.periodogram(sample.values, m)
        frequencies, values = periodogram.periodogram(periodogram.cosine_bell(sample.values), m + 1)
        return Ordinates(frequencies[1:], values[:, 1:])


@cache
def _dilogarithm(correlation: float) -> float:
    """The covariance of the logarithms of two ordinates."""
    return float(special.spence(1 - correlation))


def slope_variance(regressor: Floats, taper: TaperName, of_logs: bool = False) -> float:
    """Of a regression of the ordinates, or of their logarithms, on the frequencies."""
    covariance: Callable[[float], float] = _dilogarithm if of_logs else float
    x = regressor - regressor.mean()
    total = covariance(1.0) * (x @ x)
    for lag, correlation in enumerate(CORRELATIONS[taper], 1):
        total += 2 * covariance(correlation) * (x[lag:] @ x[:-lag])
    return float(total / (x @ x) ** 2)


class Gph(Tapered):
    """Geweke and Porter-Hudak's log-periodogram regression. m defaults to floor(n^0.5).

    The standard error uses the known variance of the errors, pi^2 / 6.
    """

    name: ClassVar[str] = "gph"
    default_exponent: ClassVar[float] = 0.5

    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates:
        frequencies, ordinates = self._ordinates(sample)
        is_folded = self.taper == "hurvich_chen"
        regressor = -2 * np.log(frequencies if is_folded else 2 * np.sin(frequencies / 2))
        regressor -= regressor.mean()
        d = (np.log(ordinates) * regressor).sum(axis=1) / (regressor**2).sum()
        variance = slope_variance(regressor, self.taper, of_logs=True)
        return without_likelihood({"d": d + self._differences_by_taper}, variance, sample.n)


class BoundedMemory(Semiparametric):
    """m defaults to floor(n^0.65).

    The standard error is Hurvich and Chen's finite sum. errors = "asymptotic" gives its limit,
    1 / (2 sqrt(m)), which is too small.
    """

    bounds: dict[Literal["d"], tuple[float, float]] = Field(default_factory=dict)
    errors: Literal["information", "asymptotic"] = "information"

    @field_validator("bounds")
    @classmethod
    def _ordered(cls, bounds: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        if any(not -5 <= low < high <= 5 for low, high in bounds.values()):
            raise InputError("d needs [low, high] within [-5, 5], with low below high.")
        return bounds

    @property
    def _range(self) -> tuple[float, float]:
        low, high = self.bounds.get("d", (self.differences - 1.0, self.differences + 2.2))
        return low - self.differences, high - self.differences

    def _variance(self, frequencies: Floats, taper: TaperName) -> float:
        if self.errors == "asymptotic":
            return (1 + 2 * sum(CORRELATIONS[taper])) / (4 * len(frequencies))
        return slope_variance(2 * np.log(frequencies), taper)


class LocalWhittle(Tapered, BoundedMemory):
    """Robinson's (1995) Gaussian semiparametric estimator. Its criterion is convex."""

    name: ClassVar[str] = "local_whittle"

    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates:
        (low, high), taken = self._range, self._differences_by_taper
        frequencies, ordinates = self._ordinates(sample)
        d, ended = local_whittle(frequencies, ordinates, (low - taken, high - taken))
        variance = self._variance(frequencies, self.taper)
        return without_likelihood({"d": d + taken}, variance, sample.n, ended)


def local_whittle(
    frequencies: Floats, ordinates: Floats, bounds: tuple[float, float]
) -> tuple[Floats, Integers]:
    """The Whittle fit of the spectrum w^(-2d), and its status."""
    table = np.zeros((len(frequencies), 6))
    table[:, 0] = 2 * np.log(frequencies)
    box = np.array([[bounds[0]], [bounds[1]]], dtype=float)
    out = empty_solutions(np.clip(np.zeros((len(ordinates), 1)), *box))
    problem = WhittleLikelihood(SarfimaSpectrum((0, 0, 0, 0), table))
    minimise_each(problem, np.ascontiguousarray(ordinates), box, box[0] < box[1], 200, out)
    return out.x[:, 0].copy(), out.status
