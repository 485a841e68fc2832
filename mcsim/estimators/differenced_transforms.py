"""The low Fourier coefficients of (1 - B)^d y, from a zero start, for every d at once.

They are smooth in d, so their values at a few Chebyshev nodes in [0, 1] give them throughout it.
One more difference turns the coefficient w at z = exp(-i frequency) into (1 - z) w plus the
series' last value, which carries the nodes to every other unit interval without a further FFT.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from mcsim.arrays import Floats
from mcsim.estimators.periodogram import fourier_frequencies

_NUMBERS_AT_ONCE = 2**16
_LONGEST_SHARED = 2**14  # Beyond it the filters would take too much memory to keep.


def _difference_weights(d: Any, n: int) -> Floats:
    """A row for each d."""
    weights, lags = np.ones((len(d), n)), np.arange(1.0, n)
    np.cumprod((lags - 1 - d[:, None]) / lags, axis=1, out=weights[:, 1:])
    return weights


class DifferencedTransforms:
    """For series of length n, m frequencies, and d from `first` <= 0 to `last` >= 1."""

    def __init__(self, n: int, m: int, first: int, last: int) -> None:
        self._n, self._m, self._first, self._last = n, m, first, last
        self._size = fft.next_fast_len(2 * n - 1, real=True)
        # Whole SIMD groups of nodes, so that a row's bits do not depend on its place.
        count = 16 if n <= 1000 else 24 if n <= 100_000 else 32
        self.nodes = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        self.rows_at_once = max(_NUMBERS_AT_ONCE // (count * self._size), 1)
        self._gain = 1 - np.exp(-1j * fourier_frequencies(n, m))
        self._to_last_values = _difference_weights(np.arange(first, last), n)[:, ::-1].copy()

    def _filters(self, nodes: Floats) -> Any:
        return fft.rfft(_difference_weights(nodes, self._n), self._size)

    @cached_property
    def _all_filters(self) -> Any:
        return self._filters(self.nodes)

    def _at(self, filters: Any, spectra: Any) -> tuple[Any, Floats]:
        """By row and node: the coefficients, and the last value after each whole difference."""
        differenced = fft.irfft(spectra[:, None] * filters, self._size)[..., : self._n]
        last_values = [np.einsum("rkt,t->rk", differenced, row) for row in self._to_last_values]
        return fft.rfft(differenced)[..., 1 : self._m + 1].copy(), np.stack(last_values, axis=2)

    def of(self, series: Floats) -> Floats:
        """By row, unit interval and node: the m coefficients, as pairs of real numbers."""
        spectra = np.array([fft.rfft(y, self._size) for y in series])
        if self._n <= _LONGEST_SHARED:
            coefficients, last_values = self._at(self._all_filters, spectra)
        else:
            parts = [self._at(self._filters(node), spectra) for node in self.nodes[:, None]]
            coefficients, last_values = (np.hstack(part) for part in zip(*parts, strict=True))
        zero, intervals = -self._first, self._last - self._first
        tables = np.empty((len(series), intervals, len(self.nodes), self._m), complex)
        tables[:, zero] = coefficients
        for i in range(zero + 1, intervals):
            tables[:, i] = tables[:, i - 1] * self._gain + last_values[..., i - 1, None]
        for i in reversed(range(zero)):
            tables[:, i] = (tables[:, i + 1] - last_values[..., i, None]) * (1 / self._gain)
        return tables.view(float)
