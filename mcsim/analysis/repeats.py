"""Detecting replications that repeat one another, whatever the cause.

A discrete process repeats its samples by nature, and they are still independent. So equal samples
count only if they are continuous, if they do not follow the seed, or if they recur in sequence.
"""

import math

import numpy as np
from scipy import special

from mcsim import status
from mcsim.arrays import Floats, Integers
from mcsim.storage.outputs import EXAMINED, LARGEST, SAMPLE, STREAM, Outputs

_FALSE_ALARMS = 1e-6  # the chance that independent draws have a recurring sequence
_HARMLESS_SHARE = 1e-3  # as from a process that seeds itself with a 32-bit draw
_COLUMNS_TESTED = 10
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def find_repeats(outputs: Outputs, block: int = 1) -> tuple[str, bool] | None:
    """What repeats, in words, and whether that makes the Monte Carlo errors wrong.

    `block` is the number of samples that the process draws in one call.
    """
    count = len(outputs.status)
    fitted = outputs.status != status.ERROR
    results = _row_hashes([v for k, v in outputs.columns.items() if not k.startswith("#")], count)
    hashes = outputs.columns.get(SAMPLE, np.full(count, np.nan))
    known = ~np.isnan(hashes)
    samples, total = hashes[known], int(known.sum())
    distinct = len(np.unique(samples))
    if total - distinct > _HARMLESS_SHARE * total:
        is_continuous = _is_continuous(outputs)
        if distinct == 1 and len(np.unique(results[fitted])) > 1:
            # All randomness is the estimator's. That is sound, but may not be what was meant.
            if is_continuous:
                return (
                    "every replication has the same sample, so the results hold for it alone",
                    False,
                )
        elif is_continuous or _ignores_seed(outputs, distinct) or _recurs(samples.view(np.uint64)):
            return f"only {distinct:,} of {total:,} samples are distinct", True
    if _recurs(results[fitted]):
        return "its results recur in sequence", True
    estimates = [v for k, v in outputs.columns.items() if not k.startswith("#")][:_COLUMNS_TESTED]
    if block > 1 and any(_is_clustered(np.where(fitted, v, np.nan), block) for v in estimates):
        return "the samples of one batch resemble each other, as if they shared a draw", True
    return None


def _row_hashes(columns: list[Floats], count: int) -> Integers:
    hashes: Integers = np.zeros(count, np.uint64)
    for column in columns:
        hashes = _mixed(hashes) + np.where(np.isnan(column), np.nan, column).view(np.uint64)
    return hashes


def _mixed(hashes: Integers) -> Integers:
    hashes = (hashes ^ (hashes >> np.uint64(31))) * _MIXER
    return np.asarray((hashes ^ (hashes >> np.uint64(29))) * _MIXER)


def _is_continuous(outputs: Outputs) -> bool:
    """Whether the samples that repeat look drawn from a continuous law."""
    hashes = outputs.columns[SAMPLE]
    first = hashes[:EXAMINED]
    largest = outputs.columns.get(LARGEST, np.full(len(first), np.nan))[:EXAMINED]
    # Resamples of a few values share their largest; samples from a continuous law do not.
    looks_so = ~np.isnan(largest)
    kinds = len(np.unique(first[looks_so]))
    if len(np.unique(largest[looks_so])) <= 0.95 * kinds or 2 * kinds < len(np.unique(first)):
        return False
    # A censored law repeats its limit, which does not look so, and may be too rare to have shown.
    others = hashes[~np.isin(hashes, first[~looks_so]) & ~np.isnan(hashes)]
    counts = np.unique(others, return_counts=True)[1]
    repeated = int((counts > 1).sum())
    is_enough = len(others) - len(counts) > _HARMLESS_SHARE * len(others)
    is_seen = bool(np.isin(np.unique(others)[counts > 1], first[looks_so]).any())
    return is_enough and (repeated > 1 or is_seen)


def _is_clustered(values: Floats, block: int) -> bool:
    """Kruskal and Wallis's test that the blocks have one law."""
    (rows,) = np.nonzero(~np.isnan(values))
    _, order, ties = np.unique(values[rows], return_inverse=True, return_counts=True)
    if len(rows) < 2 * block or ties.max() > 0.9 * len(rows):  # Rare events defeat its chi-square.
        return False
    ranks = (ties.cumsum() - ties / 2)[order]
    ranks -= ranks.mean()
    sizes, sums = np.bincount(rows // block), np.bincount(rows // block, ranks)
    statistic = (sums[sizes > 0] ** 2 / sizes[sizes > 0]).sum() / ranks.var(ddof=1)
    return bool(special.chdtrc((sizes > 0).sum() - 1, statistic) < _FALSE_ALARMS / 1000)


def _ignores_seed(outputs: Outputs, distinct: int) -> bool:
    ends = outputs.columns.get(STREAM, np.array([]))
    ends = ends[~np.isnan(ends)]
    return distinct == 1 and len(ends) == 2 and bool(ends[0] == ends[1])


def _recurs(hashes: Integers) -> bool:
    """Whether some stretch occurs twice that is too long for chance."""
    count = len(hashes)
    counts = np.unique(hashes, return_counts=True)[1]
    if not 1 < len(counts) < count:
        return False
    # Two independent stretches of length w agree with a chance of at most (top share) ** w.
    needed = math.log(_FALSE_ALARMS / count**2) / math.log(counts.max() / count)
    if needed > count / 2:
        return False
    length = 1
    while length < needed:
        step = min(length, math.ceil(needed) - length)
        hashes, length = _mixed(hashes[:-step]) + hashes[step:], length + step
    return len(np.unique(hashes)) < len(hashes)
