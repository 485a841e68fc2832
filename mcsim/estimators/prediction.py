"""Residuals and forecasts of one centred series under a fitted model."""

from typing import NamedTuple

import numpy as np

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.kernels.filters import apply_filter
from mcsim.kernels.schur import whiten_rows
from mcsim.processes import CARFIMA, Process, polynomials
from mcsim.processes.linear import LinearProcess

# The exact predictor conditions on at most this many of the latest observations.
LONGEST_EXACT = 20_000
_LONGEST_DENSE = 5_000


class Forecast(NamedTuple):
    """Each field has one entry for each step ahead. The intervals take the estimates as true."""

    mean: Floats
    se: Floats
    lower: Floats
    upper: Floats


def filter_residuals(model: LinearProcess, series: Floats) -> Floats:
    """The infinite autoregression applied from a zero start."""
    ds, period, _, _ = model._seasonal()
    for d, lag in ((model.d, 1), (ds, period)):
        if d:
            series = polynomials.convolve(
                polynomials.difference_weights(d, len(series), lag), series
            )
    return apply_filter(*model._polynomials(), np.array(series))


def filter_forecast(model: LinearProcess, series: Floats, steps: int) -> tuple[Floats, Floats]:
    """The autoregressive predictor, and the matrix that turns future shocks into its errors."""
    weights = model._impulse_response(steps)
    surprise = filter_residuals(model, np.append(series, np.zeros(steps)))[len(series) :]
    lag = np.subtract.outer(range(steps), range(steps))
    return -polynomials.convolve(weights, surprise), np.where(lag >= 0, weights[lag], 0.0)


def _covariance(model: Process, times: Floats) -> Floats:
    if isinstance(model, CARFIMA):
        return model._covariance_at(times * model.step)
    lags = np.abs(np.subtract.outer(times, times)).astype(np.int32)
    return model.acovf(int(lags.max()) + 1)[lags]


def _whiten_densely(covariance: Floats, columns: Floats) -> Floats:
    from scipy import linalg  # Slow to import, and only gaps and irregular times need it.

    factor = linalg.cholesky(covariance, lower=True)
    return np.asarray(linalg.solve_triangular(factor, columns, lower=True))


def exact_residuals(model: Process, series: Floats, times: Floats | None) -> Floats:
    """Standardised one-step errors of the finite-sample predictor; NaN where a value is missing."""
    present = np.isfinite(series)
    remedy = "Residuals of so long a series are available from css."
    if times is None and present.all():
        limits.require_at_most(
            "n for exact residuals", len(series), limits.QUADRATIC_LENGTH, remedy
        )
        return whiten_rows(model.acovf(len(series)), np.array([series]))[0][0]
    limits.require_at_most("n for residuals with gaps", len(series), 2 * _LONGEST_DENSE, remedy)
    observed = (np.arange(len(series), dtype=float) if times is None else times)[present]
    residuals = np.full(len(series), np.nan)
    residuals[present] = _whiten_densely(_covariance(model, observed), series[present])
    return residuals


def exact_forecast(
    model: Process, series: Floats, times: Floats | None, steps: int
) -> tuple[Floats, Floats]:
    """The Gaussian conditional mean and covariance of the next values. `times` are in steps."""
    ahead = np.arange(1, steps + 1)
    if times is None and np.isfinite(series).all():
        series = series[-LONGEST_EXACT:]
        acovf = model.acovf(len(series) + steps)
        cross = acovf[ahead[:, None] + np.arange(len(series))[::-1]]
        white = whiten_rows(acovf[: len(series)], np.vstack([series, cross]))[0]
        prior = acovf[np.abs(ahead[:, None] - ahead)]
    else:
        times = np.arange(len(series), dtype=float) if times is None else times
        used = np.flatnonzero(np.isfinite(series))[-_LONGEST_DENSE:]
        joint, n = _covariance(model, np.append(times[used], times[-1] + ahead)), len(used)
        white = _whiten_densely(joint[:n, :n], np.column_stack([series[used], joint[:n, n:]])).T
        prior = joint[n:, n:]
    return white[1:] @ white[0], prior - white[1:] @ white[1:].T
