"""The Schur algorithm: the Cholesky factor of a Toeplitz matrix, a column at a time.

It is the fast form of the Kalman recursion for a stationary series: O(n^2), or O(n m) when the
autocovariances end at lag m, in O(n) memory.
"""

import math

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.allocation import copied, empty_floats, zero_floats
from mcsim.kernels.jit import entry, inlined, kernel
from mcsim.kernels.lanemath import across, broadcast, sum_of_logs, zeros
from mcsim.kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    absolute,
    empty,
    fma,
    lane,
    pack,
    splat,
    sqrt,
)

_FUSED = 4
# What reflections this small would still change is of the order of their square.
_SETTLED = 1e-10


@inlined
def _stage(
    u: Lanes, v: Lanes, y: Lanes, reflection: Lanes, gain: Lanes, delayed: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """One time step's update of one entry of the generators (u, v) and of the data."""
    rotated = fma(-reflection, v, delayed)
    return rotated, fma(-reflection, delayed, v), fma(-gain, rotated, y), u


@kernel
def _sweep(u: LaneArray, v: LaneArray, y: LaneArray, stages: LaneArray) -> None:
    """The hot loop. Four time steps share one load and store: 12 multiply-adds an entry."""
    k0, k1, k2, k3 = stages[0, 0], stages[1, 0], stages[2, 0], stages[3, 0]
    g0, g1, g2, g3 = stages[0, 1], stages[1, 1], stages[2, 1], stages[3, 1]
    d0, d1, d2, d3 = stages[0, 2], stages[1, 2], stages[2, 2], stages[3, 2]
    for i in range(len(y)):
        a, b, c, d0 = _stage(u[i], v[i], y[i], k0, g0, d0)
        a, b, c, d1 = _stage(a, b, c, k1, g1, d1)
        a, b, c, d2 = _stage(a, b, c, k2, g2, d2)
        u[i], v[i], y[i], d3 = _stage(a, b, c, k3, g3, d3)


@kernel
def _finish_settled(column: LaneArray, variance: Lanes, y: LaneArray) -> None:
    """The remaining innovations once the factor's columns have stopped changing: a fixed filter."""
    m, weights = len(column), zeros(len(column) + _FUSED)
    for j in range(m):
        weights[j + 1] = -column[j] / variance
    t, w1, w2, w3 = 0, weights[1], weights[2], weights[3]
    while t < len(y):
        if t < m or t + _FUSED > len(y):
            for j in range(1, min(t, m) + 1):
                y[t] = fma(weights[j], y[t - j], y[t])
            t += 1
            continue
        # Four times at once, oldest terms first, so that no sum waits for the one before it.
        a, b, c, d = y[t], y[t + 1], y[t + 2], y[t + 3]
        wb = wc = wd = splat(0.0)
        for j in range(m, 0, -1):
            wa, past = weights[np.uint64(j)], y[np.uint64(t - j)]
            a, b, c, d = fma(wa, past, a), fma(wb, past, b), fma(wc, past, c), fma(wd, past, d)
            wb, wc, wd = wa, wb, wc
        b = fma(w1, a, b)
        c = fma(w1, b, fma(w2, a, c))
        y[t], y[t + 1], y[t + 2], y[t + 3] = a, b, c, fma(w1, c, fma(w2, b, fma(w3, a, d)))
        t += _FUSED


@kernel
def whiten(acovf: LaneArray, y: LaneArray) -> Lanes:
    """Overwrite y with its standardised innovations; return the log determinant.

    Autocovariances beyond the end of `acovf` are zero.
    """
    n, band = len(y), min(len(acovf), len(y)) - 1
    work, stages = empty((2, n)), empty((_FUSED, 3))
    u, v = work[0], work[1]  # Behind the current time, u holds the innovations' variances.
    gain = y[0] / acovf[0]
    for i in range(band + 1):
        u[i] = v[i] = acovf[i]
        if i > 0:
            y[i] -= gain * acovf[i]
    ready, quiet, t = band + 1, 0, 1
    while t < n and quiet <= band:
        stop = min(t + _FUSED + band, n)
        for i in range(ready, stop):
            u[i] = v[i] = 0.0
        ready = stop
        for s in range(min(_FUSED, n - t)):
            a, b, c = u[t], v[t], y[t]
            for k in range(s):
                a, b, c, stages[k, 2] = _stage(a, b, c, stages[k, 0], stages[k, 1], stages[k, 2])
            reflection = b / u[t - 1]
            u[t], y[t] = fma(-reflection, b, u[t - 1]), c
            stages[s, 0], stages[s, 1], stages[s, 2] = reflection, c / u[t], a
            quiet = quiet + 1 if across(absolute(reflection)) < _SETTLED else 0
            t += 1
        _sweep(u[t:stop], v[t:stop], y[t:stop], stages)
    log_determinant = sum_of_logs(u[:t]) + (n - t) * sum_of_logs(u[t - 1 : t])
    for i in range(t):
        y[i] /= sqrt(u[i])
    if t < n:
        _finish_settled(u[t:ready], u[t - 1], y[t:])
        scale = 1 / sqrt(u[t - 1])
        for i in range(t, n):
            y[i] *= scale
    return log_determinant


@entry
def whiten_rows(acovf: Floats, rows: Floats) -> tuple[Floats, float]:
    """L^-1 times each row, and log det, for the Toeplitz matrix L L' of `acovf`."""
    count, n = rows.shape
    result, y, covariances = empty_floats(rows.shape), empty(n), broadcast(acovf)
    log_determinant = 0.0
    for first in range(0, count, WIDTH):
        b, c, d = min(first + 1, count - 1), min(first + 2, count - 1), min(first + 3, count - 1)
        for t in range(n):
            y[t] = pack(rows[first, t], rows[b, t], rows[c, t], rows[d, t])
        log_determinant = lane(whiten(covariances, y), 0)
        for k in range(min(WIDTH, count - first)):
            for t in range(n):
                result[first + k, t] = lane(y[t], k)
    return result, log_determinant


@entry
def innovation_variances(acovf: Floats) -> Floats:
    """The variance of each value's error, when it is predicted from those before it."""
    n = len(acovf)
    result, u, v = empty_floats(n), copied(acovf), copied(acovf)
    result[0] = acovf[0]
    for t in range(1, n):
        column, rest = u[: n - t], v[t:]
        reflection = -rest[0] / column[0]
        for i in range(n - t):
            a, b = column[i], rest[i]
            column[i], rest[i] = fma(reflection, b, a), fma(reflection, a, b)
        result[t] = column[0]
    return result


@entry
def colour_rows(acovf: Floats, noise: Floats) -> Floats:
    """L times each row of white noise: exact simulation by Cholesky. NaN if L does not exist."""
    count, n = noise.shape
    result, u, v = zero_floats(noise.shape), copied(acovf), copied(acovf)
    # Four columns share one pass over each row. A seed's samples rest on the order of the sums.
    columns, scales = empty_floats((_FUSED, n)), empty_floats(_FUSED)
    for first in range(0, n, _FUSED):
        for k in range(_FUSED):
            t, kept = first + k, columns[k]
            column, rest = u[: max(n - t, 0)], v[t:]
            if 0 < t < n:
                reflection = -rest[0] / column[0]
                for i in range(n - t):
                    a, b = column[i], rest[i]
                    column[i], rest[i] = fma(reflection, b, a), fma(reflection, a, b)
            scales[k] = 1 / math.sqrt(u[0])
            for i in range(min(k, n)):
                kept[i] = 0.0
            for i in range(n - t):
                kept[k + i] = column[i]
        c0, c1, c2, c3 = columns[0], columns[1], columns[2], columns[3]
        for row in range(count):
            z, future = noise[row, first:], result[row, first:]
            last = len(z) - 1
            s0, s1 = z[0] * scales[0], z[min(1, last)] * scales[1]
            s2, s3 = z[min(2, last)] * scales[2], z[min(3, last)] * scales[3]
            for i in range(len(future)):
                total = fma(s1, c1[i], fma(s0, c0[i], future[i]))
                future[i] = fma(s3, c3[i], fma(s2, c2[i], total))
    return result
