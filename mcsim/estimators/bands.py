"""The Whittle likelihood from a few nodes in each band of frequencies, in place of them all.

Bands close up towards 0 and pi, where a spectrum may have poles. Within one the spectrum is taken
as a polynomial, so that the sum over its frequencies becomes a Gaussian quadrature.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mcsim import status
from mcsim.arrays import Flags, Floats, Integers
from mcsim.kernels.search import Solutions, empty_solutions, minimise_each

# The numbers of frequencies for which fine bands save time, and their weights take little memory.
PAYS_FROM, PAYS_UNTIL = 1500, 100_000
_LAST_STEPS = 12
_SAME_VALUE = 1e-7


class Bands(NamedTuple):
    positions: Floats  # of the nodes, in units of the first Fourier frequency
    shares: Floats  # of the frequencies, for each node
    firsts: Integers  # each band's first frequency
    weights: Floats  # [k, j]: of ordinate j in the k-th node of its band
    is_node: Flags  # [band, k]: a narrow band has fewer nodes

    def means(self, ordinates: Floats) -> Floats:
        """For each row, the periodogram at the nodes."""
        sums = [np.add.reduceat(ordinates * row, self.firsts, axis=1) for row in self.weights]
        return np.ascontiguousarray(np.stack(sums, axis=2)[:, self.is_node])


def _quadrature(size: int, nodes: int) -> tuple[Floats, Floats]:
    """Gauss's nodes for a sum over range(size), and each one's Lagrange polynomial there."""
    k = np.arange(1.0, nodes)
    couplings = k * np.sqrt((size**2 - k**2) / (4 * k**2 - 1)) / 2
    places = np.linalg.eigvalsh(np.diag(couplings, -1)) + (size - 1) / 2
    polynomials = np.ones((nodes, size))
    for i, place in enumerate(places):
        for other in np.delete(places, i):
            polynomials[i] *= (np.arange(size) - other) / (place - other)
    return places, polynomials


@lru_cache(maxsize=4)
def _bands(count: int, growth: float, nodes: int) -> Bands:
    half = (growth ** np.arange(math.log(count / 2, growth))).astype(np.int64)
    edges = np.unique([0, *half, count // 2, *(count - half), count])
    positions, shares, weights = [], [], np.zeros((nodes, count))
    for first, size in zip(edges[:-1], np.diff(edges), strict=True):
        places, polynomials = _quadrature(size, min(nodes, size))
        totals = polynomials.sum(axis=1)
        weights[: len(places), first : first + size] = polynomials / totals[:, None]
        positions.append(first + 1 + places)
        shares.append(totals / count)
    is_node = np.arange(nodes) < np.diff(edges)[:, None]
    return Bands(np.concatenate(positions), np.concatenate(shares), edges[:-1], weights, is_node)


def rough(count: int) -> Bands:
    """Plain means over some sixty bands of the first `count` frequencies: about four digits."""
    return _bands(count, 1.15, 1)


def fine(count: int) -> Bands:
    """About nine digits, unless the spectrum has a sharp peak inside (0, pi)."""
    return _bands(count, 2.0, 11)


def minimise_in_stages(
    banded: tuple[Any, Floats],
    whole: tuple[Any, Floats],
    starts: Floats,
    bounds: Floats,
    free: Flags,
    iterations: int,
) -> Solutions:
    """Search one (problem, data) and finish on the other. A row where they differ restarts."""
    near = empty_solutions(starts)
    minimise_each(*banded, bounds, free, iterations, near)
    out = empty_solutions(near.x)
    minimise_each(*whole, bounds, free, min(_LAST_STEPS, iterations), out)
    is_settled = np.maximum(near.status, out.status) <= status.ON_BOUND
    doubted = ~(is_settled & (np.abs(out.value - near.value) < _SAME_VALUE))
    if doubted.any():
        again = empty_solutions(starts[doubted])
        minimise_each(whole[0], whole[1][doubted], bounds, free, iterations, again)
        for target, source in zip(out, again, strict=True):
            target[doubted] = source
    return out
