"""CARFIMA, and fractional Gaussian noise as its order zero."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mcsim.arrays import Floats
from mcsim.estimators.coordinates import (
    UNBOUNDED,
    Block,
    Coordinates,
    Range,
    ScaledBlock,
    SchwarzBlock,
    numbered,
)
from mcsim.estimators.families.base import Family, build, first_autocorrelation
from mcsim.estimators.sample import Sample
from mcsim.kernels.carfima_acovf import carfima_model
from mcsim.kernels.carfima_spectrum import ALL_ALIASES, carfima_spectrum
from mcsim.processes import CARFIMA, Process

# Rates from 1e-5 to 2e4 per step: beyond these a root is a unit root, or white noise.
_LOG_RATES = (-12.0, 10.0)


@dataclass(frozen=True)
class Continuous(Family):
    """The search measures time in steps, and the parameters are in the user's unit of time."""

    # For a series of given roughness, 1 / sigma^2 is proportional to 1 - H.
    interval_powers: ClassVar[Mapping[str, int]] = {"sigma": -2, "sigma2": -1}

    alpha: int = 0
    beta: int = 0
    spacing: float = 1.0
    observed_at: tuple[float, ...] | None = None

    @property
    def orders(self) -> dict[str, int]:
        return {"alpha": self.alpha, "beta": self.beta}

    @property
    def step(self) -> float:
        return self.spacing

    @property
    def times(self) -> Floats | None:
        return None if self.observed_at is None else np.array(self.observed_at)

    def blocks(self) -> list[Block]:
        return [
            # Tsai and Chan define the model for long memory; plain noise may have any H.
            Block(("hurst",), (0.5 if self.alpha else 0.01, 0.99), 0.75, (0.5, 0.95)),
            SchwarzBlock(numbered("alpha", self.alpha), _LOG_RATES, 0.0, (-4.5, 3.0), self.step),
            # b(z) and b(-z) have one spectrum; zero is a saddle, so the start is beside it.
            ScaledBlock(numbered("beta", self.beta), (0.0, 1e3), 0.2, (0.05, 2.0), self.step),
        ]

    def process(self, params: Mapping[str, float]) -> Process:
        return build(CARFIMA, {"mean": params.get("drift", 0.0), **params, "step": self.step})

    def domain(self, name: str, stationary: bool) -> Range:
        return (0.001, 0.999) if name == "hurst" else UNBOUNDED

    def moment_start(self, x: Floats, sample: Sample, box: Coordinates) -> Floats:
        if self.alpha:  # A smooth series has slow roots, which a search from fast ones misses.
            gap = 1 - np.clip(first_autocorrelation(sample), 0.0, 1 - 1e-4)
            log_rate = np.minimum(np.log(2 * gap) / min(self.alpha, 2), 0.0)
            powers = np.minimum(np.arange(1, self.alpha + 1), 2)
            x[:, 1 : 1 + self.alpha] = log_rate[:, None] * powers
        elif box.free[0]:
            x[:, 0] = (1 + np.log2(1 + np.clip(first_autocorrelation(sample), -0.31, 0.82))) / 2
        return x

    def log_sigma_shift(self) -> tuple[float, float]:
        return -max(self.alpha - 1, 0) * math.log(self.step), -math.log(self.step)

    def covariance_model(self, lags: Floats) -> Any:
        return carfima_model(self.alpha, lags)

    def spectrum_model(self, frequencies: Floats, aliases: int | None) -> Any:
        return carfima_spectrum(self.alpha, aliases or ALL_ALIASES, frequencies)

    def asymptotic_mean_variance(self, params: Mapping[str, Floats], n: int) -> Any:
        gain = 1 / params["alpha1"] if self.alpha else self.step
        return (gain * params["sigma"] * (n * self.step) ** (params["hurst"] - 1)) ** 2
