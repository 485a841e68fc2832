"""How the Monte Carlo errors of a run's numbers move together, for claims and joint tests.

A number's error is a sum of one deviation for each replication. Numbers from the same samples
share those replications, so the products of their deviations give their covariance.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.measures.statistics import Draws, Number

# Beyond this many replications, deviations are summed in so many groups. That bounds the memory,
# and leaves an error that is itself good to 2%.
_GROUPS = 1024
_IQR_OF_NORMAL = 1.349
# An SD of so many times the quartiles' width shows outliers. 100 normal values seldom reach it.
_OUTLYING = 1.25
# Up to this ratio the outliers are mild, as those of a second optimum are, and their tail is
# extrapolated to at most a multiple of the largest. Beyond it, or if very few carry the error,
# there is no such limit, and the tail's shape is raised by its standard error.
_WILD, _VERY_FEW, _FURTHEST = 2.0, 6, 30


@dataclass(frozen=True)
class Tail:
    """A Pareto law fitted to the largest deviations, by Hill's (1975) estimator."""

    count: int  # of the deviations beyond `start`
    start: float
    shape: float
    limit: float
    root: float | None  # the number, if it is the root of a mean, which damps an outlier

    def reach(self, ratio: float, chance: float) -> float:
        """What one replication adds, with this chance, to a study with 1 / ratio of our count."""
        growth = math.exp(min(self.shape * math.log(self.count / ratio / chance), 300))
        added = ratio * min(self.start * growth, self.limit)
        return math.sqrt(self.root * (self.root + 2 * added)) - self.root if self.root else added


@dataclass(frozen=True)
class Noise:
    """The error of one simulated number, and the facts that say how to weigh it."""

    shared: Mapping[Hashable, Floats] = field(default_factory=dict)  # by the stream of samples
    own: float = 0.0  # the variance that it shares with no other number
    carriers: float = math.inf  # in effect, how many replications carry the error
    centre: float = math.nan  # the median of the estimates
    width: float = math.nan  # their SD, from the quartiles so that outliers do not widen it
    tail: Tail | None = None  # only where the estimates or their errors have outliers
    base: float | None = None  # for a difference, the first estimator's number


def noise_of(
    number: Number, draws: Draws, usable: Flags, stream: Hashable, null_stream: Hashable
) -> Noise:
    """`usable` marks the replications that entered the number, and `draws` holds what it used."""
    parts: list[tuple[Hashable, Floats]] = []
    carriers, tail = math.inf, None
    if number.deviations is not None and number.resampled:
        parts.append(((stream, usable.tobytes()), number.deviations))
    elif number.deviations is not None:
        placed = np.zeros(len(usable))
        placed[usable] = number.deviations
        parts.append((stream, placed))
        squares = number.deviations**2
        if squares.sum() > 0:
            carriers = 1 / ((squares / squares.sum()) ** 2).sum()
        outlying = max(_outlying(draws.values, usable), _outlying(draws.se, usable))
        if outlying > _OUTLYING:
            is_wild = outlying > _WILD or carriers < _VERY_FEW
            tail = _tail(number.deviations, is_wild, number.value if number.is_root else None)
    if number.null_deviations is not None:
        parts.append((null_stream, number.null_deviations))
    own = number.mcse**2 - sum((part**2).sum() for _, part in parts)
    shared = _summed((key, _grouped(part)) for key, part in parts)
    return Noise(shared, max(own, 0.0), carriers, *_bulk(draws.values, usable), tail)


def _grouped(deviations: Floats) -> Floats:
    return np.asarray(np.bincount(np.arange(len(deviations)) % _GROUPS, deviations, _GROUPS))


def _summed(parts: Iterable[tuple[Hashable, Floats]]) -> dict[Hashable, Floats]:
    total: dict[Hashable, Floats] = {}
    for stream, part in parts:
        total[stream] = total.get(stream, 0) + part
    return total


def _tail(deviations: Floats, is_wild: bool, root: float | None) -> Tail | None:
    count = int(math.sqrt(len(deviations)))
    top = np.sort(np.abs(deviations))[-count - 1 :]
    if len(np.unique(top)) <= 2 or not top[0] > 0:  # A rate or a quantile has no tail.
        return None
    shape = float(np.log(top[1:] / top[0]).mean())
    if is_wild:
        return Tail(count, float(top[0]), shape * (1 + 1 / math.sqrt(count)), math.inf, root)
    return Tail(count, float(top[0]), shape, _FURTHEST * float(top[-1]), root)


def _outlying(values: Floats | None, usable: Flags) -> float:
    """The SD, in units of the quartiles' width."""
    if values is None or not (usable := usable & np.isfinite(values)).any():
        return 0.0
    return float(values[usable].std() / (_bulk(values, usable)[1] or 1))


def _bulk(values: Floats | None, usable: Flags) -> tuple[float, float]:
    if values is None:
        return math.nan, math.nan
    values = values[usable & np.isfinite(values)]
    if len(values) == 0:
        return math.nan, math.nan
    first, median, third = np.quantile(values, [0.25, 0.5, 0.75])
    return float(median), float((third - first) / _IQR_OF_NORMAL or values.std())


def error_of_sum(noises: Sequence[Noise], weights: Sequence[float]) -> float:
    """The standard error of a weighted sum of numbers."""
    pairs = list(zip(noises, weights, strict=True))
    shared = _summed((key, w * part) for noise, w in pairs for key, part in noise.shared.items())
    variance = sum((part**2).sum() for part in shared.values())
    return math.sqrt(variance + sum(w**2 * noise.own for noise, w in pairs))


def correlation_blocks(noises: Sequence[Noise]) -> list[tuple[list[int], Floats]]:
    """For each stream: which numbers use it, and unit-scaled deviations with a row for each."""
    users: dict[Hashable, list[int]] = defaultdict(list)
    errors = [error_of_sum([noise], [1.0]) or 1.0 for noise in noises]
    for index, noise in enumerate(noises):
        for stream in noise.shared:
            users[stream].append(index)
    return [
        (indices, np.array([noises[i].shared[stream] / errors[i] for i in indices]))
        for stream, indices in users.items()
    ]
