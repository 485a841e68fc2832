"""LM and Wald tests of the orders of integration (Katayama 2007, section III)."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from mcsim import checks
from mcsim.arrays import Floats
from mcsim.diagnostics import base, power, refitting, scores
from mcsim.diagnostics.base import Alternative, Corrected, Diagnostic, Outcome
from mcsim.errors import InputError
from mcsim.estimators import Css, Fit
from mcsim.estimators.record import Record
from mcsim.estimators.specification import Specification
from mcsim.kernels.css import residuals_each
from mcsim.kernels.filters import lagged_products
from mcsim.processes import Process, polynomials


class _OfMemory(Diagnostic):
    """`null` gives the tested values of d and ds; by default, the whole differences taken."""

    null: dict[Literal["d", "ds"], float] = Field(default_factory=dict)

    def _null_value(self, method: Specification, name: str) -> float:
        """As the search sees it: after differencing."""
        taken = method.differencing.taken_from(name)
        given: dict[Any, float] = {**method.held_values} | self.null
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


class _Score(_OfMemory, Corrected):
    """Refits by CSS under the null, after taking out any deterministic regressors.

    `regressors` is "trend", "seasonal" (dummies) or columns with a row for each differenced value.
    The fit's own constant and regressors count too. With any of these, the corrected statistic
    allows for what they do to the score's mean and variance.
    """

    regressors: Literal["trend", "seasonal"] | tuple[tuple[float, ...], ...] | None = None

    @field_validator("regressors", mode="before")
    @classmethod
    def _from_array(cls, value: Any) -> Any:
        if isinstance(value, str):
            return checks.one_of("regressors", value, ["trend", "seasonal"])
        return np.reshape(value, (len(value), -1)).tolist() if hasattr(value, "shape") else value

    def _require(self, method: Specification, n: int, seasonal: bool) -> None:
        if not (method.family.is_linear and "sigma2" in method.targets):
            raise InputError(f"{self.name} applies to an ARFIMA or SARFIMA fit, such as css.")
        if (seasonal or self.regressors == "seasonal") and method.family.seasons == 1:
            raise InputError(f"this {self.name} test is seasonal. Give the fit a period.")
        if isinstance(self.regressors, tuple) and len(self.regressors) != n:
            raise InputError(f"regressors needs {n} rows, one for each value after differencing.")

    def _held(self, fit: Fit, tested: tuple[str, ...]) -> dict[str, float]:
        record = fit.record
        if fit.row is not None and record.sample.missing[fit.row]:
            raise InputError(f"{self.name} needs a series without gaps. Use the wald test.")
        return {
            name: self._null_value(record.method, name)
            for name in ("d", "ds")
            if name in record.estimates.params
            and (name in tested or name not in record.estimates.estimated)
        }

    def _columns(self, n: int, period: int) -> Floats:
        t = np.arange(n)
        if isinstance(self.regressors, tuple):
            return np.array(self.regressors).T
        if self.regressors == "trend":
            return np.array([np.ones(n), t / n])
        return (t % period == np.arange(period if self.regressors else 0)[:, None]).astype(float)

    def _needs_correction(self, fit: Fit) -> bool:
        return self.corrected and bool(self.regressors or fit.record.method.terms.names)

    def _standard_scores(self, fit: Fit, tested: tuple[str, ...], weights: Floats) -> Floats:
        """For each row, independent standard normal scores in the directions of these weights."""
        record, held = fit.record, self._held(fit, tested)

        def under_null() -> Record:
            own = self._columns(record.sample.n, record.method.family.seasons)
            columns = refitting.span(np.vstack([record.sample.design.basis, own]))
            twin = refitting.css_twin(fit, held, regressors=columns)
            return refitting.refit(fit, twin, record.sample.with_holes())

        null = record.shared(("null", tuple(held.items()), self.regressors), under_null)
        return scores.efficient_scores(null, weights)

    def _as_printed(self, fit: Fit, tested: tuple[str, ...]) -> tuple[Floats, Floats, Floats]:
        """The residuals, their derivatives by d and ds, and by the parameters still estimated."""
        record, held = fit.record, self._held(fit, tested)

        def under_null() -> tuple[Floats, Floats, Floats]:
            free_search = {"arma_bound": 1000, "cancelling_roots": "allow"}
            twin, null = (
                refitting.css_twin(fit, held, **({} if self.corrected else free_search)),
                record,
            )
            if self.regressors is not None:
                null = refitting.refit(fit, twin, self._detrended(record, held))
            elif not _is_same_search(record.method, twin):
                null = refitting.refit(fit, twin, record.sample.with_holes())
            box, sample, searched = twin.coordinates, null.sample, null.estimates.searched
            assert searched is not None
            free = box.free | np.isin(box.names, ["d", "ds"])
            rows = residuals_each(twin.filter(sample), sample.values, searched.best.x, free)
            rows[list(sample.errors)] = np.nan
            return rows[:, 0], rows[:, 1:3], rows[:, 1:][:, box.free[free]]

        return record.shared((tuple(held.items()), self.regressors, self.corrected), under_null)

    def _detrended(self, record: Record, held: dict[str, float]) -> Floats:
        """Least squares on the data and regressors as filtered under the null (his Theorem 4)."""
        series, n, period = (
            record.sample.with_holes(),
            record.sample.n,
            record.method.family.seasons,
        )
        columns = self._columns(n, period)
        weights = polynomials.convolve(
            polynomials.difference_weights(held.get("d", 0.0), n),
            polynomials.difference_weights(held.get("ds", 0.0), n, period),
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

    def check(self, method: Specification, n: int) -> None:
        self._require(method, n, "ds" in self.parameters)

    def _compute(self, fit: Fit) -> Outcome:
        n, seasons = fit.record.sample.n, fit.record.method.family.seasons
        if self._needs_correction(fit):
            weights = np.array(
                [scores.memory_weights(name, n, seasons) for name in self.parameters]
            )
            z = self._standard_scores(fit, self.parameters, weights)
            if len(self.parameters) == 2:
                return base.chi_squared((z**2).sum(axis=1), 2)
            return base.normal(z[:, 0], self.alternative)
        e, memory, nuisance = self._as_printed(fit, self.parameters)
        if len(self.parameters) == 2:
            return base.chi_squared(base.n_r_squared(e, memory, nuisance), 2)
        (name,) = self.parameters
        weights = scores.memory_weights(name, n, seasons) * np.sqrt(
            n * (n + 2) / (n - np.arange(n))
        )
        squares = lagged_products(np.ascontiguousarray(e), 0)[:, 0]
        score = (e * polynomials.convolve(weights, e)).sum(axis=1) / squares
        regressors = np.concatenate([memory[:, int(name == "ds"), None], nuisance], axis=1)
        variance = base.inverse(base.gram(regressors))[:, 0, 0] * squares
        return base.normal(score * np.sqrt(variance), self.alternative)


class KFactorLm(_Score):
    """The LM test against a Gegenbauer factor at zero and at each seasonal frequency."""

    name: ClassVar[str] = "k_factor_lm"

    def check(self, method: Specification, n: int) -> None:
        self._require(method, n, seasonal=True)

    def _compute(self, fit: Fit) -> Outcome:
        lags = np.arange(fit.record.sample.n)
        poles = power.seasonal_poles(fit.record.method.family.seasons)
        weights = np.cos(poles[:, None] * lags) / np.where(lags > 0, lags, np.inf)
        if self._needs_correction(fit):
            z = self._standard_scores(fit, ("d", "ds"), weights)
            return base.chi_squared((z**2).sum(axis=1), len(poles))
        e, _, nuisance = self._as_printed(fit, ("d", "ds"))
        factors = np.stack([polynomials.convolve(row, e) for row in weights], axis=1)
        return base.chi_squared(base.n_r_squared(e, factors, nuisance), len(poles))

    def limiting_power(self, model: Process, n: int, level: float) -> float:
        return power.local_power(model, n, level, ("poles",))


class Wald(_OfChosen):
    """The Wald test of d, of ds or of both, from the fit's own covariance matrix."""

    name: ClassVar[str] = "wald"

    def check(self, method: Specification, n: int) -> None:
        for name in self.parameters:
            if name not in method.free_parameters:
                raise InputError(f"a Wald test of {name} needs a fit that estimates it.")

    def _compute(self, fit: Fit) -> Outcome:
        method, estimates = fit.record.method, fit.record.estimates
        remaining = method.differencing.remaining(estimates.params)
        gaps = [remaining[name] - self._null_value(method, name) for name in self.parameters]
        if len(gaps) == 1:
            return base.normal(gaps[0] / estimates.se[self.parameters[0]], self.alternative)
        index = [estimates.estimated.index(name) for name in self.parameters]
        precision = base.inverse(estimates.covariance[:, index][:, :, index])
        return base.chi_squared(base.quadratic_form(precision, np.column_stack(gaps)), len(gaps))


def _is_same_search(method: Specification, twin: Css) -> bool:
    if not isinstance(method, Css) or method.optimiser != twin.optimiser:
        return False
    return np.array_equal(method.coordinates.bounds, twin.coordinates.bounds)
