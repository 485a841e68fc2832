"""A model, a method, a test and a statistic. None of them needs to import mcsim."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class LevelShifts:
    """White noise around a level that jumps now and then. It has no long memory, so d is 0."""

    rate: float = 0.01
    jump: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.rate <= 1:
            raise ValueError(f"rate is a probability, and cannot be {self.rate}.")

    @property
    def params(self) -> dict[str, float]:
        return asdict(self)

    @property
    def true_values(self) -> dict[str, float]:
        return self.params | {"d": 0.0}

    def simulate(self, n: int, size: int | None = None, rng: Any = None) -> np.ndarray:
        rng, shape = np.random.default_rng(rng), (n,) if size is None else (size, n)
        jumps = self.jump * rng.normal(size=shape) * (rng.random(shape) < self.rate)
        return np.asarray(jumps.cumsum(axis=-1) + rng.normal(size=shape))


@dataclass(frozen=True)
class BlockVariance:
    """The variance of the means of blocks of m values falls as m ** (2 d - 1)."""

    fewest_blocks: int = 16

    targets = ("d",)

    def fit(self, sample: Any) -> dict[str, float]:
        y = np.asarray(sample, dtype=float)
        sizes = 2 ** np.arange(int(np.log2(len(y) / self.fewest_blocks)) + 1)
        variances = [y[: len(y) // m * m].reshape(-1, m).mean(axis=1).var(ddof=1) for m in sizes]
        return {"d": (np.polyfit(np.log(sizes), np.log(variances), 1)[0] + 1) / 2}


def positive_d(fit: Any) -> dict[str, float]:
    """Its first parameter is called `fit`, so it gets what an estimator returned."""
    z = fit.params["d"] / fit.se["d"]
    return {"statistic": z, "pvalue": stats.norm.sf(z)}


def overshoot(estimates: np.ndarray, truth: float) -> float:
    """The share of estimates above the true value."""
    return float((estimates > truth).mean())
