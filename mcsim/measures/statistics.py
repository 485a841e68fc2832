"""Performance measures, each with its Monte Carlo standard error.

Errors come from each replication's influence on the statistic. For means and rates that is the
closed form of Morris, White and Crowther (2019). For SD and RMSE it is the delta method, which
unlike their normal-theory formula holds under heavy tails. Differences are paired by subtracting
influences.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcsim import status
from mcsim.arrays import Flags, Floats, Integers

_RESAMPLES = 200
# Without the few replications that hold this share of its variance, an error would be halved.
_DOMINANT_SHARE = 0.75


@dataclass(frozen=True)
class Draws:
    """One target in one cell. Each array has an entry for each replication, or is absent."""

    status: Integers
    values: Floats | None = None
    truth: Any = None  # a number, or an array if it is drawn with each sample
    se: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    pvalue: Floats | None = None
    reference: Floats | None = None  # another estimator's values, for relative precision
    is_label: bool = False  # whether the values say if one text was returned
    is_independent: bool = True  # false if replications repeat, which leaves no valid error

    def take(self, rows: Any) -> "Draws":
        arrays = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)


@dataclass(frozen=True)
class Number:
    value: float
    mcse: float = math.nan
    deviations: Floats | None = None  # their squares sum to mcse^2
    unstable: bool = False  # a few replications dominate it
    null_deviations: Floats | None = None  # the null cell's part of a size-adjusted power's error
    resampled: bool = False  # its deviations are those of bootstrap samples, not of replications
    is_root: bool = False  # of a mean square


@dataclass(frozen=True)
class Statistic:
    """`needs` names the fields of `Draws` that must exist, and be finite in a replication."""

    needs: tuple[str, ...]
    compute: Callable[[Any], Number]  # of the `Draws`

    def applies(self, draws: Draws) -> bool:
        return all(getattr(draws, name) is not None for name in self.needs)

    def used(self, draws: Draws) -> Draws:
        """Without the estimates or standard errors, if it does not need them."""
        unused: dict[str, Any] = {name: None for name in ("values", "se") if name not in self.needs}
        return replace(draws, **unused)

    def usable(self, draws: Draws) -> Flags:
        usable = (draws.status != status.ERROR) | (self.needs == ("status",))
        for name in self.needs:
            values = getattr(draws, name)
            usable &= ~np.isnan(values) if name in ("lower", "upper") else np.isfinite(values)
        return np.asarray(usable)


def from_influence(value: Any, influence: Floats, can_be_dominated: bool = True) -> Number:
    count = len(influence)
    if count < 2:
        return Number(float(value))
    deviations = (influence - influence.sum() / count) / math.sqrt(count * (count - 1))
    squares = deviations**2
    variance = squares.sum()
    top = min(max(count // 100, 1), 3)
    largest = squares.max() if top == 1 else np.partition(squares, -top)[-top:].sum()
    few = largest > _DOMINANT_SHARE * variance
    return Number(float(value), math.sqrt(variance), deviations, bool(few and can_be_dominated))


def mean(x: Floats) -> Number:
    return from_influence(x.sum() / len(x), x)


def root_mean_square(x: Floats, correction: float = 1.0) -> Number:
    squares = x**2 * correction
    root = math.sqrt(squares.sum() / len(x))
    number = from_influence(root, squares / (2 * root) if root else squares)
    return Number(root, number.mcse, number.deviations, number.unstable, is_root=True)


def standard_deviation(x: Floats) -> Number:
    return (
        root_mean_square(x - x.sum() / len(x), len(x) / (len(x) - 1))
        if len(x) > 1
        else Number(math.nan)
    )


def spread(x: Floats) -> Number:
    """Tsai and Chan's robust spread: the SD, for a normal law."""
    return mean(math.sqrt(math.pi / 2) * np.abs(x - np.median(x)))


def _bracket(level: float, count: int) -> tuple[float, float, float]:
    """Levels two binomial errors either side of a quantile's, and that error."""
    error = math.sqrt(level * (1 - level) / count)
    return max(level - 2 * error, 0.0), min(level + 2 * error, 1.0), error


