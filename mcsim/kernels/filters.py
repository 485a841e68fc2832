"""Causal filters from a zero start, on float arrays."""

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels import fft
from mcsim.kernels.allocation import copied, zero_floats
from mcsim.kernels.jit import entry, kernel, unliteral
from mcsim.kernels.lanemath import broadcast, dot
from mcsim.kernels.lanes import WIDTH, empty, fma, lane, pack, splat

_ROW = 8
_BLOCK = _ROW * WIDTH
_LONGEST_DIRECT = 1_000


def convolution_table(n: int) -> Floats:
    """What `convolve` needs for series of length n: twiddles, or nothing if direct is faster."""
    return fft.twiddles(n) if n > _LONGEST_DIRECT else np.empty((0, 2))


@kernel
def _convolve_directly(weights: Floats, period: int, x: Floats) -> None:
    """O(n^2 / period), with 32 outputs in eight registers. A lane holds eight in a row.

    A seed's samples rest on the order of each sum, from the latest value back.
    """
    n = len(x)
    padded, spread = zero_floats(n + 2 * _BLOCK), empty(n + _BLOCK)
    for t in range(n):
        padded[2 * _BLOCK + t] = x[t]
    a, b, c, d = padded[_ROW:], padded[2 * _ROW :], padded[3 * _ROW :], padded[4 * _ROW :]
    for t in range(len(spread)):
        spread[t] = pack(a[t], b[t], c[t], d[t])
    v0, v1, v2, v3 = spread, spread[1:], spread[2:], spread[3:]
    v4, v5, v6, v7 = spread[4:], spread[5:], spread[6:], spread[7:]
    for stop in range(n, 0, -_BLOCK):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0.0)
        first = stop + _BLOCK - _ROW
        for j in range(0, stop, period):
            w, at = splat(weights[np.uint64(j)]), np.uint64(first - j)
            s0, s1 = fma(w, v0[at], s0), fma(w, v1[at], s1)
            s2, s3 = fma(w, v2[at], s2), fma(w, v3[at], s3)
            s4, s5 = fma(w, v4[at], s4), fma(w, v5[at], s5)
            s6, s7 = fma(w, v6[at], s6), fma(w, v7[at], s7)
        v = spread[first:]  # No earlier block reads these.
        v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7] = s0, s1, s2, s3, s4, s5, s6, s7
        results = padded[stop:]
        for k in range(_ROW):
            for i in range(WIDTH):
                results[k + i * _ROW] = lane(v[k], i)
    for t in range(n):
        x[t] = padded[_BLOCK + t]


@kernel
def convolve(weights: Floats, period: int, x: Floats, table: Floats) -> None:
    """Overwrite x with sum_j weights[j] x[t - j]. The two have one length.

    The weights are zero except at multiples of `period`.
    """
    if len(table) == 0:
        _convolve_directly(weights, period, x)
        return
    spectra, values = empty((2, len(table), 2)), broadcast(x)
    fft.transform(broadcast(weights), table, spectra[0])
    fft.convolve(values, spectra[0], table, spectra[1])
    for t in range(len(x)):
        x[t] = lane(values[t], 0)


@kernel
def add_lagged(factor: float, source: Floats, lag: int, target: Floats) -> None:
    """target_t += factor * source_(t - lag)."""
    later = target[lag:]
    for t in range(len(later)):
        later[t] = fma(factor, source[t], later[t])


@kernel
def multiply(coefficients: Floats, sign: float, period: int, x: Floats) -> Floats:
    """(1 + sign * sum_i c_i B^(i period)) x, as a new array."""
    result = copied(x)
    for i in range(len(coefficients)):
        add_lagged(sign * coefficients[i], x, (i + 1) * period, result)
    return result


@kernel
def divide(coefficients: Floats, sign: float, period: int, x: Floats) -> None:
    """Overwrite x with x / (1 + sign * sum_i c_i B^(i period))."""
    if len(coefficients) == 1 and period == 1:  # The usual case stays in a register.
        factor, value = -sign * coefficients[0], 0.0
        for t in range(len(x)):
            value = x[t] = fma(factor, value, x[t])
    elif len(coefficients) > 0:
        for t in range(period, len(x)):
            for i in range(min(len(coefficients), t // period)):
                x[t] -= sign * coefficients[i] * x[t - (i + 1) * period]


@entry
def convolve_rows(weights: Floats, rows: Floats, table: Floats) -> Floats:
    result = rows.copy()
    for row in range(len(rows)):
        convolve(weights, 1, result[row], table)
    return result


@entry
def lagged_products(rows: Floats, lags: int) -> Floats:
    """sum_t x_t x_(t-k) for k = 0..lags, for each row."""
    count, n = rows.shape
    result = zero_floats((count, lags + 1))
    for row in range(count):
        for k in range(min(lags + 1, n)):
            result[row, k] = dot(rows[row][k:], rows[row][: n - k])
    return result


@entry
def apply_filter(numerator: Floats, denominator: Floats, x: Floats) -> Floats:
    """numerator(B) / denominator(B) x, for polynomials whose constant term is one."""
    one = unliteral(1)
    result = multiply(numerator[1:], 1.0, one, x)
    divide(denominator[1:], 1.0, one, result)
    return result
