"""Lag polynomials and the weights of fractional filters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.kernels.filters import apply_filter, convolution_table, convolve_rows


def lag_polynomial(coefficients: Sequence[float], sign: int, period: int = 1) -> Floats:
    """1 + sign (c_1 B^period + c_2 B^(2 period) + ...), from its constant term up."""
    polynomial = np.zeros(len(coefficients) * period + 1)
    polynomial[0], polynomial[period::period] = 1.0, sign * np.asarray(coefficients)
    return polynomial


def from_partials(partials: Floats, sign: int) -> Floats:
    """AR (sign -1) or MA (sign 1) coefficients from partial autocorrelations, on the last axis."""
    coefficients = partials.copy()
    for k in range(1, partials.shape[-1]):
        coefficients[..., :k] += sign * partials[..., k : k + 1] * coefficients[..., k - 1 :: -1]
    return coefficients


def to_partials(coefficients: Floats, sign: int) -> Floats:
    partials = np.array(coefficients, dtype=float)
    with np.errstate(all="ignore"):
        for k in range(partials.shape[-1] - 1, 0, -1):
            last = sign * partials[..., k : k + 1]
            partials[..., :k] = (partials[..., :k] - last * partials[..., k - 1 :: -1]) / (
                1 - last**2
            )
    return partials


def is_stable(coefficients: Any, sign: int) -> Flags:
    """Whether all roots lie outside the unit circle."""
    return np.asarray((np.abs(to_partials(coefficients, sign)) < 1).all(axis=-1))


def difference_weights(d: float, n: int, period: int = 1) -> Floats:
    """The first n coefficients of (1 - B^period)^d."""
    weights = np.zeros(n)
    j = np.arange(1, len(weights[::period]))
    weights[::period] = np.cumprod(np.append(1.0, (j - 1 - d) / j))
    return weights


def convolve(weights: Floats, rows: Floats) -> Floats:
    """sum_j weights[j] x[t - j] along the last axis, from a zero start."""
    n = rows.shape[-1]
    flat = np.array(rows.reshape(-1, n), dtype=float, order="C")
    return convolve_rows(np.array(weights[:n]), flat, convolution_table(n)).reshape(rows.shape)


def cumulate(series: Floats, times: int, period: int = 1) -> Floats:
    """Undo (1 - B^period)^times from a zero start, in place."""
    for _ in range(times):
        for season in range(period):
            np.cumsum(series[..., season::period], axis=-1, out=series[..., season::period])
    return series


def two_sided(numerator: Floats, denominator: Floats, acovf: Floats) -> Floats:
    """Autocovariances after a filter. The last ones are spoiled by the missing later lags."""
    symmetric = np.concatenate([acovf[:0:-1], acovf])
    forward = apply_filter(numerator, denominator, symmetric)
    return apply_filter(numerator, denominator, forward[::-1].copy())[len(acovf) - 1 :: -1]
