"""Two normal samples with equal means, and SciPy's t tests."""

from typing import Any

import numpy as np
from scipy import stats


def draw(rng: np.random.Generator, n1: int, n2: int, sd_ratio: float) -> tuple[Any, Any]:
    return rng.normal(scale=sd_ratio, size=n1), rng.normal(size=n2)


def t_test(samples: tuple[Any, Any], pooled: bool) -> Any:
    return stats.ttest_ind(*samples, equal_var=pooled)
