"""One-step errors and forecasts of one centred series under a fitted model."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.kernels.filters import apply_filter
from mcsim.kernels.schur import innovation_variances, whiten_rows
from mcsim.processes import Process, polynomials
from mcsim.processes.linear import LinearProcess

# The exact predictor conditions on at most this many of the latest observations.
LONGEST_EXACT = 20_000
_LONGEST_DENSE = 5_000
_VAGUE = 1e9  # a missing value's prior variance, in units of the innovations'


@dataclass(frozen=True)
class Series:
    """A differenced series, net of its centre and regressors."""

    values: Floats  # NaN where missing, unless there are dummies
    dummies: Floats  # a row for each missing value that was filled in before differencing
    conditional: tuple[Floats, Floats] | None = None  # a criterion's own errors, and their SDs

    @property
    def has_gaps(self) -> bool:
        return bool(len(self.dummies) or np.isnan(self.values).any())


class Predictor(ABC):
    series: Series

    @abstractmethod
    def residuals(self) -> Floats:
        """Standardised one-step errors; NaN where a value is missing."""

    @abstractmethod
    def deviations(self) -> Floats:
        """The standard deviations of the one-step errors."""

    @abstractmethod
    def forecast(self, steps: int) -> tuple[Floats, Floats]:
        """Forecasts of the series and then of each dummy, as rows; and the errors' covariance."""

    def gap_estimates(self) -> tuple[Floats, Floats]:
        """The dummies' coefficients and their covariance."""
        return np.empty(0), np.empty((0, 0))

    def quantile(self, probability: Any) -> Any:
        """Of a standardised error."""
        return special.ndtri(probability)


def filter_residuals(model: LinearProcess, series: Floats) -> Floats:
    """The infinite autoregression applied from a zero start."""
    ds, period, _, _ = model.seasonal_part()
    for d, lag in ((model.d, 1), (ds, period)):
        if d:
            weights = polynomials.difference_weights(d, len(series), lag)
            series = polynomials.convolve(weights, series)
    return apply_filter(*model.lag_polynomials(), np.array(series))


class FilterPredictor(Predictor):
    """The infinite autoregression, with zeros before the sample."""

    def __init__(self, model: LinearProcess, series: Series) -> None:
        self.model, self.series = model, series

    def residuals(self) -> Floats:
        return filter_residuals(self.model, self.series.values) / self.deviations()

    def deviations(self) -> Floats:
        return np.full(len(self.series.values), math.sqrt(self.model.innovation_variance()))

    def future_variances(self, steps: int) -> Floats:
        return np.full(steps, self.model.innovation_variance())

    def forecast(self, steps: int) -> tuple[Floats, Floats]:
        weights, values = self.model.impulse_response(steps), self.series.values
        surprise = filter_residuals(self.model, np.append(values, np.zeros(steps)))[len(values) :]
        lag = np.subtract.outer(range(steps), range(steps))
        response = np.where(lag >= 0, weights[lag], 0.0)
        covariance = (response * self.future_variances(steps)) @ response.T
        return -polynomials.convolve(weights, surprise)[None], covariance


class ExactPredictor(Predictor):
    """The Gaussian law of each value, given the values observed before it."""

    def __init__(
        self, model: Process, series: Series, times: Floats | None = None, step: float = 1.0
    ) -> None:
        self.model, self.series, self._step = model, series, step
        self._present = np.isfinite(series.values)
        self._is_regular = times is None and bool(self._present.all())
        self._times: Any = step * np.arange(len(series.values)) if times is None else times
        self._rows = np.vstack([series.values, series.dummies])

    def _require_short(self) -> None:
        limit = limits.QUADRATIC_LENGTH if self._is_regular else 2 * _LONGEST_DENSE
        remedy = "Residuals of so long a series are available from css."
        limits.require_at_most("n for exact residuals", len(self._times), limit, remedy)

    @cached_property
    def _white(self) -> Floats:
        self._require_short()
        return whiten_rows(self.model.acovf(len(self._times)), self._rows)[0]

    @cached_property
    def _dense(self) -> tuple[Floats, Floats]:
        self._require_short()
        covariance = self.model.covariance_at(self._times[self._present])
        white, factor = _whiten_densely(covariance, self.series.values[self._present])
        errors, deviations = np.full((2, len(self._times)), np.nan)
        errors[self._present], deviations[self._present] = white, np.diag(factor)
        return errors, deviations

    @cached_property
    def _recursive(self) -> tuple[Floats, Floats]:
        """The errors of a recursive regression on the whitened dummies, and their SDs."""
        white, columns = self._white[0], self._white[1:].T
        if not columns.size:
            return white, np.ones_like(white)
        columns = columns / np.abs(columns).max(axis=0)
        slopes, covariance = np.zeros(columns.shape[1]), _VAGUE * np.eye(columns.shape[1])
        errors, variances = np.empty((2, len(white)))
        for t, column in enumerate(columns):
            shared = covariance @ column
            errors[t], variances[t] = white[t] - column @ slopes, 1 + column @ shared
            slopes += shared * (errors[t] / variances[t])
            covariance -= np.outer(shared, shared / variances[t])
        deviations: Any = np.sqrt(np.where(variances < 1e-4 * _VAGUE, variances, np.nan))
        return np.asarray(errors / deviations), deviations

    def residuals(self) -> Floats:
        return (self._recursive if self._is_regular else self._dense)[0]

    def deviations(self) -> Floats:
        if not self._is_regular:
            return self._dense[1]
        acovf = np.array(self.model.acovf(len(self._times)))
        return np.asarray(self._recursive[1] * np.sqrt(innovation_variances(acovf)))

    def gap_estimates(self) -> tuple[Floats, Floats]:
        if not len(self.series.dummies):
            return super().gap_estimates()
        covariance: Any = np.linalg.inv(self._white[1:] @ self._white[1:].T)
        return covariance @ (self._white[1:] @ self._white[0]), covariance

    def forecast(self, steps: int) -> tuple[Floats, Floats]:
        ahead, count = np.arange(1, steps + 1), len(self._rows)
        if self._is_regular:
            rows = self._rows if count > 1 else self._rows[:, -LONGEST_EXACT:]
            n = rows.shape[1]
            acovf = self.model.acovf(n + steps)
            cross = acovf[ahead[:, None] + np.arange(n)[::-1]]
            white = whiten_rows(acovf[:n], np.vstack([rows, cross]))[0]
            prior: Any = acovf[np.abs(ahead[:, None] - ahead)]
        else:
            used = np.flatnonzero(self._present)[-_LONGEST_DENSE:]
            future, n = self._times[-1] + self._step * ahead, len(used)
            joint = self.model.covariance_at(np.append(self._times[used], future))
            columns = np.column_stack([self.series.values[used], joint[:n, n:]])
            white, prior = _whiten_densely(joint[:n, :n], columns)[0].T, joint[n:, n:]
        return white[:count] @ white[count:].T, np.asarray(prior - white[count:] @ white[count:].T)


def _whiten_densely(covariance: Floats, columns: Floats) -> tuple[Floats, Floats]:
    from scipy import linalg  # Slow to import, and only gaps and irregular times need it.

    factor = linalg.cholesky(covariance, lower=True)
    return linalg.solve_triangular(factor, columns, lower=True), factor
