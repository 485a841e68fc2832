"""One series with its estimates: the fitted process, one-step errors and forecasts."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.estimators import dates, gaps, prediction
from mcsim.estimators.record import Record
from mcsim.processes import ARFIMA, Process


class _Bands(NamedTuple):
    mean: Floats
    se: Floats
    lower: Floats
    upper: Floats


class Forecast(_Bands):
    """Forecasts with their intervals, which take the estimates as true.

    Attributes
    ----------
    mean, se, lower, upper : numpy.ndarray
        An entry for each step ahead; for a batch, a row of them for each series.
    dates : pandas.Index or None
        The steps' labels, if the series had a regular index.
    """

    dates: Any = None

    def to_frame(self) -> Any:
        """A DataFrame with a row for each step, labelled by its date or else by its number."""
        import pandas as pd

        steps = pd.RangeIndex(1, self.mean.shape[-1] + 1, name="step")
        index = steps if self.dates is None else self.dates
        if self.mean.ndim == 2:
            index = pd.MultiIndex.from_product(
                [range(len(self.mean)), steps], names=["series", "step"]
            )
        return pd.DataFrame({name: x.ravel() for name, x in self._asdict().items()}, index)


class FittedSeries:
    def __init__(self, record: Record, row: int) -> None:
        self._record, self._row = record, record.single(row)
        self._family, self._terms = record.method.family, record.method.terms
        self._differencing = self._terms.differencing
        self._params = {name: float(x[row]) for name, x in record.estimates.params.items()}

    def regression(self, future: Floats | None = None) -> Floats:
        """What the regressors explain at each time of the series, and then of `future`."""
        slopes = np.array([self._params[name] for name in self._terms.slope_names])
        return slopes @ self._record.sample.design.levels(future)

    @cached_property
    def errors(self) -> Floats:
        """The fitted values of the series itself, net of the regressors."""
        observed = self._record.observed
        return (observed.values[self._row] - self.regression())[observed.span]

    @cached_property
    def _filled(self) -> Floats:
        """Differencing needs stand-ins for the missing values."""
        needs_filling = self._differencing and self._record.sample.missing[self._row]
        return gaps.interpolated(self.errors) if needs_filling else self.errors

    @cached_property
    def centre(self) -> float:
        """Of the differenced errors."""
        method = self._record.method
        wanders = self._params.get("d", 0) - method.differences > 0.5
        if wanders and method.centre == "sample" and not method.starts_from_zero:
            return float(self._differencing.apply(self._filled)[0])  # It has no mean.
        return self._params[self._terms.constant_name] if self._terms.has_constant else 0.0

    @cached_property
    def centred(self) -> prediction.Series:
        record, values = self._record, self._differencing.apply(self._filled) - self.centre
        dummies = np.empty((0, len(values)))
        if self._differencing and record.sample.missing[self._row]:
            dummies = gaps.dummies(record.sample.gaps[self._row], self._differencing)
        own = record.conditional_errors
        conditional = None if own is None else (own[0, self._row], own[1, self._row])
        return prediction.Series(values, dummies, conditional)

    @cached_property
    def working_params(self) -> dict[str, float]:
        """Those of the differenced, centred series."""
        params = {
            name: value - self._differencing.taken_from(name)
            for name, value in self._params.items()
            if name not in self._terms.names
        }
        if self._family.is_linear and "sigma" not in params:  # The method estimates d at most.
            noise = ARFIMA(params.get("d", 0.0))
            errors = prediction.filter_residuals(noise, self.centred.values)
            params["sigma"] = math.sqrt((errors**2).mean())
        return params

    def working_model(self, mean: float = 0.0) -> Process:
        return self._family.process(self.working_params | {"mean": mean})

    def model(self) -> Process:
        """Of the series itself. It has the constant and a linear trend, but no other regressor."""
        params = {
            name: value + self._differencing.taken_from(name)
            for name, value in self.working_params.items()
        }
        if self._terms.has_constant:
            params[self._terms.constant_name] = self._params[self._terms.constant_name]
        if "trend" in self._terms.slope_names and "drift" not in params:
            lag = self._differencing.period if self._differencing.seasonal else 1
            params["drift"] = self._params["trend"] * lag
        return self._family.process(params)

    @cached_property
    def predictor(self) -> prediction.Predictor:
        exact = self._record.method.exact_predictor
        return self._family.predictor(self.working_params, self.centred, exact)

    def forecast(self, steps: int, level: float, regressors: Any) -> Forecast:
        observed, lost = self._record.observed, self._differencing.lost
        index = observed.index if self._family.times is None else None
        future = self._terms.regressors.ahead(regressors, steps, index)
        # Values that were dropped from the end are forecast too, and then left out.
        means, covariance = self.predictor.forecast(observed.dropped_at_end + steps)
        means[0] += self.centre
        if lost:
            holes = np.flatnonzero(self._record.sample.gaps[self._row])
            latest = np.arange(len(self.errors))[-lost:]
            starts = np.vstack([self._filled[latest], holes[:, None] == latest])
            means = self._differencing.extend(starts, means)
            covariance = self._differencing.integrate(self._differencing.integrate(covariance).T)
        # A forecast is linear in the stand-ins of missing values, whose errors are estimated.
        excess, uncertainty = self.predictor.gap_estimates()
        variance = np.diag(covariance) + ((uncertainty @ means[1:]) * means[1:]).sum(axis=0)
        mean = (means[0] - excess @ means[1:])[-steps:] + self.regression(future)[-steps:]
        se = np.sqrt(variance[-steps:])
        margin = self.predictor.quantile((1 + level) / 2) * se
        forecast = Forecast(mean, se, mean - margin, mean + margin)
        if observed.index is not None and self._family.times is None:
            forecast.dates = dates.following(observed.index, steps)
        return forecast


def holdout_errors(record: Record, following: Floats) -> Floats:
    """Each row's error in predicting one more value by its infinite autoregression."""
    terms, observed = record.method.terms, record.observed
    params: Mapping[str, Floats] = record.estimates.params
    series = np.column_stack([observed.values, following])
    levels = record.sample.design.levels(np.empty((0, 1)))
    for name, column in zip(terms.slope_names, levels, strict=True):
        series -= params[name][:, None] * column
    working = terms.differencing.apply(series[:, observed.span.start :])
    if terms.has_constant:
        working = working - params[terms.constant_name][:, None]
    own = {name: values for name, values in params.items() if name not in terms.names}
    remaining = terms.differencing.remaining(own)
    return record.method.family.last_errors(remaining, np.ascontiguousarray(working))
