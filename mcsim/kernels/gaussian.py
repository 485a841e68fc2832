"""Exact Gaussian likelihoods of any model that supplies its autocovariances."""

import math
from typing import Any, NamedTuple

from mcsim.arrays import Floats, Integers
from mcsim.kernels import arfima, kalman, schur
from mcsim.kernels.differences import LaneValue, gaussian_value, lane_objective
from mcsim.kernels.jit import implements
from mcsim.kernels.lanemath import broadcast, regress_out
from mcsim.kernels.lanes import LaneArray, empty


def autocovariances(model: Any, x: LaneArray) -> LaneArray:
    """The model's autocovariances at the search coordinates x; zero beyond the last."""
    raise NotImplementedError


class Truncated(NamedTuple):
    """Chan and Palma's MA(m): the first weights of the ARFIMA series or of its differences."""

    p: int
    m: int
    differences: int


class SchurLikelihood(NamedTuple):
    model: Any
    of_differences: bool = False


class GapLikelihood(NamedTuple):
    """A few missing values, as dummy regressors: one Schur pass each instead of O(n^3)."""

    model: Any


class KalmanLikelihood(NamedTuple):
    model: Any


class IrregularLikelihood(NamedTuple):
    model: Any
    lag_index: Integers  # [t, j]: where the model lists the time from y_t to y_(t+j)


@implements(autocovariances, arfima.Arfima)
def _arfima(model: arfima.Arfima, x: LaneArray) -> LaneArray:
    d, ar, ma = arfima.unpack(x, model.p)
    return arfima.acovf(model, d, ar, ma)


@implements(autocovariances, Truncated)
def _truncated(model: Truncated, x: LaneArray) -> LaneArray:
    d, ar, ma = arfima.unpack(x, model.p)
    weights = empty(model.m + 1)
    arfima.difference_weights(model.differences - d, weights)
    arfima.rational_filter(ma, ar, weights)
    return arfima.moving_average_acovf(weights)


@lane_objective(SchurLikelihood)
def _by_schur(problem: SchurLikelihood, y: Floats, x: LaneArray) -> LaneValue:
    residuals = empty(len(y) - problem.of_differences)
    for t in range(len(residuals)):
        residuals[t] = y[t + 1] - y[t] if problem.of_differences else y[t]
    log_determinant = schur.whiten(autocovariances(problem.model, x), residuals)
    return gaussian_value(residuals, log_determinant, len(residuals))


@lane_objective(GapLikelihood)
def _with_gaps(problem: GapLikelihood, y: Floats, x: LaneArray) -> LaneValue:
    acovf, residuals, n = autocovariances(problem.model, x), broadcast(y), len(y)
    gaps = [t for t in range(n) if math.isnan(y[t])]
    dummies = empty((len(gaps), n))
    for k, gap in enumerate(gaps):
        residuals[gap] = 0.0
        for t in range(n):
            dummies[k, t] = 1.0 if t == gap else 0.0
        schur.whiten(acovf, dummies[k])
    log_determinant = schur.whiten(acovf, residuals)
    log_determinant += regress_out(dummies, residuals)
    return gaussian_value(residuals, log_determinant, n - len(gaps))


@lane_objective(KalmanLikelihood)
def _by_kalman(problem: KalmanLikelihood, y: Floats, x: LaneArray) -> LaneValue:
    acovf, n = autocovariances(problem.model, x), len(y)
    covariance = empty((n, min(len(acovf), n)))
    for t in range(n):
        for j in range(min(len(acovf), n - t)):
            covariance[t, j] = acovf[j]
    return gaussian_value(*kalman.filter_series(covariance, y))


@lane_objective(IrregularLikelihood)
def _at_times(problem: IrregularLikelihood, y: Floats, x: LaneArray) -> LaneValue:
    acovf, n = autocovariances(problem.model, x), len(y)
    covariance = empty((n, n))
    for t in range(n):
        for j in range(n - t):
            covariance[t, j] = acovf[problem.lag_index[t, j]]
    return gaussian_value(*kalman.filter_series(covariance, y))
