"""Causal filters from a zero start, on float arrays."""

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels import fft
from mcsim.kernels.jit import entry, kernel, unliteral
from mcsim.kernels.lanemath import broadcast, dot
from mcsim.kernels.lanes import WIDTH, empty, fma, lane, load, splat, store

_BLOCK = 4 * WIDTH
_LONGEST_DIRECT = 1_000


def convolution_table(n: int) -> Floats:
    """What `convolve` needs for series of length n: twiddles, or nothing if direct is faster."""
    return fft.twiddles(n) if n > _LONGEST_DIRECT else np.empty((0, 2))


@kernel
def _convolve_directly(weights: Floats, x: Floats) -> None:
    """O(n^2), with sixteen outputs held in registers."""
    n = len(x)
    padded = np.zeros(n + 2 * _BLOCK)
    for t in range(n):
        padded[_BLOCK + t] = x[t]
    for start in range((n - 1) // _BLOCK * _BLOCK, -1, -_BLOCK):
        s0 = s1 = s2 = s3 = splat(0.0)
        at = start + _BLOCK
        for j in range(min(at, n)):
            weight = splat(weights[j])
            s0 = fma(weight, load(padded, at - j), s0)
            s1 = fma(weight, load(padded, at - j + WIDTH), s1)
            s2 = fma(weight, load(padded, at - j + 2 * WIDTH), s2)
            s3 = fma(weight, load(padded, at - j + 3 * WIDTH), s3)
        for k, block in enumerate((s0, s1, s2, s3)):
            store(padded, at + k * WIDTH, block)
    for t in range(n):
        x[t] = padded[_BLOCK + t]


@kernel
def convolve(weights: Floats, x: Floats, table: Floats) -> None:
    """Overwrite x with sum_j weights[j] x[t - j]. The two have one length."""
    if len(table) == 0:
        _convolve_directly(weights, x)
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
    result = x.copy()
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
        convolve(weights, result[row], table)
    return result


@entry
def lagged_products(rows: Floats, lags: int) -> Floats:
    """sum_t x_t x_(t-k) for k = 0..lags, for each row."""
    count, n = rows.shape
    result = np.zeros((count, lags + 1))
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
