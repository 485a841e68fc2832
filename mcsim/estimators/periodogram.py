"""Periodograms, with and without a taper."""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator
from scipy import fft

from mcsim.arrays import Floats

_FFT_ROWS = 8

TaperName = Literal["none", "cosine", "hurvich_chen"]
# True is the cosine bell.
FromFlag = BeforeValidator(lambda x: "cosine" if x is True else "none" if x in (False, None) else x)
TaperOption = Annotated[TaperName, FromFlag]

# The correlation between ordinates that are one and two frequencies apart.
CORRELATIONS: dict[TaperName, tuple[float, ...]] = {
    "none": (),
    "cosine": (4 / 9, 1 / 36),
    "hurvich_chen": (1 / 4,),
}


class Ordinates(NamedTuple):
    frequencies: Floats
    values: Floats  # 2 pi times the periodogram, with a row for each series


def fourier_frequencies(n: int, count: int) -> Floats:
    return 2 * np.pi / n * np.arange(1, count + 1, dtype=np.float64)


def periodogram(values: Floats, count: int) -> Ordinates:
    """At the first Fourier frequencies above zero."""
    rows, n = values.shape
    if n <= 2**16:  # Whole SIMD groups, so that a row's bits do not depend on its place.
        padding = np.zeros((-rows % _FFT_ROWS, n))
        transform = fft.rfft(np.concatenate([values, padding]) if len(padding) else values)[:rows]
    else:
        transform = np.array([fft.rfft(row) for row in values])
    kept = transform[:, 1 : count + 1]
    return Ordinates(fourier_frequencies(n, count), (kept.real**2 + kept.imag**2) / n)


def cosine_bell(values: Floats) -> Floats:
    """Tapered so as to keep the variance. Each frequency then mixes with its two neighbours."""
    n = values.shape[1]
    return np.asarray(values * (1 - np.cos(2 * np.pi * (np.arange(n) + 0.5) / n)) / np.sqrt(1.5))


def hurvich_chen(values: Floats, count: int) -> Ordinates:
    """Hurvich and Chen's (2000) complex taper of the differences, at 2 sin(frequency / 2)."""
    n = values.shape[1] - 1
    taper: Any = (1 - np.exp(-2j * np.pi * (np.arange(1, n + 1) - 0.5) / n)) / 2
    squares = np.array([np.abs(fft.fft(taper * np.diff(y))[1 : count + 1]) ** 2 for y in values])
    return Ordinates(2 * np.sin(np.pi * (np.arange(1, count + 1) + 0.5) / n), squares / n)
