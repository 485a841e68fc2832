"""`Fit`: the one result type of every method."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from mcsim import checks, limits, status
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators import prediction
from mcsim.estimators.css import Conditional
from mcsim.estimators.method import ORDERS, Method, Truth
from mcsim.estimators.parametric import SAME_OPTIMUM
from mcsim.estimators.prediction import Forecast
from mcsim.estimators.sample import difference
from mcsim.kernels.css import Filter, residuals_each
from mcsim.kernels.filters import convolution_table
from mcsim.kernels.garch import scores_each
from mcsim.processes import ARFIMAGARCH, CARFIMA, MODELS, Process, polynomials
from mcsim.processes.linear import LinearProcess

_ON_BOUND = "An estimate is on a bound, so its standard error and interval do not apply."
_NOT_CONVERGED = "The search did not converge. These are its last values."
_SINGULAR = "The parameters are not identified, so they have no standard errors. Use fewer."
_WANDERS = (
    "The series may be non-stationary, and these options then bias d. Try differences = 1 "
    '(--differences 1), or css with centre = "estimate".'
)


class Fit:
    """Estimates for one series. For a batch, each number is an array with one entry per row.

    `status` is "converged", "on_bound", "not_converged" or "error". A parameter that was held
    fixed has a standard error of NaN, and a method without a likelihood has NaN for `loglik`.
    """

    def __init__(self, method: Method, series: Floats, truth: Truth, thorough: bool) -> None:
        # The caller may reuse its array. A plain batch needs no copy: the sample holds its values.
        keep = series.ndim == 1 or any(method.lags_differenced[:2])
        self._method, self._series = method, np.atleast_2d(series.copy() if keep else series)
        self._sample, self._found = method.apply(self._series, truth, thorough)
        self._row: int | slice = 0 if series.ndim == 1 else slice(None)
        self._cache: dict[Any, Any] = {}  # Work that several tests of this fit share.

    def __getitem__(self, row: int) -> "Fit":
        """One row of a batch."""
        if isinstance(self._row, int):
            raise TypeError("this fit has one series, so it has no rows. Use fit.params[name].")
        one = object.__new__(Fit)
        one._method, one._series, one._sample = self._method, self._series, self._sample
        one._found, one._cache, one._row = self._found, self._cache, range(len(self._series))[row]
        return one

    def _pick(self, values: Any) -> Any:
        chosen = np.broadcast_to(values, len(self._series))[self._row]
        return np.array(chosen) if isinstance(self._row, slice) else chosen.item()

    def _pick_all(self, columns: Mapping[str, Floats]) -> dict[str, Any]:
        return {name: self._pick(values) for name, values in columns.items()}

    @property
    def method(self) -> str:
        return self._method.name

    @property
    def orders(self) -> dict[str, int]:
        """The model's orders that are not zero."""
        return {name: order for name in ORDERS if (order := getattr(self._method, name, 0))}

    @property
    def params(self) -> dict[str, Any]:
        return self._pick_all(self._found.params)

    @property
    def se(self) -> dict[str, Any]:
        return self._pick_all(self._found.se)

    @property
    def loglik(self) -> Any:
        return self._pick(self._found.loglik)

    @property
    def nobs(self) -> Any:
        """The observations in the likelihood, without missing values and lost lags."""
        return self._pick(self._found.count)

    @property
    def aic(self) -> Any:
        return -2 * self.loglik + 2 * len(self._found.estimated)

    @property
    def bic(self) -> Any:
        return -2 * self.loglik + self._pick(np.log(self._found.count)) * len(self._found.estimated)

    @property
    def status(self) -> Any:
        return self._pick(np.array(status.NAMES)[self._found.status])

    @property
    def converged(self) -> Any:
        """Whether the search reached an optimum, inside the bounds or on one."""
        return self._pick(self._found.status <= status.ON_BOUND)

    @property
    def on_bound(self) -> Any:
        return self._pick(self._found.status == status.ON_BOUND)

    @property
    def message(self) -> Any:
        """What the status means for this fit, or another reason for caution; else empty."""
        found, rows = self._found, len(self._series)
        d = found.params.get("d", np.zeros(rows)) - self._method.differences
        singular = (
            np.zeros(rows, bool)
            if found.covariance is None
            else np.isnan(found.covariance).any(axis=(1, 2))
        )
        cautions = {
            _ON_BOUND: found.status == status.ON_BOUND,
            _NOT_CONVERGED: found.status == status.NOT_CONVERGED,
            _SINGULAR: singular,
            _WANDERS: d > self._method.sound_below,
        }
        texts = [
            self._sample.errors.get(row)
            or " ".join(t for t, holds in cautions.items() if holds[row])
            for row in range(rows)
        ]
        return self._pick(np.array(texts))

    @property
    def other_optima(self) -> list[dict[str, Any]]:
        """The `params` and `loglik` of the other local optima that the starts found, best first."""
        seen: list[Any] = [self._found.x]
        optima: list[dict[str, Any]] = []
        for other in sorted(self._found.others, key=lambda other: -np.nan_to_num(other.loglik[0])):
            distinct = all(np.abs(other.x - x).max() > SAME_OPTIMUM for x in seen)
            lower = other.loglik[0] < (optima[-1]["loglik"] if optima else self.loglik) - 1e-4
            if other.status[0] <= status.ON_BOUND and distinct and lower:
                seen.append(other.x)
                optima.append(
                    {"params": self._pick_all(other.params), "loglik": other.loglik.item()}
                )
        return optima

    def columns(self) -> dict[str, Any]:
        """All that a study stores of this fit, by column."""
        values = self.params | self._pick_all(self._found.extras)
        values["status"] = self._pick(self._found.status)
        values |= {f"{name}_se": error for name, error in self.se.items()}
        values |= {"loglik": self.loglik, "aic": self.aic, "bic": self.bic}
        if errors := self._sample.errors:
            texts = [errors.get(row, "") for row in range(len(self._series))]
            values["message"] = self._pick(np.array(texts))
        return values

    def holdout_errors(self, following: Any) -> Any:
        """The error in predicting one more value, by the infinite autoregression."""
        self._method.check_holdout()
        return self._pick(self._last_errors(np.broadcast_to(following, len(self._series))))

    def conf_int(self, level: float = 0.95) -> dict[str, tuple[Any, Any]]:
        """Normal intervals from the standard errors."""
        z, se = _critical_value(level), self.se
        return {name: (x - z * se[name], x + z * se[name]) for name, x in self.params.items()}

    @property
    def model(self) -> Process:
        """The fitted process. A semiparametric fit gives fractional noise."""
        return self._build(self._single().params)

    @cached_property
    def residuals(self) -> Floats:
        """Standardised one-step errors of the series, after any differencing."""
        if isinstance(self._method, Conditional):
            return self._conditional_residuals()[0][self._row]
        if isinstance(self._row, slice):
            blank = np.full(self._sample.values.shape[1], np.nan)
            rows = range(len(self._series))
            return np.array(
                [blank if i in self._sample.errors else self[i].residuals for i in rows]
            )
        model, series = self._working_model(), self._centred()
        if self._is_exact(model, series):
            return prediction.exact_residuals(model, series, self._times)
        assert isinstance(model, LinearProcess)
        return prediction.filter_residuals(model, series) / model.params["sigma"]

    def forecast(self, steps: int = 1, level: float = 0.95) -> Forecast:
        """Forecasts of the series itself, 1 to `steps` ahead, with normal intervals."""
        steps, z = checks.whole("steps", steps, 1, limits.FORECAST_STEPS), _critical_value(level)
        if isinstance(self._row, slice):
            blank, failed = np.full((4, steps), np.nan), self._sample.errors
            rows = range(len(self._series))
            each = [blank if i in failed else self[i].forecast(steps, level) for i in rows]
            return Forecast(*np.swapaxes(each, 0, 1))
        # A GARCH forecast needs no finite variance, so its mean equation is built alone.
        model, series = (
            self._working_model("arfima" if self.method == "garch_ml" else None),
            self._centred(),
        )
        if self._is_exact(model, series):
            mean, covariance = prediction.exact_forecast(model, series, self._times, steps)
        else:
            assert isinstance(model, LinearProcess)
            mean, response = prediction.filter_forecast(model, series, steps)
            covariance = (response * self._future_variances(model, steps)) @ response.T
        mean, covariance = self._undo_differences(mean + self._centre(), covariance)
        se = np.sqrt(np.diag(covariance))
        return Forecast(mean, se, mean - z * se, mean + z * se)

    def __repr__(self) -> str:
        if isinstance(self._row, slice):
            return f"<Fit: {self.method}, {len(self._series)} series>"
        se = self.se
        lines = [f"{name:>8} {x:12.6g}  (se {se[name]:.3g})" for name, x in self.params.items()]
        head = f"Fit by {self.method}: n = {self.nobs}, loglik = {self.loglik:.3f}, {self.status}"
        return "\n".join([head, *lines, self.message]).rstrip()

    def _single(self) -> Self:
        if isinstance(self._row, slice):
            raise InputError("this needs one series. Choose a row of the batch: fit[0].")
        if self._row in self._sample.errors:
            raise InputError(f"this row was not fitted: {self._sample.errors[self._row]}")
        return self

    def _build(self, params: dict[str, Any], family: str | None = None) -> Process:
        method = self._method
        kind = MODELS[family or str(getattr(method, "family", "arfima"))]
        params = params | {name: getattr(method, name, None) for name in ("period", "step")}
        if "sigma" not in params and kind is not ARFIMAGARCH:
            noise = kind.from_params({"d": self.params.get("d", 0) - method.differences})
            assert isinstance(noise, LinearProcess)
            params["sigma"] = math.sqrt(
                (prediction.filter_residuals(noise, self._centred()) ** 2).mean()
            )
        try:
            return kind.from_params({k: v for k, v in params.items() if kind.accepts(k)})
        except InputError as error:
            raise InputError(f"the estimates are not a valid model: {error}") from None

    def _working_model(self, family: str | None = None) -> Process:
        """The model of the differenced, centred series."""
        params = {k: v for k, v in self._single().params.items() if k not in ("mean", "drift")}
        for name, whole in zip(("d", "ds"), self._method.lags_differenced, strict=False):
            if name in params:
                params[name] -= whole
        return self._build(params, family)

    def _centre(self) -> float:
        params, method, sample = self.params, self._method, self._sample
        wanders = params.get("d", 0) - method.differences > 0.5 and method.centre == "sample"
        if wanders and not isinstance(method, Conditional):  # It has no mean, only a first value.
            return float(
                sample.centre[self._row] + sample.scale[self._row] * sample.values[self._row, 0]
            )
        return float(params.get("mean", params.get("drift", 0.0)))

    def _centred(self) -> Floats:
        sample, row = self._sample, self._row
        return np.asarray(
            sample.values[row] * sample.scale[row] + (sample.centre[row] - self._centre())
        )

    @property
    def _times(self) -> Floats | None:
        times = getattr(self._method, "times", None)
        return None if times is None else np.array(times) / getattr(self._method, "step", 1.0)

    def _is_exact(self, model: Process, series: Floats) -> bool:
        if isinstance(model, CARFIMA) or np.isnan(series).any():
            return True
        assert isinstance(model, LinearProcess)
        short = len(series) <= prediction.LONGEST_EXACT
        return self._method.exact_predictor and short and not any(model._differences())

    def _conditional_residuals(self) -> tuple[Floats, Floats]:
        """For every row, the standardised residuals and their variances in the sample's scale."""
        if "residuals" not in self._cache:
            method, x, values = self._method, self._found.x, self._sample.values
            assert isinstance(method, Conditional) and x is not None
            held = np.zeros(x.shape[1], bool)
            if problem := getattr(method, "problem", None):
                z, h = (a[:, 0] for a in scores_each(problem(values.shape[1]), values, x, held))
            else:
                e = residuals_each(method.filter(values.shape[1]), values, x, held)[:, 0]
                h = (e**2).mean(axis=1, keepdims=True)
                z = e / np.sqrt(h)
            z[list(self._sample.errors)] = np.nan
            self._cache["residuals"] = z, h
        return tuple(self._cache["residuals"])

    def _future_variances(self, model: LinearProcess, steps: int) -> Floats:
        if self.method != "garch_ml":
            return np.full(steps, model._innovation_variance())
        z, h = (values[self._row] for values in self._conditional_residuals())
        h = h * self._sample.scale[self._row] ** 2
        squares, variances, params = list(z**2 * h), list(h), self.params
        alpha, beta = ([x for k, x in params.items() if k.startswith(s)] for s in ("alpha", "beta"))
        for _ in range(steps):
            expected = params["omega"] + sum(a * squares[-i] for i, a in enumerate(alpha, 1))
            expected += sum(b * variances[-j] for j, b in enumerate(beta, 1))
            squares.append(expected)
            variances.append(expected)
        return np.array(variances[-steps:])

    def _undo_differences(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        plain, seasonal, period = self._method.lags_differenced
        lost, steps = plain + seasonal * period, len(mean)
        if not lost:
            return mean, covariance
        latest = self._series[self._row][-lost:]
        if np.isnan(latest).any():
            raise InputError(f"differenced forecasts need the last {lost} values. Trim the gaps.")
        mean = mean - difference(np.append(latest, np.zeros(steps)), plain, seasonal, period)

        def integrate(values: Floats) -> Floats:
            return polynomials.cumulate(
                polynomials.cumulate(values.copy(), plain), seasonal, period
            )

        return integrate(mean), integrate(integrate(covariance).T)

    def _last_errors(self, following: Floats) -> Floats:
        """Each row's error in predicting one more value by its infinite autoregression."""
        method, params, rows = self._method, self._found.params, len(self._series)
        plain, seasonal, period = method.lags_differenced
        series = difference(np.column_stack([self._series, following]), plain, seasonal, period)
        stems = ("ar", "ma", "sar", "sma")
        parts = [[v for name, v in params.items() if name.rstrip("0123456789") == s] for s in stems]
        zero = np.zeros(rows)
        centre = params.get("mean", params.get("drift", zero))
        memory = [
            params.get("d", zero + plain) - plain,
            params.get("ds", zero + seasonal) - seasonal,
        ]
        x = np.column_stack([centre, *memory, *(column for part in parts for column in part)])
        p, q, sp, sq = map(len, parts)
        model = Filter((p, q, sp, sq), period, convolution_table(series.shape[1]))
        return residuals_each(model, series, x, np.zeros(x.shape[1], bool))[:, 0, -1].copy()


def _critical_value(level: float) -> float:
    return float(special.ndtri((1 + checks.probability("level", level)) / 2))