def quantile(x: Floats, level: float) -> Number:
    """Its error comes from the order statistics that bracket it."""
    low, high, error = _bracket(level, len(x))
    below, value, above = np.quantile(x, [low, level, high])
    slope = (above - below) / (high - low)
    number = from_influence(value, -slope * (x <= value), can_be_dominated=False)
    beyond = min(level, 1 - level) * len(x)
    return replace(number, mcse=slope * error, unstable=beyond < 2) if len(x) > 1 else number


def rate(events: Flags) -> Number:
    count, share = len(events), np.count_nonzero(events) / len(events)
    # A rate of 0 or 1 is not certain: use Agresti and Coull's two extra events each way.
    pulled = share if 0 < share < 1 else 2 / (count + 4)
    deviations = (events - share) / count
    return Number(share, math.sqrt(pulled * (1 - pulled) / count), deviations)


def size_adjusted_power(pvalues: Floats, null: Floats, level: float) -> Number:
    """Rejects below the null p-values' quantile. The error includes that quantile's own.

    `null` is NaN for a replication without a p-value, so that two tests' nulls stay paired.
    """
    known = np.isfinite(null)
    null, null_deviations = null[known], np.zeros(len(null))
    if len(null) == 0:
        return Number(math.nan)
    if np.array_equal(pvalues, null):  # In the null cell it is the level, by construction.
        return Number(level, 0.0, np.zeros(len(null)), null_deviations=null_deviations)

    def rejections(size: float) -> Floats:
        """Ties at the critical value count in part, as in a randomised test of this size."""
        critical = np.quantile(null, size, method="inverted_cdf")
        share = (size - (null < critical).mean()) / (null == critical).mean()
        return np.asarray((pvalues < critical) + share * (pvalues == critical))

    low, high, error = _bracket(level, len(null))
    rejected = rejections(level)
    power = rate(rejected > 0) if rejected.std() == 0 else mean(rejected)
    slope = (rejections(high).mean() - rejections(low).mean()) / (high - low)
    below = null <= np.quantile(null, level, method="inverted_cdf")
    if below.std():
        null_deviations[known] = -slope * error * (below - below.mean()) / below.std()
    null_deviations /= math.sqrt(len(null))
    mcse = math.hypot(power.mcse, slope * error)
    return Number(float(rejected.mean()), mcse, power.deviations, null_deviations=null_deviations)


def bootstrapped(function: Callable[[Draws], float], draws: Draws) -> Number:
    """For a user's statistic. The resamples are the same for all, so differences stay paired."""
    count, rng = len(draws.status), np.random.default_rng(0)
    again = np.array(
        [function(draws.take(rng.integers(count, size=count))) for _ in range(_RESAMPLES)]
    )
    deviations = (again - again.mean()) / math.sqrt(_RESAMPLES - 1)
    mcse = float(np.linalg.norm(deviations))
    return Number(float(function(draws)), mcse, deviations, resampled=True)


def paired_difference(first: Number, second: Number) -> Number:
    if first.deviations is None or second.deviations is None:
        return Number(first.value - second.value)
    deviations = first.deviations - second.deviations
    variance = (deviations**2).sum()
    # What an error holds beyond its deviations, as for a rate of zero, is independent.
    rest = first.mcse**2 + second.mcse**2 - (first.deviations**2 + second.deviations**2).sum()
    null = None
    if first.null_deviations is not None and second.null_deviations is not None:
        null = np.zeros(max(len(first.null_deviations), len(second.null_deviations)))
        for sign, part in ((1, first.null_deviations), (-1, second.null_deviations)):
            null[: len(part)] += sign * part
            rest -= (part**2).sum()
        variance += (null**2).sum()
    mcse, unstable = math.sqrt(variance + max(rest, 0)), first.unstable or second.unstable
    return Number(first.value - second.value, mcse, deviations, unstable, null, first.resampled)
