"""A study that has nothing to do with time series."""

import numpy as np
from scipy.special import stdtrit


def lognormal(rng: np.random.Generator, n: int, shape: float) -> np.ndarray:
    return rng.lognormal(sigma=shape, size=n)


def t_interval(x: np.ndarray) -> dict[str, float]:
    half = stdtrit(len(x) - 1, 0.975) * x.std(ddof=1) / np.sqrt(len(x))
    return {"mean": x.mean(), "mean_lower": x.mean() - half, "mean_upper": x.mean() + half}


def percentile_interval(
    x: np.ndarray, rng: np.random.Generator, resamples: int
) -> dict[str, float]:
    lower, upper = np.quantile(rng.choice(x, (resamples, len(x))).mean(axis=1), [0.025, 0.975])
    return {"mean": x.mean(), "mean_lower": lower, "mean_upper": upper}
