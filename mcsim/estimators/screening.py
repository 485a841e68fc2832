"""Cheap searches that tell the exact likelihood where to start.

They use the Whittle likelihood of a periodogram that is averaged over about sixty bands. That suits
ARFIMA up to (1,d,1), whose spectrum is smooth except at the frequencies 0 and pi.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.estimators import bands
from mcsim.estimators.families import Family, Linear
from mcsim.estimators.periodogram import periodogram
from mcsim.estimators.rivals import SAME_OPTIMUM
from mcsim.estimators.sample import Sample
from mcsim.kernels.search import Solutions, empty_solutions, minimise_each
from mcsim.kernels.whittle import BandedLikelihood

# The lengths from which a screen of several starts, and a better single start, pay.
SCREENS_FROM, IMPROVES_FROM = 400, 2000
# In log-likelihood: an optimum this close to the best casts doubt on it; one this far is dropped.
_CLOSE, _HOPELESS = 3.0, 20.0
# The periodogram leaks about 1 / n of the variance, which swamps a spectrum that dips near that.
_LEAKAGE = 20.0


def suits(family: Family, sample: Sample) -> bool:
    is_low = isinstance(family, Linear) and not family.period and max(family.arma_orders) <= 1
    return is_low and sample.design.terms.has_constant and not sample.missing.any()


@lru_cache(maxsize=8)
def _likelihood(family: Family, n: int) -> BandedLikelihood:
    rough = bands.rough((n - 1) // 2)
    frequencies = 2 * np.pi / n * rough.positions
    return BandedLikelihood(family.spectrum_model(frequencies, None), rough.shares)


def whittle_optima(family: Family, sample: Sample, starts: Floats, bounds: Floats) -> Solutions:
    """From a start for each row, or from several for a single row."""
    count, problem = (sample.n - 1) // 2, _likelihood(family, sample.n)
    means = bands.rough(count).means(periodogram(sample.values, count).values)
    data, out = np.repeat(means, len(starts) // len(means), axis=0), empty_solutions(starts)
    minimise_each(problem, data, bounds, bounds[0] < bounds[1], 200, out)
    return out


def finalists(family: Family, sample: Sample, starts: Floats, bounds: Floats) -> Floats:
    """For one series and (1,d,1): the first start, and the distinct Whittle optima of them all.

    The exact likelihood has optima of its own beside a unit MA root. Starts are added there unless
    Whittle's verdict is clear.
    """
    if starts.shape[1] < 3:  # A smaller model's starts take less time than compiling a screen.
        return starts
    optima = whittle_optima(family, sample, starts, bounds)
    if not np.isfinite(optima.value).all():
        return starts
    order = np.argsort(optima.value)
    kept = order[_is_new(optima.x[order], SAME_OPTIMUM)]
    shortfalls, best = (optima.value[kept] - optima.value[kept[0]]) * sample.n, optima.x[kept[0]]
    chosen = [starts[0], *optima.x[kept[shortfalls < _HOPELESS]]]
    d, ar, ma = best
    z = np.exp(2j * np.pi * np.array([1 / sample.n, 0.5]))
    dip = (np.abs(1 - z) ** (-2 * d) * np.abs((1 + ma * z) / (1 - ar * z)) ** 2).min()
    leaks = dip * math.exp(optima.log_variance[kept[0]]) * sample.n < _LEAKAGE
    if leaks and ar > 0.9:  # The series wanders, and its periodogram says little.
        return starts
    if leaks or (shortfalls[1:] < _CLOSE).any():
        d = min(max(d, -0.45), 0.45)
        chosen += [[0.3, 0.0, -0.98], [0.45, 0.97, -0.995], [d, 0.99, -0.995], [d, -0.99, 0.995]]
    return np.asarray(np.clip(chosen, *bounds))


def _is_new(points: Floats, tolerance: float) -> Flags:
    """Whether each point differs from all those before it."""
    is_near = np.abs(points[:, None] - points).max(axis=2) <= tolerance
    return np.asarray(~np.tril(is_near, -1).any(axis=1))


def search_together(
    search: Callable[[Sample, Floats, Flags], Solutions],
    sample: Sample,
    starts: Floats,
    free: Flags,
) -> list[Solutions]:
    """One series from several starts, as one batch. An outcome that repeats is given once."""
    ends = search(sample.rows([0] * len(starts)), starts, free)
    outcomes = np.column_stack([ends.x, ends.status, ends.value * 1e5])
    rows = np.flatnonzero(_is_new(outcomes, 1e-5))
    return [Solutions._make(array[row : row + 1] for array in ends) for row in rows]
