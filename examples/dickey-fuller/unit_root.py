"""The Dickey-Fuller regression on a random walk."""

import numpy as np


def random_walk(rng: np.random.Generator, n: int) -> np.ndarray:
    return np.append(0.0, rng.standard_normal(n).cumsum())


def tau(y: np.ndarray, terms: str) -> float:
    """The t statistic of the lagged level, in a regression of the changes."""
    change, count = np.diff(y), ["none", "constant", "trend"].index(terms)
    x = np.column_stack([y[:-1], np.vander(np.linspace(-1, 1, len(change)), count)])
    inverse = np.linalg.inv(x.T @ x)
    slopes = inverse @ x.T @ change
    variance = ((change - x @ slopes) ** 2).sum() / (len(change) - x.shape[1])
    return float(slopes[0] / np.sqrt(variance * inverse[0, 0]))
