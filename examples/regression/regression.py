"""A persistent regressor on top of simulated errors, and the regression that ignores them."""

import numpy as np
from scipy import stats


def add_regressor(
    errors: np.ndarray, rng: np.random.Generator, slope: float
) -> dict[str, np.ndarray]:
    x = rng.standard_normal(len(errors)).cumsum() / 5
    return {"x": x, "y": 1 + slope * x + errors}


def least_squares(sample: dict[str, np.ndarray]) -> dict[str, float]:
    line = stats.linregress(sample["x"], sample["y"])
    return {"x": line.slope, "x_se": line.stderr}
