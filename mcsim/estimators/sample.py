"""A batch of series, checked and brought to a common scale before any method sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.kernels.scaling import centre_and_scale

_FFT_ROWS = 8


@dataclass
class Sample:
    """The differenced data are centre + scale * values, row by row."""

    values: Floats
    centre: Floats
    scale: Floats
    missing: Floats
    errors: dict[int, str]  # rows that cannot be fitted; `values` holds a stand-in for them


def as_series(series: Any) -> Floats:
    if hasattr(series, "columns"):  # A data frame keeps its series in columns, a batch in rows.
        if len(series.columns) != 1:
            raise InputError("pass one column of the frame, or frame.to_numpy().T to fit them all.")
        series = series[series.columns[0]]
    if isinstance(series, str) or getattr(getattr(series, "dtype", None), "kind", "f") in "cmM":
        raise InputError("the series must hold real numbers, not text, dates or complex numbers.")
    try:
        masked = isinstance(series, np.ma.MaskedArray)
        values = series.astype(float).filled(np.nan) if masked else np.asarray(series, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the series must hold only numbers ({error}).") from None
    if values.ndim not in (1, 2) or values.size == 0:
        raise InputError(
            f"expected one series, or a 2-D array with one in each row; got shape {values.shape}."
        )
    if values.ndim == 2 and values.shape[1] == 1:
        raise InputError(
            "each row of a 2-D array is a series. Pass this one column as a 1-D array."
        )
    limits.require_at_most("n", values.shape[-1], limits.SERIES_LENGTH, "Fit a part of the series.")
    return values


def difference(series: Floats, plain: int, seasonal: int, period: int) -> Floats:
    for lag in [1] * plain + [period] * seasonal:
        series = series[..., lag:] - series[..., :-lag]
    return series


def standardise(series: Floats, demean: bool, least: int, takes_gaps: bool) -> Sample:
    """`least` is the fewest observations that the method can use."""
    values = np.empty(series.shape)  # NumPy asks for huge pages, which numba does not.
    centre, scale, missing = centre_and_scale(np.require(series, None, ["C", "W"]), demean, values)
    n = series.shape[1]
    unusable = ~(scale > 0) | (missing > (n - least if takes_gaps else 0))
    errors = {}
    for row in np.flatnonzero(unusable):
        errors[int(row)] = _why_unusable(series[row], least, takes_gaps)
        values[row], centre[row], scale[row], missing[row] = np.sin(np.arange(n) ** 2.0), 0, 1, 0
    return Sample(values, centre, scale, missing, errors)


def _why_unusable(series: Floats, least: int, takes_gaps: bool) -> str:
    gaps = np.flatnonzero(np.isnan(series))
    if np.isinf(series).any():
        return f"value {np.argmax(np.isinf(series)) + 1} is infinite. Correct or remove it."
    if len(gaps) and not takes_gaps:
        return (
            f"{len(gaps)} values are missing, first value {gaps[0] + 1}. Only exact_ml and "
            "truncated_ml allow for missing values."
        )
    if len(series) - len(gaps) < least:
        return f"only {len(series) - len(gaps)} values are present, and this fit needs {least}."
    if np.nanmax(np.abs(series)) > 1e140:
        return "the values are too large to square. Rescale the series."
    return "the series is constant (after any differencing), so there is nothing to fit."


def periodogram(values: Floats, count: int) -> tuple[Floats, Floats]:
    """The first Fourier frequencies above zero, and 2 pi times each row's periodogram there."""
    rows, n = values.shape
    if n <= 2**16:  # Whole SIMD groups, so that a row's bits do not depend on its place.
        padding = np.zeros((-rows % _FFT_ROWS, n))
        transform = fft.rfft(np.concatenate([values, padding]) if len(padding) else values)[:rows]
    else:
        transform = np.array([fft.rfft(row) for row in values])
    kept = transform[:, 1 : count + 1]
    return fourier_frequencies(n, count), (kept.real**2 + kept.imag**2) / n


def fourier_frequencies(n: int, count: int) -> Floats:
    return 2 * np.pi / n * np.arange(1, count + 1, dtype=np.float64)
