"""Detecting short memory that is strong enough to bias a semiparametric estimate of d."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.arrays import Flags, Floats, Integers
from mcsim.estimators.periodogram import fourier_frequencies, periodogram

_ROOTS = np.array([-0.6, 0.0001, 0.4, 0.6, 0.75, 0.85, 0.92])
_SHORTEST = 80  # Below this the test has no power.


class Evidence(NamedTuple):
    """For each row."""

    is_biased: Flags  # by over a third of a standard error
    overall_d: Floats  # from all the frequencies, as if there were no short memory
    is_autoregressive: Flags  # A persistent AR(1) fits better than that d.


class _Blocks(NamedTuple):
    starts: Integers
    sizes: Integers
    cosines: Floats  # of the frequencies
    basis: Floats  # of the logarithm of fractional noise's spectrum, orthonormal under the sizes
    bends: Floats  # what each root adds to that basis
    d_per_unit: float  # of the basis's second row
    bias_per_unit: Floats  # of each bend


def evidence(values: Floats, m: int, errors: Floats) -> Evidence:
    """Of short memory that matters at bandwidth m.

    The periodogram, pooled in blocks, is fitted by fractional noise times a power of the spectrum
    of an AR(1), at each of a few roots. The root that fits best gives the bias, if it fits clearly.
    """
    rows, n = values.shape
    if n < _SHORTEST:
        return Evidence(np.zeros(rows, bool), np.zeros(rows), np.zeros(rows, bool))
    blocks = _blocks(n, m)
    sizes, ordinates = blocks.sizes, periodogram(values, (n - 1) // 2).values
    sums = np.add.reduceat(ordinates, blocks.starts, axis=1)

    def along(directions: Floats, logs: Floats) -> Floats:
        return np.asarray(((logs * sizes)[:, None, :] * directions).sum(axis=2))

    logs = np.log(sums) - special.digamma(sizes)
    best = np.abs(along(blocks.bends, logs)).argmax(axis=1)
    directions = np.concatenate([np.tile(blocks.basis, (rows, 1, 1)), blocks.bends[best, None]], 1)
    # Logarithms waste two fifths of the lowest frequencies' information. Scoring wins it back.
    for _ in range(3):
        fitted = (along(directions, logs)[:, :, None] * directions).sum(axis=1)
        logs = fitted + np.minimum(sums / sizes * np.exp(-fitted) - 1, 8.0)
    _, slope, ratio = along(directions, logs).T
    is_biased = (np.abs(ratio) > 2.5) & (np.abs(ratio) * blocks.bias_per_unit[best] > errors / 3)
    is_autoregressive = _is_autoregressive(ordinates, sums, slope, blocks)
    return Evidence(is_biased, slope * blocks.d_per_unit, is_autoregressive)


def _is_autoregressive(ordinates: Floats, sums: Floats, slope: Floats, blocks: _Blocks) -> Flags:
    """Compare two Whittle likelihoods. Neither model nests the other, so a tie is evidence."""
    count, total = ordinates.shape[1], sums.sum(axis=1)
    root = (ordinates * blocks.cosines).sum(axis=1) / total
    # The mean of the AR(1)'s log spectrum is not zero, since frequencies 0 and pi are left out.
    of_root = np.log(total * (1 - root**2)) + np.log(1 - root**2) / count
    shape = slope[:, None] * blocks.basis[1]
    of_memory = np.log((sums * np.exp(-shape)).sum(axis=1))
    # Within Dickey and Fuller's 5% point the root may be d = 1 itself. Far off, the bends show it.
    distance = 2 * count * (1 - root)
    return np.asarray((root > 0.6) & (distance > 14) & (distance < 75) & (of_root < of_memory))


@lru_cache(maxsize=16)
def _blocks(n: int, m: int) -> _Blocks:
    w = fourier_frequencies(n, (n - 1) // 2)
    starts = np.unique(np.geomspace(1, len(w), 30, endpoint=False).astype(int)) - 1
    sizes = np.diff(starts, append=len(w))
    noise = -2 * np.log(2 * np.sin(w / 2))
    shapes = -np.log(1 - 2 * _ROOTS[:, None] * np.cos(w) + _ROOTS[:, None] ** 2)
    pooled = np.add.reduceat(np.vstack([np.ones(len(w)), noise, shapes]), starts, axis=1)
    pooled /= np.sqrt(sizes)
    basis, triangle = np.linalg.qr(pooled[:2].T)
    net = pooled[2:] - pooled[2:] @ basis @ basis.T
    lengths, band = np.linalg.norm(net, axis=1), noise[:m] - noise[:m].mean()
    bias = np.abs(shapes[:, :m] @ band) / (band @ band) / lengths
    bends = net / lengths[:, None] / np.sqrt(sizes)
    basis = basis.T / np.sqrt(sizes)
    return _Blocks(starts, sizes, np.cos(w), basis, bends, 1 / triangle[1, 1], bias)
