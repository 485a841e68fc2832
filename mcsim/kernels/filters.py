"""Causal filters from a zero start, on float arrays."""

from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels import fft
from mcsim.kernels.allocation import copied, zero_floats
from mcsim.kernels.jit import entry, inlined, kernel, unliteral
from mcsim.kernels.lanemath import broadcast, dot
from mcsim.kernels.lanes import WIDTH, LaneArray, Lanes, empty, fma, lane, load, splat, store

_BLOCK = 8 * WIDTH
_LONGEST_DIRECT = 1_000


def convolution_table(n: int) -> Floats:
    """What `convolve` needs for series of length n: twiddles, or nothing if direct is faster."""
    return fft.twiddles(n) if n > _LONGEST_DIRECT else np.empty((0, 2))


@inlined
def _add_four(w: Lanes, fours: LaneArray, at: Any, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Any:
    a, b = fma(w, fours[at], a), fma(w, fours[at + np.uint64(WIDTH)], b)
    at += np.uint64(2 * WIDTH)
    return a, b, fma(w, fours[at], c), fma(w, fours[at + np.uint64(WIDTH)], d)


@kernel
def _convolve_directly(weights: Floats, period: int, x: Floats) -> None:
    """O(n^2 / period), with 32 outputs in eight registers.

    A seed's samples rest on the order of each sum, from the latest value back.
    """
    n = len(x)
    padded, fours = zero_floats(_BLOCK + n), empty(_BLOCK + n - 3)
    for t in range(n):
        padded[_BLOCK + t] = x[t]
    for t in range(len(fours)):  # An aligned copy of every four in a row loads twice as fast.
        fours[t] = load(padded, t)
    later = fours[_BLOCK // 2 :]
    for stop in range(n, 0, -_BLOCK):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0.0)
        j = 0
        while j < stop - _BLOCK // 2:
            w, at = splat(weights[np.uint64(j)]), np.uint64(stop - j)
            s0, s1, s2, s3 = _add_four(w, fours, at, s0, s1, s2, s3)
            s4, s5, s6, s7 = _add_four(w, later, at, s4, s5, s6, s7)
            j += period
        while j < stop:  # These reach only the later half.
            w, at = splat(weights[np.uint64(j)]), np.uint64(stop - j)
            s4, s5, s6, s7 = _add_four(w, later, at, s4, s5, s6, s7)
            j += period
        for k, sums in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
            store(padded, stop + WIDTH * k, sums)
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
