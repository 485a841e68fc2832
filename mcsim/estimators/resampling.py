"""What a parametric bootstrap needs of a fit: a process, a refit, and intervals from pivots."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy import special

from mcsim.arrays import Floats
from mcsim.estimators.fitted_series import FittedSeries
from mcsim.estimators.intervals import Profile, has_profile
from mcsim.estimators.method import Method
from mcsim.estimators.result import Fit


class Resampling:
    """The process draws the differenced errors, whose model is known exactly."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._row = fit, fit.record.single(fit.row)
        self._one = FittedSeries(fit.record, self._row)
        self._model, method = self._one.working_model(self._one.centre), fit.record.method
        self.estimates = fit.params
        if not self._model.has_mean and method.terms.has_constant:
            del self.estimates[method.terms.constant_name]

    def keys(self, kind: str) -> list[str]:
        """By number, since a regressor may have a name that means something to a study."""
        return [f"{kind}{i}" for i in range(len(self.estimates))]

    def process(self) -> Any:
        model, family = self._model, self._fit.record.method.family
        sampling, times = family.sampling(self._one.working_params), family.times
        record = self._fit.record
        has_gaps = np.isnan(record.observed.values[self._row, record.observed.span]).any()
        if times is None and not has_gaps:
            return {"model": model, **sampling}
        factor = None if times is None else np.linalg.cholesky(model.covariance_at(times))

        # Its name, and that it draws one series at a time, decide the samples of a seed.
        def process(rng: Any, n: int) -> Any:
            if factor is None:
                return model.simulate(n, rng=rng, **sampling)
            return model.params["mean"] + factor @ rng.standard_normal(n)

        return process

    def refit(self, with_pivots: bool) -> Callable[[Floats], dict[str, Any]]:
        """A function of a batch of draws, which holds only plain data and so can travel."""
        record, estimates, keys = self._fit.record, self.estimates, self.keys
        method, span = record.method, record.observed.span
        kind, differencing = cast(type[Method], type(method)), method.differencing
        options = {name: getattr(method, name) for name in method.model_fields_set - {"starts"}}
        own = record.sample.design.own
        if len(own):
            columns = dict(zip(method.regressors.columns, own, strict=True))
            options["regressors"] = [*method.regressors.words, columns]
        if record.estimates.searched is not None:
            searched = set(method.free_parameters) - set(method.terms.names)
            options["start"] = {k: v for k, v in estimates.items() if k in searched}
        # The regressors' part of the series, with NaN in its gaps.
        known = np.where(
            np.isnan(record.observed.values[self._row]), np.nan, self._one.regression()
        )
        names = list(zip(estimates, keys("value"), keys("pivot"), strict=True))

        def refit(draws: Floats) -> dict[str, Any]:
            series = np.tile(known, (len(draws), 1))
            series[:, span][:, differencing.lost :] += differencing.integrate(draws)
            fit = kind.checked(options).fit(series)
            values, columns = fit.params, {"status": fit.status}
            for name, value_key, pivot_key in names:
                columns[value_key] = values[name]
                if with_pivots:
                    columns[pivot_key] = _pivots(fit, name, estimates[name])
            if fit.record.sample.errors:
                columns["message"] = np.where(fit.status == "error", fit.message, "")
            return columns

        return refit

    def interval(self, name: str, pivots: Floats, level: float) -> tuple[float, float]:
        record, pivots = self._fit.record, pivots[np.isfinite(pivots)]
        if not len(pivots):
            return np.nan, np.nan
        # With these plotting positions a further pivot falls between the two at the stated rate.
        shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
        low, middle, high = np.quantile(pivots, shares, method="weibull")
        if has_profile(record, name):
            # A bound cuts off one tail, so the normal law about the median is a floor.
            z = special.ndtri((1 + level) / 2)
            ends = Profile(record, name).interval(max(high, middle + z), max(-low, z - middle))
            return float(ends[0][self._row]), float(ends[1][self._row])
        unit = self._fit.se[name] if _has_error(self._fit, name) else 1.0
        lower, upper = self.estimates[name] - high * unit, self.estimates[name] - low * unit
        if name not in record.method.terms.names:
            return lower, upper
        # Where d is underestimated, so is the spread of these ratios. Wald's interval is a floor.
        wald = self._fit.conf_int(level, "wald")[name]
        return float(np.fmin(lower, wald[0])), float(np.fmax(upper, wald[1]))


def _has_error(fit: Fit, name: str) -> bool:
    """A held parameter has none, nor has the mean of a method without a model."""
    method, estimates = fit.record.method, fit.record.estimates
    if name in method.terms.names:
        return estimates.searched is not None
    return name in estimates.estimated or name == "sigma2"


def _pivots(fit: Fit, name: str, truth: float) -> Floats:
    if has_profile(fit.record, name):
        return Profile(fit.record, name).signed_roots(truth)
    errors = fit.params[name] - truth
    return np.asarray(errors / fit.se[name] if _has_error(fit, name) else errors)
