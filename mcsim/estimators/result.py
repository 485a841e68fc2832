"""`Fit`: the one result type of every method."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np

from mcsim import checks, limits, status
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators import intervals, optima, summary
from mcsim.estimators.fitted_series import FittedSeries, Forecast, holdout_errors
from mcsim.estimators.record import Record
from mcsim.processes import Process

IntervalMethod = Literal["wald", "profile", "normal"]


class Fit:
    """The estimates for one series or for a batch, as `mcsim.fit` returns them.

    For a batch, each number is an array with an entry for each row, and ``fit[i]`` is one row.

    Examples
    --------
    >>> import mcsim
    >>> fit = mcsim.fit(mcsim.ARFIMA(d=0.2).simulate(1000, rng=1))
    >>> fit.status, list(fit.params)
    ('converged', ['d', 'sigma', 'sigma2', 'mean'])
    >>> fit.forecast(3).mean.shape
    (3,)
    """

    def __init__(self, record: Record, row: int | None = None) -> None:
        # These two serve the toolkit's own tests and plots. They may change between releases.
        self.record = record
        self.row = row if record.observed.is_batch else 0

    def __getitem__(self, row: int) -> "Fit":
        """One row of a batch."""
        if self.row is not None:
            raise TypeError("this fit has one series, so it has no rows. Use fit.params[name].")
        return Fit(self.record, range(len(self.record))[row])

    def __repr__(self) -> str:
        if self.row is None:
            return f"<Fit: {self.method}, {len(self.record)} series>"
        se = self.se
        lines = [f"{name:>8} {x:12.6g}  (se {se[name]:.3g})" for name, x in self.params.items()]
        head = f"Fit by {self.method}: n = {self.nobs}, loglik = {self.loglik:.3f}, {self.status}"
        return "\n".join([head, *lines, self.message]).rstrip()

    def _pick(self, values: Any) -> Any:
        return self.record.pick(values, self.row)

    def _pick_all(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self._pick(values) for name, values in columns.items()}

    @cached_property
    def _one(self) -> FittedSeries:
        return FittedSeries(self.record, self.record.single(self.row))

    @property
    def method(self) -> str:
        """The method's name."""
        return self.record.method.label

    @property
    def orders(self) -> dict[str, int]:
        """The model's orders that are not zero."""
        return {name: order for name, order in self.record.method.family.orders.items() if order}

    @property
    def series(self) -> Floats:
        """The values that were fitted, in time order and before any differencing."""
        values = self.record.observed.used
        return np.array(values if self.row is None else values[self.row])

    @property
    def params(self) -> dict[str, Any]:
        """The estimates by name. d and ds include the whole differences that were taken."""
        return self._pick_all(self.record.estimates.params)

    @property
    def se(self) -> dict[str, Any]:
        """The standard errors by name; NaN for a parameter that was held fixed."""
        return self._pick_all(self.record.estimates.se)

    @property
    def cov(self) -> Any:
        """The covariance matrix of the estimated parameters, as a labelled DataFrame.

        For a batch the rows are labelled by series too, so that ``cov.loc[i]`` is one matrix.
        """
        import pandas as pd

        names, matrices = list(self.record.estimates.estimated), self.record.estimates.covariance
        if self.row is not None:
            return pd.DataFrame(matrices[self.row].copy(), names, names)
        index = pd.MultiIndex.from_product([range(len(matrices)), names])
        return pd.DataFrame(matrices.reshape(len(index), -1).copy(), index, names)

    @property
    def pvalues(self) -> dict[str, Any]:
        """The two-sided Wald p-value of each parameter against zero."""
        return self._pick_all(intervals.pvalues(self.record))

    @property
    def loglik(self) -> Any:
        """The log-likelihood with all its constants; NaN for a method without one."""
        return self._pick(self.record.estimates.loglik)

    @property
    def nobs(self) -> Any:
        """The observations in the likelihood, without missing values and lost lags."""
        return self._pick(self.record.estimates.count)

    @property
    def aic(self) -> Any:
        """Akaike's criterion. It counts sigma, and the mean unless that is taken as zero."""
        return self._criterion("aic", 2)

    @property
    def bic(self) -> Any:
        """Schwarz's criterion, which counts the same parameters."""
        return self._criterion("bic", np.log(self.record.estimates.count))

    def _criterion(self, name: str, penalty: Any) -> Any:
        estimates = self.record.estimates
        computed = -2 * estimates.loglik + penalty * len(estimates.estimated)
        return self._pick(estimates.extras.get(name, computed))

    @property
    def status(self) -> Any:
        """One of "converged", "on_bound", "not_converged" and "error"."""
        return self._pick(np.array(status.NAMES)[self.record.estimates.status])

    @property
    def converged(self) -> Any:
        """Whether the search reached an optimum, inside the bounds or on one."""
        return self._pick(self.record.estimates.status <= status.ON_BOUND)

    @property
    def on_bound(self) -> Any:
        """Whether an estimate lies on a bound of the search."""
        return self._pick(self.record.estimates.status == status.ON_BOUND)

    @property
    def message(self) -> Any:
        """What the status means for this fit, and any reason for caution; else empty."""
        if self.row is not None:
            return self.record.message(self.row)
        return np.array([self.record.message(row) for row in range(len(self.record))])

    @property
    def other_optima(self) -> list[dict[str, Any]]:
        """The ``params`` and ``loglik`` of the other optima that the starts found, best first."""
        return [] if self.row is None else optima.others(self.record, self.row)

    @property
    def model(self) -> Process:
        """The fitted process. A semiparametric fit gives fractional noise."""
        return self._one.model()

    def conf_int(
        self, level: float = 0.95, method: IntervalMethod | None = None
    ) -> dict[str, tuple[Any, Any]]:
        """Confidence intervals.

        Parameters
        ----------
        level : float
            Their coverage.
        method : {"wald", "profile", "normal"}, optional
            "wald" is the estimate plus or minus a multiple of its standard error. For the mean
            and the slopes the multiple is Student's, which allows for the uncertainty in d;
            "normal" uses the normal law there too. "profile" inverts the likelihood-ratio test.
            The default is "profile" for modified_profile, and otherwise "wald".

        Returns
        -------
        dict
            The lower and the upper limit, by parameter.

        Notes
        -----
        sigma, the mean, the slopes, and all but the last coefficient of a polynomial in a
        stationary search have no profile. They get Wald's interval.
        """
        level = checks.probability("level", level)
        chosen = method or self.record.method.default_intervals
        checks.one_of("interval method", chosen, intervals.METHODS)
        if chosen == "profile" and self.record.estimates.searched is None:
            raise InputError(f"{self.method} has no likelihood to profile. Drop the method.")
        ends = self.record.shared(
            (level, chosen), lambda: intervals.limits(self.record, level, chosen)
        )
        return {name: (self._pick(low), self._pick(high)) for name, (low, high) in ends.items()}

    def _by_row(self, own: int, compute: Callable[[FittedSeries], Floats]) -> Floats:
        """One of the criterion's own two series if it has them, or else the predictor's."""
        record = self.record
        if record.conditional_errors is not None:
            values = record.conditional_errors[own]
            return record.observed.padded(values if self.row is None else values[self.row])
        if self.row is not None:
            return record.observed.padded(compute(self._one))
        values = np.full(record.sample.values.shape, np.nan)
        for row in set(range(len(record))) - record.sample.errors.keys():
            values[row] = compute(FittedSeries(record, row))
        return record.observed.padded(values)

    @cached_property
    def residuals(self) -> Floats:
        """Standardised one-step errors; NaN at a missing value. Differencing loses the first."""
        return self._by_row(0, lambda one: one.predictor.residuals())

    @cached_property
    def volatility(self) -> Floats:
        """The standard deviation of each one-step error: for GARCH, the fitted volatility."""
        return self._by_row(1, lambda one: one.predictor.deviations())

    @cached_property
    def fitted(self) -> Floats:
        """One-step predictions of the series itself, at the times of the `residuals`."""
        values = self.record.observed.values[:, self.record.sample.differencing.lost :]
        observed = values if self.row is None else values[self.row]
        return np.asarray(observed - self.residuals * self.volatility)

    def forecast(self, steps: int = 1, level: float = 0.95, regressors: Any = None) -> Forecast:
        """Forecast the series itself.

        Parameters
        ----------
        steps : int
            How far ahead.
        level : float
            The coverage of the intervals, which take the estimates as true.
        regressors : array, DataFrame or dict, optional
            The next `steps` rows of the fit's own columns. A trend and dummies need none.

        Returns
        -------
        Forecast
            A named tuple of ``mean``, ``se``, ``lower`` and ``upper``, with ``to_frame()``.
        """
        steps = checks.whole("steps", steps, 1, limits.FORECAST_STEPS)
        level = checks.probability("level", level)
        if self.row is not None:
            return self._one.forecast(steps, level, regressors)
        bands = np.full((4, len(self.record), steps), np.nan)
        for row in set(range(len(self.record))) - self.record.sample.errors.keys():
            bands[:, row] = FittedSeries(self.record, row).forecast(steps, level, regressors)
        return Forecast(*bands)

    def holdout_errors(self, following: Any) -> Any:
        """The error in predicting one more value, `following`, by the infinite autoregression."""
        self.record.method.check_holdout()
        return self._pick(holdout_errors(self.record, np.broadcast_to(following, len(self.record))))

    def to_frame(self) -> Any:
        """A DataFrame of ``observed``, ``fitted``, ``residual`` and ``volatility``, by date."""
        import pandas as pd

        observed = self.record.observed.values[self.record.single(self.row)]
        lost = np.full(len(observed) - len(self.residuals), np.nan)
        rest = {"fitted": self.fitted, "residual": self.residuals, "volatility": self.volatility}
        table = {"observed": observed} | {name: np.append(lost, x) for name, x in rest.items()}
        return pd.DataFrame(table, self.record.observed.index)

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The numbers of `summary`, under the names of this class's members."""
        self.record.single(self.row)
        names = "method orders nobs params se pvalues loglik aic bic status converged on_bound"
        facts = {name: getattr(self, name) for name in [*names.split(), "message", "other_optima"]}
        facts |= {"level": level, "intervals": self.record.method.default_intervals}
        return facts | {"conf_int": self.conf_int(level)}

    def summary(self, level: float = 0.95) -> str:
        """A table of the estimates with their errors, intervals and p-values, and any caution."""
        return summary.render(self.to_dict(level))

    def columns(self) -> dict[str, Any]:
        """All that a study stores of this fit, by column."""
        record = self.record
        values = self.params | self._pick_all(record.estimates.extras)
        values["status"] = self._pick(record.estimates.status)
        values |= {f"{name}_se": error for name, error in self.se.items()}
        values |= {"loglik": self.loglik, "aic": self.aic, "bic": self.bic}
        if level := record.method.stored_level:
            for name, ends in self.conf_int(level).items():
                values[f"{name}_lower"], values[f"{name}_upper"] = ends
        if errors := record.sample.errors:
            texts = [errors.get(row, "") for row in range(len(record))]
            values["message"] = self._pick(np.array(texts))
        if record.cautions.any():
            values["caution"] = self._pick(record.cautions)
        return values
