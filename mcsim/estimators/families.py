"""Options for the methods that fit more than plain ARFIMA."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators.coordinates import Block, ScaledBlock, SchwarzBlock, numbered
from mcsim.estimators.method import Estimates, Order, Truth
from mcsim.estimators.parametric import Bounded, Parametric
from mcsim.estimators.sample import Sample
from mcsim.kernels.filters import lagged_products

# Rates from 1e-5 to 2e4 per step: beyond these a root is a unit root, or white noise.
_LOG_RATES = (-12.0, 10.0)


class Seasonal(Parametric):
    """Giving a `period` makes the model SARFIMA."""

    period: Annotated[int, Field(ge=2, le=limits.PERIOD)] | None = None
    sar: Order = 0
    sma: Order = 0
    seasonal_differences: Annotated[int, Field(ge=0, le=4)] = 0

    @property
    def family(self) -> str:
        return "sarfima" if self.period else super().family

    @property
    def lags_differenced(self) -> tuple[int, int, int]:
        return self.differences, self.seasonal_differences, self.period or 1

    @property
    def orders(self) -> tuple[int, int, int, int]:
        return self.ar, self.ma, self.sar, self.sma

    def _check_options(self) -> None:
        super()._check_options()
        if not self.period and (self.sar or self.sma or self.seasonal_differences):
            raise InputError("a seasonal model needs its period, such as period = 12.")

    def _targets(self) -> list[str]:
        hidden = ("mean",) if self.period else ("mean", "ds")
        return [name for name in super()._targets() if name not in hidden]

    def _least(self, n: int) -> int:
        return super()._least(n) + (self.period or 0) * max(self.sar, self.sma, 1)


class Continuous(Bounded):
    """model = "carfima" fits CARFIMA(alpha, H, beta) instead; a positive `alpha` implies it."""

    model: Literal["arfima", "carfima"] | None = None
    alpha: Annotated[int, Field(ge=0, le=limits.CARFIMA_ORDER)] = 0
    beta: Order = 0
    step: Annotated[float, Field(gt=0)] = 1.0

    @property
    def is_continuous(self) -> bool:
        return self.model == "carfima" or (self.model is None and self.alpha > 0)

    @property
    def family(self) -> str:
        return "carfima" if self.is_continuous else super().family

    def _check_options(self) -> None:
        super()._check_options()
        if not self.is_continuous and (self.alpha or self.beta or self.step != 1):
            raise InputError('alpha, beta and step belong to model = "carfima".')
        if self.is_continuous and (self.ar or self.ma or self.lags_differenced != (0, 0, 1)):
            raise InputError(
                "CARFIMA's orders are alpha and beta. It takes no ar, ma, period or differences."
            )
        if self.beta and self.beta >= self.alpha:
            raise InputError("CARFIMA needs the order beta below the order alpha.")

    def _blocks(self) -> list[Block]:
        if not self.is_continuous:
            return super()._blocks()
        return [
            # Tsai and Chan define the model for long memory; plain noise may have any H.
            Block(("hurst",), (0.5 if self.alpha else 0.01, 0.99), 0.75, (0.5, 0.95)),
            SchwarzBlock(numbered("alpha", self.alpha), _LOG_RATES, 0.0, (-4.5, 3.0), self.step),
            # b(z) and b(-z) have one spectrum; zero is a saddle, so the start is beside it.
            ScaledBlock(numbered("beta", self.beta), (0.0, 1e3), 0.2, (0.05, 2.0), self.step),
        ]

    def _first_start(self, sample: Sample, truth: Truth) -> Floats:
        """Unless a start is given, the first autocorrelation sets what it can."""
        x, box = super()._first_start(sample, truth), self.coordinates
        is_noise = box.free[0] and (box.bounds[:, 1:] == 0).all()
        if self.start or not (is_noise or self.alpha):
            return x
        products = lagged_products(
            np.nan_to_num(sample.values) if sample.missing.any() else sample.values, 1
        )
        rho = products[:, 1] / products[:, 0]
        if self.alpha:  # A smooth series has slow roots, which a search from fast ones misses.
            gap = 1 - np.clip(rho, 0.0, 1 - 1e-4)
            log_rate = np.minimum(np.log(2 * gap) / min(self.alpha, 2), 0.0)
            x[:, 1 : 1 + self.alpha] = log_rate[:, None] * np.minimum(
                np.arange(1, self.alpha + 1), 2
            )
        else:  # Plain noise has one optimum, which this reaches sooner.
            rho = np.clip(rho, -0.31, 0.82)
            x[:, 0] = (1 + np.log2(1 + rho)) / 2 if self.is_continuous else rho / (1 + rho)
        return np.asarray(np.clip(x, *box.bounds))

    def _log_sigma_shift(self) -> tuple[float, float]:
        return -max(self.alpha - 1, 0) * math.log(self.step), -math.log(self.step)

    def _mean_error(self, found: Estimates, n: int) -> Floats:
        if not self.is_continuous:
            return super()._mean_error(found, n)
        gain = 1 / np.abs(found.params["alpha1"]) if self.alpha else self.step
        return np.asarray(
            gain * found.params["sigma"] * (n * self.step) ** (found.params["hurst"] - 1)
        )
