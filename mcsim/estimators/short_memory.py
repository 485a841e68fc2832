"""Detecting short memory that is strong enough to bias a semiparametric estimate of d."""

from functools import lru_cache

import numpy as np
from scipy import special

from mcsim.arrays import Flags, Floats, Integers
from mcsim.estimators.periodogram import fourier_frequencies, periodogram

_ROOTS = np.array([-0.6, 0.0001, 0.4, 0.6, 0.75, 0.85, 0.92])
_SHORTEST = 80  # Below this the test has no power.


def biases(values: Floats, m: int, errors: Floats) -> Flags:
    """For each row: whether the bias at bandwidth m seems to be over a third of a standard error.

    The log periodogram, pooled in blocks, is regressed on fractional noise and on the spectrum of
    an AR(1) at each of a few roots. The root that fits best gives the bias, if it fits clearly.
    """
    rows, n = values.shape
    if n < _SHORTEST:
        return np.zeros(rows, bool)
    starts, offsets, weights, bias_per_unit = _regression(n, m)
    logs = np.log(np.add.reduceat(periodogram(values, (n - 1) // 2).values, starts, axis=1))
    ratios = ((logs - offsets)[:, None, :] * weights).sum(axis=2)
    best = np.abs(ratios).argmax(axis=1)
    ratio = np.abs(ratios[np.arange(rows), best])
    return np.asarray((ratio > 2.5) & (ratio * bias_per_unit[best] > errors / 3))


@lru_cache(maxsize=16)
def _regression(n: int, m: int) -> tuple[Integers, Floats, Floats, Floats]:
    """The blocks, their logs' means, each root's t ratio as weights, and its bias at t = 1."""
    w = fourier_frequencies(n, (n - 1) // 2)
    starts = np.unique(np.geomspace(1, len(w), 30, endpoint=False).astype(int)) - 1
    sizes = np.diff(starts, append=len(w))
    noise = -2 * np.log(2 * np.sin(w / 2))
    shapes = -np.log(1 - 2 * _ROOTS[:, None] * np.cos(w) + _ROOTS[:, None] ** 2)
    precision = special.polygamma(1, sizes) ** -0.5
    pooled = np.add.reduceat(np.vstack([np.ones(len(w)), noise, shapes]), starts, axis=1)
    pooled *= precision / sizes
    basis = np.linalg.qr(pooled[:2].T)[0]
    net = pooled[2:] - pooled[2:] @ basis @ basis.T
    lengths, band = np.linalg.norm(net, axis=1), noise[:m] - noise[:m].mean()
    bias = np.abs(shapes[:, :m] @ band) / (band @ band) / lengths
    return starts, special.digamma(sizes), net * precision / lengths[:, None], bias
