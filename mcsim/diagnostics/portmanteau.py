"""Tests on the standardised residuals of any fit."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mcsim.arrays import Floats
from mcsim.diagnostics import power
from mcsim.diagnostics.base import Diagnostic, Outcome, chi_squared
from mcsim.errors import InputError
from mcsim.estimators import Fit
from mcsim.kernels.filters import lagged_products
from mcsim.processes import Process

Count = Annotated[int, Field(ge=1, le=10_000)]


def all_residuals(fit: Fit) -> Floats:
    """One row for each of the fit's series. A view of one row fills in only its own."""
    residuals = np.full(fit._sample.values.shape, np.nan)
    residuals[fit._row] = fit.residuals
    return residuals


def default_lags(n: int) -> int:
    return max(min(n // 5, 20), 1)


def _ljung_box(values: Floats, lags: int) -> Floats:
    """The statistic for 1 to `lags` lags, from uncentred autocorrelations. Gaps add no terms."""
    if lags >= values.shape[1]:
        raise InputError(f"{lags} lags need more than {values.shape[1]} residuals. Use fewer.")
    n = np.isfinite(values).sum(axis=1, keepdims=True)
    products = lagged_products(np.nan_to_num(values), lags)
    terms = (products[:, 1:] / products[:, :1]) ** 2 / (n - np.arange(1, lags + 1))
    return np.asarray(n * (n + 2) * terms.cumsum(axis=1))


class Portmanteau(Diagnostic):
    """The modified (Ljung-Box) test, on df lags plus one for each fitted memory or ARMA parameter.

    With `up_to`, the outcome is that of the smallest p-value from df to up_to degrees of freedom.
    """

    name: ClassVar[str] = "portmanteau"

    df: Count | None = None
    up_to: Count | None = None

    def _compute(self, fit: Fit) -> Outcome:
        residuals = all_residuals(fit)
        scale = ("sigma", "mean") + ("omega", "alpha", "beta") * (fit.method == "garch_ml")
        fitted = sum(not name.startswith(scale) for name in fit._found.estimated)
        df = self.df or default_lags(residuals.shape[1])
        last = max(self.up_to or df, df)
        statistics = _ljung_box(residuals, last + fitted)
        outcomes = [chi_squared(statistics[:, k + fitted - 1], k) for k in range(df, last + 1)]
        pvalues = np.array([outcome.pvalue for outcome in outcomes])
        worst, rows = np.nan_to_num(pvalues).argmin(axis=0), np.arange(len(residuals))
        return Outcome(statistics[rows, worst + df + fitted - 1], pvalues[worst, rows], df)

    def limiting_power(self, model: Process, n: int, level: float) -> float:
        df = self.df or default_lags(n)
        lags = tuple(range(1, df + len(power.short_memory_names(model)) + 1))
        return power.local_power(model, n, level, lags, df=df)


class SquaredPortmanteau(Diagnostic):
    """McLeod and Li's test for changing variance: Ljung-Box on the centred squares."""

    name: ClassVar[str] = "squared_portmanteau"

    df: Count | None = None

    def _compute(self, fit: Fit) -> Outcome:
        squares = all_residuals(fit) ** 2
        df = self.df or default_lags(squares.shape[1])
        return chi_squared(_ljung_box(squares - _mean(squares), df)[:, -1].copy(), df)


class JarqueBera(Diagnostic):
    """Normality, from skewness and kurtosis."""

    name: ClassVar[str] = "jarque_bera"

    def _compute(self, fit: Fit) -> Outcome:
        z = all_residuals(fit)
        z -= _mean(z)
        z /= np.sqrt(_mean(z**2))
        shape = _mean(z**3) ** 2 / 6 + (_mean(z**4) - 3) ** 2 / 24
        return chi_squared(np.isfinite(z).sum(axis=1) * shape[:, 0], 2)


def _mean(values: Floats) -> Floats:
    present = np.isfinite(values).sum(axis=1, keepdims=True)
    return np.asarray(np.nansum(values, axis=1, keepdims=True) / present)
