"""LM and Wald tests of the orders of integration (Katayama 2007, section III)."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from mcsim import checks
from mcsim.arrays import Floats
from mcsim.diagnostics import base, power
from mcsim.diagnostics.base import Alternative, Diagnostic, Outcome
from mcsim.errors import InputError
from mcsim.estimators import Fit, Method
from mcsim.estimators.css import Css
from mcsim.estimators.parametric import Parametric
from mcsim.kernels.css import residuals_each
from mcsim.kernels.filters import lagged_products
from mcsim.processes import Process, polynomials


class _OfMemory(Diagnostic):
    """`null` gives the tested values of d and ds; by default, the whole differences taken."""

    null: dict[Literal["d", "ds"], float] = Field(default_factory=dict)

    def _null_value(self, method: Method, name: str) -> float:
        """As the search sees it: after differencing."""
        taken = method.lags_differenced[name == "ds"]
        given: dict[Any, float] = getattr(method, "fixed", {}) | self.null
        return given.get(name, taken) - taken


class _OfChosen(_OfMemory):
    parameters: tuple[Literal["d", "ds"], ...] = ("d",)
    alternative: Alternative = "two_sided"

    @model_validator(mode="after")
    def _one_side_needs_one_parameter(self) -> Self:
        if len(set(self.parameters)) != len(self.parameters) or not self.parameters:
            raise InputError('parameters must be ["d"], ["ds"] or ["d", "ds"].')
        if len(self.parameters) > 1 and self.alternative != "two_sided":
            raise InputError("a one-sided test takes one parameter.")
        return self

    def limiting_power(self, model: Process, n: int, level: float) -> float:
        return power.local_power(model, n, level, self.parameters, self.alternative)


class _Score(_OfMemory):
    """Refits by CSS under the null, after taking out any deterministic regressors.

    `regressors` is "trend", "seasonal" (dummies) or columns with a row for each differenced value.
    """

    regressors: Literal["trend", "seasonal"] | tuple[tuple[float, ...], ...] | None = None

    @field_validator("regressors", mode="before")
    @classmethod
    def _from_array(cls, value: Any) -> Any:
        if isinstance(value, str):
            return checks.one_of("regressors", value, ["trend", "seasonal"])
        return np.reshape(value, (len(value), -1)).tolist() if hasattr(value, "shape") else value

    def _require(self, method: Method, n: int, seasonal: bool) -> None:
        if not isinstance(method, Parametric) or method.family not in ("arfima", "sarfima"):
            raise InputError(f"{self.name} applies to an ARFIMA or SARFIMA fit, such as css.")
        if (seasonal or self.regressors == "seasonal") and method.family != "sarfima":
            raise InputError(f"this {self.name} test is seasonal. Give the fit a period.")
        if isinstance(self.regressors, tuple) and len(self.regressors) != n:
            raise InputError(f"regressors needs {n} rows, one for each value after differencing.")

    def _under_null(self, fit: Fit, tested: tuple[str, ...]) -> tuple[Floats, Floats, Floats]:
        """The residuals, their derivatives by d and ds, and by the parameters still estimated."""
        method, series = fit._method, fit._sample.values
        assert isinstance(method, Parametric)
        n, period = series.shape[1], getattr(method, "period", None)
        held = {
            name: self._null_value(method, name)
            for name in ("d", "ds")[: 1 + bool(period)]
            if name in tested or name not in fit._found.estimated
        }
        key = (tuple(held.items()), self.regressors)
        if key not in fit._cache:
            orders = {stem: getattr(method, stem, 0) for stem in ("ar", "ma", "sar", "sma")}
            fixed = {k: v for k, v in method.fixed.items() if k not in ("d", "ds")} | held
            null = Css.checked(orders | {"period": period, "fixed": fixed, "centre": "none"})
            sample, found = fit._sample, fit._found
            if self.regressors is not None:
                series = self._detrended(series, held, period or 1)
            if self.regressors is not None or not _is_same_search(method, null):
                sample, found = null.apply(series, None, thorough=isinstance(fit._row, int))
            assert found.x is not None
            free = null.coordinates.free | np.isin(null.coordinates.names, ["d", "ds"])
            rows = residuals_each(null.filter(n), sample.values, found.x, free)
            rows[list(sample.errors)] = np.nan
            fit._cache[key] = rows[:, 0], rows[:, 1:3], rows[:, 1:][:, null.coordinates.free[free]]
        return tuple(fit._cache[key])

    def _detrended(self, series: Floats, held: dict[str, float], period: int) -> Floats:
        """Least squares on the data and regressors as filtered under the null (his Theorem 4)."""
        t = np.arange(series.shape[1])
        if isinstance(self.regressors, tuple):
            columns = np.array(self.regressors).T
        elif self.regressors == "trend":
            columns = np.array([np.ones(len(t)), t / len(t)])
        else:
            columns = (t % period == np.arange(period)[:, None]).astype(float)
        weights = polynomials.convolve(
            polynomials.difference_weights(held.get("d", 0.0), len(t)),
            polynomials.difference_weights(held.get("ds", 0.0), len(t), period),
        )
        solver = np.linalg.pinv(polynomials.convolve(weights, columns))
        slopes = polynomials.convolve(weights, series)[:, None, :] @ solver
        return np.asarray(series - (slopes @ columns)[:, 0])


class Lm(_Score, _OfChosen):
    """The LM test of d, of ds or of both.

    For one parameter it is his normal statistic from weighted residual autocorrelations. For both
    it is Godfrey's n R^2, chi-squared with 2 degrees of freedom.
    """

    name: ClassVar[str] = "lm"

    def check(self, method: Method, n: int) -> None:
        self._require(method, n, "ds" in self.parameters)

    def _compute(self, fit: Fit) -> Outcome:
        e, memory, nuisance = self._under_null(fit, self.parameters)
        if len(self.parameters) == 2:
            return base.chi_squared(_n_r_squared(e, memory, nuisance), 2)
        seasonal, n = self.parameters == ("ds",), e.shape[1]
        period = fit._method.lags_differenced[2] if seasonal else 1
        lags, weights = np.arange(period, n, period), np.zeros(n)
        weights[lags] = np.sqrt(n * (n + 2) / (n - lags)) * period / lags
        squares = lagged_products(np.ascontiguousarray(e), 0)[:, 0]
        score = (e * polynomials.convolve(weights, e)).sum(axis=1) / squares
        regressors = np.concatenate([memory[:, int(seasonal), None], nuisance], axis=1)
        variance = base.inverse(base.gram(regressors))[:, 0, 0] * squares
        return base.normal(score * np.sqrt(variance), self.alternative)


class KFactorLm(_Score):
    """The LM test against a Gegenbauer factor at zero and at each seasonal frequency."""

    name: ClassVar[str] = "k_factor_lm"

    def check(self, method: Method, n: int) -> None:
        self._require(method, n, seasonal=True)

    def _compute(self, fit: Fit) -> Outcome:
        e, _, nuisance = self._under_null(fit, ("d", "ds"))
        lags, poles = np.arange(e.shape[1]), power.seasonal_poles(fit._method.lags_differenced[2])
        weights = np.cos(poles[:, None] * lags) / np.where(lags > 0, lags, np.inf)
        factors = np.stack([polynomials.convolve(row, e) for row in weights], axis=1)
        return base.chi_squared(_n_r_squared(e, factors, nuisance), len(poles))

    def limiting_power(self, model: Process, n: int, level: float) -> float:
        return power.local_power(model, n, level, ("poles",))


class Wald(_OfChosen):
    """The Wald test of d, of ds or of both, from the fit's own covariance matrix."""

    name: ClassVar[str] = "wald"

    def check(self, method: Method, n: int) -> None:
        box = method.coordinates if isinstance(method, Parametric) else None
        free = method.targets if box is None else np.array(box.names)[box.free]
        for name in self.parameters:
            if name not in free:
                raise InputError(f"a Wald test of {name} needs a fit that estimates it.")

    def _compute(self, fit: Fit) -> Outcome:
        method, found = fit._method, fit._found
        taken = dict(zip(("d", "ds"), method.lags_differenced, strict=False))
        gaps = [found.params[p] - taken[p] - self._null_value(method, p) for p in self.parameters]
        if len(gaps) == 1:
            return base.normal(gaps[0] / found.se[self.parameters[0]], self.alternative)
        assert found.covariance is not None
        index = [found.estimated.index(name) for name in self.parameters]
        precision = base.inverse(found.covariance[:, index][:, :, index])
        return base.chi_squared(base.quadratic_form(precision, np.column_stack(gaps)), len(gaps))


def _is_same_search(method: Method, null: Css) -> bool:
    if not isinstance(method, Css) or method.optimiser != null.optimiser:
        return False
    return np.array_equal(method.coordinates.bounds, null.coordinates.bounds)


def _n_r_squared(e: Floats, tested: Floats, nuisance: Floats) -> Floats:
    moments = base.gram(np.concatenate([e[:, None], tested, nuisance], axis=1))
    explained = base.quadratic_form(base.inverse(moments[:, 1:, 1:]), moments[:, 0, 1:])
    return np.asarray(e.shape[1] * explained / moments[:, 0, 0])
