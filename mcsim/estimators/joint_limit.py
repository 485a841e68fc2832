"""Searching a seasonal likelihood, which exists only for d + ds below 1/2. No box can say that."""

import math
from collections.abc import Callable

import numpy as np

from mcsim import status
from mcsim.arrays import Flags, Floats
from mcsim.estimators.parametric import fill
from mcsim.estimators.sample import Sample
from mcsim.kernels.search import Solutions

LIMIT = 0.499
_INSIDE = 0.48
_SECTIONS = 20
_SHARES = (math.sqrt(5) - 1) / 2, (3 - math.sqrt(5)) / 2  # golden, so that one point serves again

# Its arguments are the sample, the starts, which coordinates are free, and the most iterations.
Search = Callable[[Sample, Floats, Flags, int], Solutions]


def minimise(
    search: Search, sample: Sample, starts: Floats, free: Flags, bounds: Floats, iterations: int
) -> Solutions:
    """The first two coordinates are d and ds. A row that ends on the limit is ON_BOUND."""
    if not free[:2].any():
        return search(sample, starts, free, iterations)
    is_outside = starts[:, :2].sum(axis=1, keepdims=True) > LIMIT
    starts = np.where(is_outside, _with_sum(starts, _INSIDE, free, bounds), starts)
    found = search(sample, starts, free, iterations)
    rows = np.flatnonzero((found.x[:, :2].sum(axis=1) > LIMIT) & (found.status != status.ERROR))
    if len(rows):
        stuck = sample.rows(rows)
        edge = _along_limit(search, stuck, found.x[rows], free, bounds, iterations)
        # A search can stick to the limit on its way to an optimum inside.
        again = search(stuck, _with_sum(edge.x, _INSIDE, free, bounds), free, iterations)
        is_better = (again.value < edge.value) & (again.x[:, :2].sum(axis=1) <= LIMIT)
        fill(found, rows, edge)
        fill(found, rows[is_better], Solutions._make(part[is_better] for part in again))
    return found


def _with_sum(x: Floats, total: float, free: Flags, bounds: Floats) -> Floats:
    x = x.copy()
    for i in np.flatnonzero(free[:2]):
        x[:, i] = np.clip(total - x[:, 1 - i], *bounds[:, i])
    return x


def _along_limit(
    search: Search, sample: Sample, x: Floats, free: Flags, bounds: Floats, iterations: int
) -> Solutions:
    others = free & (np.arange(len(free)) > 1)

    def at(d: Floats) -> Solutions:
        return search(sample, np.column_stack([d, LIMIT - d, x[:, 2:]]), others, iterations)

    if free[:2].all():
        low = np.full(len(x), max(bounds[0, 0], LIMIT - bounds[1, 1]))
        high = np.full(len(x), min(bounds[1, 0], LIMIT - bounds[0, 1]))
        on_left, on_right = (at(high - share * (high - low)).value for share in _SHARES)
        for _ in range(_SECTIONS):
            falls = on_right < on_left
            left, right = (high - share * (high - low) for share in _SHARES)
            low, high = np.where(falls, left, low), np.where(falls, high, right)
            new = at(high - np.where(falls, _SHARES[1], _SHARES[0]) * (high - low)).value
            on_left, on_right = np.where(falls, on_right, new), np.where(falls, new, on_left)
        x = at((low + high) / 2).x
    else:
        x = search(sample, _with_sum(x, LIMIT, free, bounds), others, iterations).x
    edge = search(sample, x, free, 0)  # Only for the curvature in d and ds.
    edge.status[edge.status != status.ERROR] = status.ON_BOUND
    return edge
