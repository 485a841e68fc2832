"""Exact Gaussian likelihoods of any model that supplies its autocovariances."""

from typing import Any, NamedTuple

from mcsim.arrays import Floats, Integers
from mcsim.kernels import arfima, kalman, schur
from mcsim.kernels.jit import entry, implements
from mcsim.kernels.lanes import LaneArray, empty, lane, pack, splat
from mcsim.kernels.regression import NO_REGRESSION, Regression, Whitened, put_columns, whitens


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
    regression: Regression = NO_REGRESSION
    of_differences: bool = False


class KalmanLikelihood(NamedTuple):
    """It skips the values that are NaN."""

    model: Any
    regression: Regression = NO_REGRESSION


class IrregularLikelihood(NamedTuple):
    model: Any
    lag_index: Integers  # [t, j]: where the model lists the time from y_t to y_(t+j)
    regression: Regression = NO_REGRESSION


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


@whitens(SchurLikelihood)
def _by_schur(problem: SchurLikelihood, y: Floats, x: LaneArray) -> Whitened:
    n, acovf = len(y) - problem.of_differences, autocovariances(problem.model, x)
    vectors, log_determinant = empty((1 + len(problem.regression.columns), n)), splat(0.0)
    for t in range(n):
        vectors[0, t] = y[t + 1] - y[t] if problem.of_differences else y[t]
    put_columns(problem.regression, vectors[1:])
    for k in range(len(vectors)):
        log_determinant = schur.whiten(acovf, vectors[k])
    return vectors, log_determinant, n


@whitens(KalmanLikelihood)
def _by_kalman(problem: KalmanLikelihood, y: Floats, x: LaneArray) -> Whitened:
    acovf, n = autocovariances(problem.model, x), len(y)
    covariance = empty((n, min(len(acovf), n)))
    for t in range(n):
        for j in range(min(len(acovf), n - t)):
            covariance[t, j] = acovf[j]
    return kalman.filter_series(covariance, y, problem.regression)


@whitens(IrregularLikelihood)
def _at_times(problem: IrregularLikelihood, y: Floats, x: LaneArray) -> Whitened:
    acovf, n = autocovariances(problem.model, x), len(y)
    covariance = empty((n, n))
    for t in range(n):
        for j in range(n - t):
            covariance[t, j] = acovf[problem.lag_index[t, j]]
    return kalman.filter_series(covariance, y, problem.regression)


@entry
def autocovariances_each(model: Any, x: Floats, together: int, out: Floats) -> None:
    """Fill each row of `out` with the autocovariances at that row of x.

    Up to four rows share a pass, if the model takes no decision from lane 0.
    """
    points = empty(x.shape[1])
    for a in range(0, len(x), together):
        last = min(a + together, len(x)) - 1
        b, c = min(a + 1, last), min(a + 2, last)
        for i in range(len(points)):
            points[i] = pack(x[a, i], x[b, i], x[c, i], x[last, i])
        acovf = autocovariances(model, points)
        for row in range(a, last + 1):
            for h in range(out.shape[1]):
                out[row, h] = lane(acovf[h], row - a)
