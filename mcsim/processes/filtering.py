"""Fractional filters for a user's own series."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mcsim import checks, limits
from mcsim.arrays import Floats
from mcsim.data import indexes
from mcsim.errors import InputError
from mcsim.processes.polynomials import convolve, difference_weights

_MOST_RECURSIONS = 20


def fracdiff(series: Any, d: float) -> Any:
    """Apply the fractional difference (1 - B)^d.

    Parameters
    ----------
    series : array_like, pandas.Series or pandas.DataFrame
        One series, a 2-D array with one in each row, or a frame with one in each column. A dated
        series is filtered in date order. Missing values at either end stay missing.
    d : float
        The order. A negative one integrates, and undoes the positive one.

    Returns
    -------
    numpy.ndarray, pandas.Series or pandas.DataFrame
        Of the same shape and labels.

    Notes
    -----
    Values before the sample are zero, and no mean is removed: subtract it first if it is not zero.

    Examples
    --------
    >>> import mcsim
    >>> mcsim.fracdiff([1.0, 0.0, 0.0], 0.5)
    array([ 1.   , -0.5  , -0.125])
    """
    order = checks.real("d", d)
    values = _along_time(series, lambda values: _factor(values, 0.0, order))
    if not hasattr(series, "iloc"):
        return values
    labels = {"columns": series.columns} if values.ndim == 2 else {"name": series.name}
    return type(series)(values, index=series.index, **labels)


def gegenbauer_filter(series: Any, frequencies: Sequence[float], orders: Sequence[float]) -> Floats:
    """Apply the k-factor filter, the product of (1 - 2 cos(frequency) B + B^2)^order.

    Parameters
    ----------
    series : array_like, pandas.Series or pandas.DataFrame
        As for `fracdiff`.
    frequencies : sequence of float
        In radians, from 0 to pi. The factors at 0 and pi are (1 - B)^order and (1 + B)^order.
    orders : sequence of float
        One for each frequency. Negative orders turn white noise into a GARMA series.

    Returns
    -------
    numpy.ndarray
        Of the same shape. Values before the sample are taken as zero.

    Examples
    --------
    >>> import mcsim
    >>> mcsim.gegenbauer_filter([1.0, 2.0, 4.0], [0.0], [1.0])
    array([1., 1., 2.])
    """
    angles = checks.reals("frequencies", frequencies, limits.PERIOD)
    powers = checks.reals("orders", orders, limits.PERIOD)
    if len(angles) != len(powers) or not all(0 <= angle <= np.pi + 1e-12 for angle in angles):
        raise InputError("give one order for each frequency, and frequencies between 0 and pi.")

    def apply(values: Floats) -> Floats:
        for angle, power in zip(angles, powers, strict=True):
            values = _factor(values, angle, power)
        return values

    return _along_time(series, apply)


def _factor(values: Floats, angle: float, power: float) -> Floats:
    """(1 - z B)^power for z = exp(i angle), times its conjugate unless z is real.

    An FFT's error follows its largest term, so whole powers are taken by recursion instead.
    """
    n, is_real = values.shape[-1], abs(np.sin(angle)) <= 1e-12
    whole = int(np.clip(power, -_MOST_RECURSIONS, _MOST_RECURSIONS))
    polynomial = [1, -np.cos(angle)] if is_real else [1, -2 * np.cos(angle), 1]
    if whole:
        from scipy.signal import lfilter  # Slow to import.
    for _ in range(whole):
        values = lfilter(polynomial, [1], values)
    if power != whole:
        half = difference_weights(power - whole, n) * np.exp(1j * angle * np.arange(n))
        weights = half.real
        if not is_real:
            weights = convolve(half.real, half.real) + convolve(half.imag, half.imag)
        values = convolve(weights, values)
    for _ in range(-whole):
        values = lfilter([1], polynomial, values)
    return values


def _along_time(series: Any, apply: Callable[[Floats], Floats]) -> Floats:
    """Run a filter of the last axis down a frame's columns, and in the order of any dates."""
    try:
        is_masked = isinstance(series, np.ma.MaskedArray)
        values = np.array(series.astype(float).filled(np.nan) if is_masked else series, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the series must hold only numbers ({error}).") from None
    if values.ndim == 0 or values.size == 0:
        raise InputError("the series must be a non-empty array of finite numbers.")
    is_labelled, order = hasattr(series, "iloc"), np.arange(len(values))
    if is_labelled:
        index = indexes.with_dates(series.index)
        if indexes.is_dated(index):
            order = np.argsort(index, kind="stable")
        elif indexes.counts_time(index) and not index.is_monotonic_increasing:
            raise InputError(
                "the index looks like times, and does not rise. Use series.sort_index(), or "
                "series.to_numpy() to keep this order."
            )
    elif values.ndim == 2 and values.shape[1] == 1 < len(values):
        raise InputError("each row of a 2-D array is a series. Pass this column as a 1-D array.")
    rows = values[order].T if is_labelled else values
    missing = np.isnan(rows)
    before = np.logical_and.accumulate(missing, axis=-1)
    ends = before | np.logical_and.accumulate(missing[..., ::-1], axis=-1)[..., ::-1]
    if not np.isfinite(rows[~ends]).all() or ends.all():
        raise InputError("the series must hold finite numbers, with gaps only at its ends.")
    rows = np.where(ends, np.nan, apply(np.where(ends, 0.0, rows)))
    if not is_labelled:
        return rows
    values[order] = rows.T
    return values
