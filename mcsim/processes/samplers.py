"""Sampling methods: exact Gaussian draws from autocovariances, and filtered innovations."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import fft

from mcsim import checks, limits
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.kernels.schur import colour_rows

# Draws this many series from a generator.
Sampler = Callable[[np.random.Generator, int], Floats]

EXACT = ("auto", "davies_harte", "cholesky")
FILTER_OPTIONS = ("innovations", "df", "burn_in", "truncation")

_LARGEST_EMBEDDING = 2**21
_VALUES_IN_CACHE = 2**15


@dataclasses.dataclass(frozen=True)
class Sampling:
    method: str
    innovations: str = "normal"
    df: float = 5.0
    burn_in: int = 1000
    truncation: int | None = None


def checked_sampling(
    n: int, method: str, options: Mapping[str, Any], methods: tuple[str, ...]
) -> Sampling:
    checks.one_of("simulation method", method, methods)
    for name in options:
        checks.one_of("simulation option", name, FILTER_OPTIONS if "filter" in methods else ())
    if method == "auto":
        method = "filter" if options or "davies_harte" not in methods else "davies_harte"
    if method == "cholesky":
        _require_cholesky_size(n, 'Use method "davies_harte".')
    if method != "filter":
        if options:
            raise InputError(f'{", ".join(options)} needs method "filter", not {method!r}.')
        return Sampling(method)
    if "df" in options and "innovations" not in options:
        raise InputError('df needs innovations = "t" or "skewed".')
    given = Sampling(method, **options)
    kind = checks.one_of("innovations", given.innovations, ("normal", "t", "skewed"))
    df = checks.positive("df", given.df)
    if kind == "t" and df <= 2:
        raise InputError(f"t innovations have no variance with df = {df}. Use df above 2.")
    burn_in = checks.whole("burn_in", given.burn_in, 0, limits.SERIES_LENGTH)
    last = given.truncation
    truncation = None if last is None else checks.whole("truncation", last, 0, limits.SERIES_LENGTH)
    return Sampling(method, kind, df, burn_in, truncation)


def _require_cholesky_size(n: int, remedy: str) -> None:
    limits.require_at_most("n for a Cholesky factor", n, limits.QUADRATIC_LENGTH, remedy)


def draw_innovations(rng: np.random.Generator, shape: tuple[int, int], how: Sampling) -> Floats:
    """Independent draws with mean 0 and variance 1. Skewed ones are chi-squared."""
    if how.innovations == "t":
        return rng.standard_t(how.df, shape) * np.sqrt((how.df - 2) / how.df)
    if how.innovations == "skewed":
        return (rng.chisquare(how.df, shape) - how.df) / np.sqrt(2 * how.df)
    return rng.standard_normal(shape)


def exact_sampler(acovf: Callable[[int], Floats], n: int, method: str) -> Sampler:
    """Davies-Harte on the smallest non-negative circulant embedding, or else Cholesky."""
    half = fft.next_fast_len(max(n - 1, 1), real=True)
    largest = max(min(256 * half, _LARGEST_EMBEDDING), 4 * half)
    while method == "davies_harte" and half <= largest:
        eigenvalues = fft.dct(acovf(half + 1), type=1)
        if eigenvalues.min() >= 0:
            return _davies_harte(eigenvalues, n)
        half *= 2
    _require_cholesky_size(n, "No circulant embedding of this model is valid; use a smaller n.")
    return cholesky_sampler(np.array(acovf(n), dtype=float))


def cholesky_sampler(acovf: Floats) -> Sampler:
    def draw(rng: np.random.Generator, size: int) -> Floats:
        series = rng.standard_normal((size, len(acovf)))
        rows = max(_VALUES_IN_CACHE // len(acovf), 8)
        for start in range(0, size, rows):
            series[start : start + rows] = colour_rows(acovf, series[start : start + rows])
        if not np.isfinite(series[0, -1]):
            raise InputError("the covariance matrix is singular to rounding. Move roots inwards.")
        return series

    return draw


def _davies_harte(eigenvalues: Floats, n: int) -> Sampler:
    """One real FFT and 2n normal draws a series."""
    length = 2 * (len(eigenvalues) - 1)
    amplitudes = np.sqrt(eigenvalues * (length / 2))
    amplitudes[[0, -1]] *= np.sqrt(2)  # These two terms are real.
    amplitudes = np.repeat(amplitudes, 2)
    rows = max(_VALUES_IN_CACHE // length, 4 if length < _LARGEST_EMBEDDING else 1)

    def draw(rng: np.random.Generator, size: int) -> Floats:
        series, buffer = np.empty((size, n)), np.empty((min(rows, size), length + 2))
        for start in range(0, size, rows):
            noise = rng.standard_normal(out=buffer[: size - start])
            noise *= amplitudes
            series[start : start + rows] = fft.irfft(noise.view(complex), length)[:, :n]
        return series

    return draw
