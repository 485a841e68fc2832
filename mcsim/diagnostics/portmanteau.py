"""Tests on the standardised residuals of any fit."""

from typing import ClassVar

import numpy as np

from mcsim.arrays import Floats
from mcsim.diagnostics import power, refitting
from mcsim.diagnostics.base import Corrected, Count, Outcome, chi_squared, default_lags
from mcsim.diagnostics.ling_li import LingLiQ2
from mcsim.errors import InputError
from mcsim.estimators import Fit
from mcsim.estimators.coordinates import stem_of
from mcsim.kernels.filters import lagged_products
from mcsim.processes import Process


def tested_residuals(fit: Fit, corrected: bool) -> Floats:
    """A row for each of the record's series. A view of one row may fill in only its own.

    The tests' laws assume efficient estimates, so a less precise fit is made again by css. They
    also assume that the first residuals are like the rest, which a zero start can spoil.
    """
    record, family = fit.record, fit.record.method.family
    if corrected and not record.method.is_efficient and family.is_linear:
        return record.shared("efficient residuals", lambda: _efficient_residuals(fit))
    residuals, span = np.full(record.sample.values.shape, np.nan), record.observed.span
    rows = slice(None) if fit.row is None else fit.row
    residuals[rows] = fit.residuals[..., span.start : span.start + record.sample.n]
    if corrected and not record.method.exact_predictor:
        _blank_start(residuals, fit)
    return residuals


def _efficient_residuals(fit: Fit) -> Floats:
    record = fit.record
    remaining = record.sample.differencing.remaining
    memory = {k: v for k, v in record.estimates.params.items() if k in ("d", "ds")}
    held = {
        k: float(v[0]) for k, v in remaining(memory).items() if k not in record.estimates.estimated
    }
    twin = refitting.css_twin(fit, held, regressors=refitting.span(record.sample.design.basis))
    return tested_residuals(Fit(refitting.refit(fit, twin, record.sample.values)), corrected=True)


def _blank_start(residuals: Floats, fit: Fit) -> None:
    """Where the series varies much more than its innovations, so do its first residuals."""
    record, orders = fit.record, fit.record.method.family.orders
    if "sigma" in record.estimates.params:
        innovation = record.estimates.params["sigma"]
    elif record.conditional_errors is not None:
        innovation = np.sqrt((record.conditional_errors[1] ** 2).mean(axis=1))
    else:
        return
    seasons = record.method.family.seasons
    lags = 4 + orders["ar"] + orders["ma"]
    if seasons > 1:
        lags += seasons * max(orders["sar"] + orders["sma"], 1)
    is_spoiled = record.sample.scale > 1.5 * innovation
    residuals[is_spoiled, : min(lags, residuals.shape[1] // 4)] = np.nan


def _ljung_box(values: Floats, lags: int, corrected: bool, dummies: int = 0) -> Floats:
    """The statistic for 1 to `lags` lags, from uncentred autocorrelations.

    Taking out the means of `dummies` seasons costs as many values, and lowers the seasonal lags.
    """
    if lags >= values.shape[1]:
        raise InputError(f"{lags} lags need more than {values.shape[1]} residuals. Use fewer.")
    present = np.isfinite(values)
    n = present.sum(axis=1, keepdims=True)
    pairs = n - np.arange(1.0, lags + 1)
    if corrected and not present.all():  # Each gap takes two pairs from every lag.
        pairs = np.maximum(lagged_products(present.astype(float), lags)[:, 1:], 1)
    products = lagged_products(np.nan_to_num(values), lags)
    correlations, worth = products[:, 1:] / products[:, :1], n
    if corrected and dummies:
        seasonal, worth = slice(dummies - 1, None, dummies), n - dummies
        correlations[:, seasonal] += pairs[:, seasonal] / n * dummies / worth
    return np.asarray(worth * (n + 2) * (correlations**2 / pairs).cumsum(axis=1))


class Portmanteau(Corrected):
    """The modified (Ljung-Box) test, on df lags plus one for each fitted memory or ARMA parameter.

    With `up_to`, the outcome is that of the smallest p-value from df to up_to degrees of freedom.
    """

    name: ClassVar[str] = "portmanteau"

    df: Count | None = None
    up_to: Count | None = None

    def _compute(self, fit: Fit) -> Outcome:
        residuals, record = tested_residuals(fit, self.corrected), fit.record
        others = ("sigma", *record.method.terms.names)
        fitted_names = [name for name in record.estimates.estimated if name not in others]
        if not record.method.family.has_constant_variance:
            fitted_names = [name for name in fitted_names if stem_of(name) in ("d", "ar", "ma")]
        fitted = len(fitted_names)
        df = self.df or default_lags(residuals.shape[1])
        last = max(self.up_to or df, df)
        dummies = record.method.terms.dummy_period
        statistics = _ljung_box(residuals, last + fitted, self.corrected, dummies)
        outcomes = [chi_squared(statistics[:, k + fitted - 1], k) for k in range(df, last + 1)]
        pvalues = np.array([outcome.pvalue for outcome in outcomes])
        worst, rows = np.nan_to_num(pvalues).argmin(axis=0), np.arange(len(residuals))
        return Outcome(statistics[rows, worst + df + fitted - 1], pvalues[worst, rows], df)

    def limiting_power(self, model: Process, n: int, level: float) -> float:
        df = self.df or default_lags(n)
        lags = tuple(range(1, df + len(power.short_memory_names(model)) + 1))
        return power.local_power(model, n, level, lags, df=df)


class SquaredPortmanteau(Corrected):
    """McLeod and Li's test for changing variance: Ljung-Box on the centred squares.

    Fitting a variance shrinks that statistic, so after garch_ml this is Ling and Li's Q2.
    """

    name: ClassVar[str] = "squared_portmanteau"

    df: Count | None = None

    def _compute(self, fit: Fit) -> Outcome:
        if self.corrected and not fit.record.method.family.has_constant_variance:
            after_garch = LingLiQ2(lags=self.df)
            after_garch.check(fit.record.method, fit.record.sample.n)
            return after_garch._compute(fit)
        squares = tested_residuals(fit, self.corrected) ** 2
        df = self.df or default_lags(squares.shape[1])
        statistics = _ljung_box(squares - _mean(squares), df, self.corrected)
        return chi_squared(statistics[:, -1].copy(), df)


class JarqueBera(Corrected):
    """Normality, from skewness and kurtosis."""

    name: ClassVar[str] = "jarque_bera"

    def _compute(self, fit: Fit) -> Outcome:
        z = tested_residuals(fit, self.corrected)
        z = z - _mean(z)
        z /= np.sqrt(_mean(z**2))
        shape = _mean(z**3) ** 2 / 6 + (_mean(z**4) - 3) ** 2 / 24
        return chi_squared(np.isfinite(z).sum(axis=1) * shape[:, 0], 2)


def _mean(values: Floats) -> Floats:
    present = np.isfinite(values).sum(axis=1, keepdims=True)
    return np.asarray(np.nansum(values, axis=1, keepdims=True) / present)
