"""A quadrature rule for functions of frequency with logarithmic poles."""

from functools import lru_cache

import numpy as np

from mcsim.arrays import Floats


@lru_cache(maxsize=16)
def frequency_rule(period: int, size: int) -> tuple[Floats, Floats]:
    """Nodes in (0, pi) and weights that sum to one: tanh-sinh between the seasonal frequencies."""
    edges = np.append(np.arange(0, period, 2) / period, 1.0) * np.pi
    # Beyond |t| = 2.85 a node would round onto its pole.
    t = np.linspace(-2.85, 2.85, max(size // (len(edges) - 1), 48))
    position = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    widths = np.diff(edges)[:, None]
    weights = (widths * position * (1 - position) * np.cosh(t)).ravel()
    return (edges[:-1, None] + widths * position).ravel(), weights / weights.sum()
