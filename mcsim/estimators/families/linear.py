"""ARFIMA and SARFIMA."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from scipy import special

from mcsim.arrays import Flags, Floats
from mcsim.estimators import prediction
from mcsim.estimators.coordinates import (
    HELD,
    UNBOUNDED,
    Block,
    Coordinates,
    PartialsBlock,
    Range,
    numbered,
    stem_of,
)
from mcsim.estimators.families.base import Family, build, first_autocorrelation
from mcsim.estimators.sample import Sample
from mcsim.kernels.arfima import arfima_model
from mcsim.kernels.css import NO_REGRESSORS, Filter, residuals_each
from mcsim.kernels.filters import convolution_table
from mcsim.kernels.sarfima import sarfima_model
from mcsim.kernels.whittle import sarfima_spectrum
from mcsim.processes import ARFIMA, SARFIMA, Process, polynomials
from mcsim.processes.linear import LinearProcess

Memory = Literal["both", "d", "ds", "none"]
STATIONARY: Range = (-0.499, 0.499)
SIGNS = {"ar": -1, "ma": 1, "sar": -1, "sma": 1}
# A seasonal AR filter's memory, and so its cost, is the period times that of a plain one.
_SEASONAL_AR_BOUND = 0.999


@dataclass(frozen=True)
class Linear(Family):
    """With a `period` it is seasonal. `memory` says which of d and ds are estimated."""

    is_linear: ClassVar[bool] = True
    predicts_by_autoregression: ClassVar[bool] = True

    ar: int = 0
    ma: int = 0
    sar: int = 0
    sma: int = 0
    period: int | None = None
    memory: Memory | None = None
    arma_bound: float = 0.9999

    @property
    def orders(self) -> dict[str, int]:
        return dict(zip(SIGNS, self.arma_orders, strict=True))

    @property
    def arma_orders(self) -> tuple[int, int, int, int]:
        return self.ar, self.ma, self.sar, self.sma

    @property
    def seasons(self) -> int:
        return self.period or 1

    @property
    def fft_crossover(self) -> float:
        """As `benchmarks` measures it."""
        return math.inf if self.period else 300 * max(self.ar, self.ma)

    def _estimates(self, name: str) -> bool:
        return self.memory in (None, "both", name) and (name == "d" or bool(self.period))

    def blocks(self) -> list[Block]:
        blocks = [
            Block((name,), STATIONARY if self._estimates(name) else HELD, 0.0, (-reach, reach))
            for name, reach in (("d", 0.45), ("ds", 0.4))
            if name == "d" or self.period
        ]
        for stem, order in zip(SIGNS, self.arma_orders, strict=True):
            limit = self.arma_bound
            if stem == "sar" and limit < 1:
                limit = min(limit, _SEASONAL_AR_BOUND)
            names = numbered(stem, order)
            blocks.append(PartialsBlock(names, (-limit, limit), 0.0, (-0.98, 0.98), SIGNS[stem]))
        return blocks

    def filter_blocks(self) -> list[Block]:
        """The coordinates of `filter`: any d and ds, and the coefficients themselves.

        The box is the least that holds every stable polynomial. An `arma_bound` above 1 lifts it.
        """
        blocks = [
            Block((name,), UNBOUNDED if self._estimates(name) else HELD, 0.0, (-0.4, high))
            for name, high in (("d", 1.4), ("ds", 0.9))
        ]
        bound = self.arma_bound if self.arma_bound <= 1 else math.inf
        for stem, order in zip(SIGNS, self.arma_orders, strict=True):
            for k, name in enumerate(numbered(stem, order), 1):
                limit, reach = bound * math.comb(order, k), 0.9 / order
                blocks.append(Block((name,), (-limit, limit), 0.0, (-reach, reach)))
        return blocks

    def filter(self, n: int, regressors: Floats = NO_REGRESSORS) -> Filter:
        """The compiled filter from a zero start."""
        return Filter(self.arma_orders, self.seasons, convolution_table(n), regressors)

    def from_filter(self, x: Floats) -> Floats:
        """The coordinates of `blocks`, from those of `filter_blocks`."""
        parts, start = [x[:, : 2 if self.period else 1]], 2
        for sign, order in zip(SIGNS.values(), self.arma_orders, strict=True):
            parts.append(polynomials.to_partials(x[:, start : start + order], sign))
            start += order
        return np.concatenate(parts, axis=1)

    def is_stable(self, x: Floats) -> Flags:
        """Whether the ARMA parts are stationary and invertible."""
        return np.asarray((np.abs(x[:, 2 if self.period else 1 :]) < 1).all(axis=1))

    def is_stationary(self, x: Floats) -> Flags:
        d, ds = x[:, 0], x[:, 1] if self.period else 0.0
        return np.asarray(self.is_stable(x) & (d + ds < 0.5) & (ds < 0.5) & (d > -2) & (ds > -1))

    def process(self, params: Mapping[str, float]) -> Process:
        return build(SARFIMA if self.period else ARFIMA, {**params, "period": self.period})

    def domain(self, name: str, stationary: bool) -> Range:
        if stationary and stem_of(name) in ("d", "ds", "ar", "sar"):
            return {"d": (-2.0, 0.4999), "ds": (-0.5, 0.4999)}.get(name, (-0.9999, 0.9999))
        return UNBOUNDED

    def moment_start(self, x: Floats, sample: Sample, box: Coordinates) -> Floats:
        if box.free[0] and (box.bounds[:, 1:] == 0).all():  # Plain noise has one optimum.
            rho = np.clip(first_autocorrelation(sample), -0.31, 0.82)
            x[:, 0] = rho / (1 + rho)
        return x

    def covariance_model(self, lags: Floats) -> Any:
        if self.period:
            return sarfima_model(self.arma_orders, self.period, len(lags))
        return arfima_model(self.ar, self.ma, len(lags))

    def spectrum_model(self, frequencies: Floats, aliases: int | None) -> Any:
        return sarfima_spectrum(self.arma_orders, self.seasons, frequencies)

    def unit_autocovariances(self, x: Floats, lags: Floats) -> Floats:
        valid = self.is_stationary(x)[:, None]
        out = super().unit_autocovariances(np.where(valid, x, 0.0), lags)
        return out if valid.all() else np.where(valid, out, np.nan)

    def asymptotic_mean_variance(self, params: Mapping[str, Floats], n: int) -> Any:
        ar, ma, sar, sma = (1 + SIGNS[stem] * sum(_named(params, stem)) for stem in SIGNS)
        ds = params.get("ds", 0.0)
        d = params["d"] + ds
        shape = special.gamma(1 - 2 * d) * special.rgamma(1 + d) * special.rgamma(1 - d)
        variance = shape / (1 + 2 * d) * n ** (2 * d - 1) * self.seasons ** (-2.0 * ds)
        variance *= (ma * sma / (ar * sar)) ** 2 * self._innovation_variance(params)
        return np.where(np.abs(d) < 0.5, variance, np.nan)

    def _innovation_variance(self, params: Mapping[str, Floats]) -> Floats:
        return params["sigma2"]

    def predictor(
        self, params: Mapping[str, float], series: prediction.Series, exact: bool
    ) -> prediction.Predictor:
        model = self.process(params)
        assert isinstance(model, LinearProcess)
        suits = len(series.values) <= prediction.LONGEST_EXACT and not any(
            model.whole_differences()
        )
        if series.has_gaps or (exact and suits):
            return prediction.ExactPredictor(model, series)
        return prediction.FilterPredictor(model, series)

    def last_errors(self, params: Mapping[str, Floats], series: Floats) -> Floats:
        zero = np.zeros(len(series))
        coefficients = [column for stem in SIGNS for column in _named(params, stem)]
        x = np.column_stack([zero, params.get("d", zero), params.get("ds", zero), *coefficients])
        held = np.zeros(x.shape[1], bool)
        return residuals_each(self.filter(series.shape[1]), series, x, held)[:, 0, -1].copy()


def _named(params: Mapping[str, Floats], stem: str) -> list[Floats]:
    return [values for name, values in params.items() if stem_of(name) == stem]
