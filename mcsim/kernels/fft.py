"""Real convolution by FFT, four sequences at a time in lanes.

A real polynomial of degree below 2N is fixed by its remainder modulo z^N - i: the real part holds
the low half and the imaginary part the high half. The transform splits z^N - c into its four
factors z^(N/4) - c^(1/4) again and again, so a block has one twiddle, no padding is stored and
nothing is reordered. O(N log N). It is compiled here because scipy.fft cannot be called from a
compiled search.
"""

from functools import lru_cache

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.jit import inlined, kernel
from mcsim.kernels.lanes import LaneArray, Lanes, fma

_IN_CACHE = 256


@lru_cache(maxsize=8)
def twiddles(length: int) -> Floats:
    """For sequences of this length: row m is the square root of node m's c, as (cos, sin).

    Node 1 is z^N - i, and node m splits into 2m and 2m + 1. The number of rows is N.
    """
    turns = [np.array([0.0]), np.array([0.125])]
    while 2 * len(turns[-1]) < max(length, 4):
        turns.append((turns[-1][:, None] / 2 + np.array([0.0, 0.25])).ravel())
    angles = 2 * np.pi * np.concatenate(turns)
    return np.column_stack([np.cos(angles), np.sin(angles)])


@inlined
def _split(ar: Lanes, ai: Lanes, br: Lanes, bi: Lanes, c: float, s: float) -> tuple[Lanes, ...]:
    """a + w b and a - w b, for w = c + i s."""
    plus_r, plus_i = fma(-s, bi, fma(c, br, ar)), fma(s, br, fma(c, bi, ai))
    return plus_r, plus_i, fma(2.0, ar, -plus_r), fma(2.0, ai, -plus_i)


@inlined
def _merge(ar: Lanes, ai: Lanes, br: Lanes, bi: Lanes, c: float, s: float) -> tuple[Lanes, ...]:
    """Twice the inverse of `_split`."""
    dr, di = ar - br, ai - bi
    return ar + br, ai + bi, fma(c, dr, s * di), fma(c, di, -s * dr)


@inlined
def _pass(z: LaneArray, table: Floats, size: int, first: int, stop: int, forward: bool) -> None:
    """Split, or merge, each block of `size` in [first, stop) four ways."""
    quarter = np.uint64(size // 4)
    node = (len(table) + first) // size
    for start in range(first, stop, size):
        c, s = table[node, 0], table[node, 1]
        c2, s2 = table[2 * node, 0], table[2 * node, 1]
        node += 1
        for i0 in range(np.uint64(start), np.uint64(start) + quarter):
            i1 = i0 + quarter
            i2, i3 = i1 + quarter, i1 + quarter + quarter
            r0, m0, r1, m1 = z[i0, 0], z[i0, 1], z[i1, 0], z[i1, 1]
            r2, m2, r3, m3 = z[i2, 0], z[i2, 1], z[i3, 0], z[i3, 1]
            if forward:
                r0, m0, r2, m2 = _split(r0, m0, r2, m2, c, s)
                r1, m1, r3, m3 = _split(r1, m1, r3, m3, c, s)
                r0, m0, r1, m1 = _split(r0, m0, r1, m1, c2, s2)
                r2, m2, r3, m3 = _split(r2, m2, r3, m3, -s2, c2)
            else:
                r0, m0, r1, m1 = _merge(r0, m0, r1, m1, c2, s2)
                r2, m2, r3, m3 = _merge(r2, m2, r3, m3, -s2, c2)
                r0, m0, r2, m2 = _merge(r0, m0, r2, m2, c, s)
                r1, m1, r3, m3 = _merge(r1, m1, r3, m3, c, s)
            z[i0, 0], z[i0, 1], z[i1, 0], z[i1, 1] = r0, m0, r1, m1
            z[i2, 0], z[i2, 1], z[i3, 0], z[i3, 1] = r2, m2, r3, m3


@kernel
def _top_size(total: int) -> int:
    """The largest power of four in `total`: where the four-way passes begin."""
    size = 4
    while 4 * size <= total:
        size *= 4
    return size


@kernel
def transform(x: LaneArray, table: Floats, z: LaneArray) -> None:
    """The transform of real x into z, of shape (len(table), 2)."""
    total, top = len(table), _top_size(len(table))
    for t in range(len(x)):
        z[t, 0], z[t, 1] = x[t], 0.0
    for t in range(len(x), total):
        z[t, 0], z[t, 1] = 0.0, 0.0
    for t in range(total - top):  # An odd power of two needs one two-way split.
        r0, m0, r1, m1 = _split(z[t, 0], z[t, 1], z[t + top, 0], z[t, 1], table[1, 0], table[1, 1])
        z[t, 0], z[t, 1], z[t + top, 0], z[t + top, 1] = r0, m0, r1, m1
    block = min(top, _IN_CACHE)
    for start in range(0, total, block):  # Depth first, so that small blocks stay in cache.
        size = top
        while size >= 4:
            if start % size == 0:
                _pass(z, table, size, start, start + max(size, block), True)
            size //= 4


@kernel
def convolve(x: LaneArray, transformed: LaneArray, table: Floats, z: LaneArray) -> None:
    """Overwrite x with the start of its convolution with a transformed sequence. z is scratch."""
    total, top = len(table), _top_size(len(table))
    transform(x, table, z)
    block = min(top, _IN_CACHE)
    for start in range(0, total, block):
        stop = start + block
        for t in range(start, stop):
            a, b, c, d = z[t, 0], z[t, 1], transformed[t, 0], transformed[t, 1]
            z[t, 0], z[t, 1] = fma(a, c, -b * d), fma(a, d, b * c)
        size = 4
        while size <= top:
            if stop % size == 0:
                _pass(z, table, size, stop - max(size, block), stop, False)
            size *= 4
    for t in range(total - top):
        merged = _merge(z[t, 0], z[t, 1], z[t + top, 0], z[t + top, 1], table[1, 0], table[1, 1])
        z[t, 0], z[t + top, 0] = merged[0], merged[2]
    for t in range(len(x)):
        x[t] = z[t, 0] * (1 / total)
