"""SARFIMA residuals from a zero start, their analytic derivatives, and their sum of squares.

Coordinates are (mean, d, ds, ar, ma, sar, sma, slopes). An evaluation is at most four
convolutions, and two more for the mean and for each regressor.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.kernels.allocation import copied, empty_floats, filled, zero_floats
from mcsim.kernels.filters import add_lagged, convolve, divide, multiply
from mcsim.kernels.jit import entry, implements, kernel, unliteral
from mcsim.kernels.lanemath import dot
from mcsim.kernels.search import Evaluation, evaluate

NO_REGRESSORS = np.empty((0, 0))


class Filter(NamedTuple):
    orders: tuple[int, int, int, int]
    period: int
    table: Floats  # from `convolution_table`
    regressors: Floats = NO_REGRESSORS  # as rows, without the constant


@kernel
def _difference(d: float, period: int, x: Floats, table: Floats) -> None:
    """Apply (1 - B^period)^d in place."""
    if d != 0:
        weights, weight = zero_floats(len(x)), 1.0
        for j in range((len(x) + period - 1) // period):
            weights[j * period] = weight
            weight *= (j - d) / (j + 1)
        convolve(weights, period, x, table)


@kernel
def _parts(model: Filter, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    p, q, sp, sq = model.orders
    return x[3:][:p], x[3 + p :][:q], x[3 + p + q :][:sp], x[3 + p + q + sp :][:sq]


@kernel
def _before_autoregression(model: Filter, x: Floats, values: Floats) -> None:
    _, ma, _, sma = _parts(model, x)
    one = unliteral(1)
    _difference(x[1], one, values, model.table)
    _difference(x[2], model.period, values, model.table)
    divide(ma, 1.0, one, values)
    divide(sma, 1.0, model.period, values)


@kernel
def rows_for(free: Flags, count: int, n: int) -> Floats:
    """A row of zeros, and then one for each of the first coordinates: zeros if it is free."""
    rows: Floats = empty_floats((1 + count, n))
    for i in range(1 + count):
        for t in range(n if i == 0 or free[i - 1] else 0):
            rows[i, t] = 0.0
    return rows


@kernel
def residuals_and_jacobian(model: Filter, y: Floats, x: Floats, free: Flags) -> Floats:
    """Row 0 is the residuals, and row 1 + i their derivative by x_i if that is free."""
    n, period, one = len(y), model.period, unliteral(1)
    ar, ma, sar, sma = _parts(model, x)
    slopes_at = 3 + len(ar) + len(ma) + len(sar) + len(sma)
    out, inner = rows_for(free, slopes_at + len(model.regressors), n), empty_floats(n)
    for t in range(n):
        inner[t] = y[t] - x[0]
    for k in range(len(model.regressors)):
        add_lagged(-x[slopes_at + k], model.regressors[k], 0, inner)
    _before_autoregression(model, x, inner)
    without_ar = multiply(sar, -1.0, period, inner)
    e = multiply(ar, -1.0, one, without_ar)
    add_lagged(1.0, e, 0, out[0])
    for k in range(1 + len(model.regressors)):
        i = slopes_at + k - 1 if k else 0
        if free[i]:
            column = copied(model.regressors[k - 1]) if k else filled(n, 1.0)
            _before_autoregression(model, x, column)
            column = multiply(ar, -1.0, one, multiply(sar, -1.0, period, column))
            add_lagged(-1.0, column, 0, out[1 + i])
    for i, lag in ((1, one), (2, period)):
        if free[i]:  # The derivative of (1 - B)^d is log(1 - B) (1 - B)^d.
            logarithm = zero_floats(n)
            for k in range(1, (n + lag - 1) // lag):
                logarithm[k * lag] = -1 / k
            add_lagged(1.0, e, 0, out[1 + i])
            convolve(logarithm, lag, out[1 + i], model.table)
    row = 4
    for part, coefficients in enumerate((ar, ma, sar, sma)):
        if len(coefficients) == 0:
            continue
        lag = one if part < 2 else period
        if part % 2:
            source = copied(e)
            divide(coefficients, 1.0, lag, source)
        else:
            source = without_ar if part == 0 else multiply(ar, -1.0, one, inner)
        for i in range(len(coefficients)):
            if free[row - 1]:
                add_lagged(-1.0, source, (i + 1) * lag, out[row])
            row += 1
    return out


@implements(evaluate, Filter)
def _sum_of_squares(model: Filter, y: Floats, x: Floats, free: Flags) -> Evaluation:
    rows, size = residuals_and_jacobian(model, y, x, free), len(x)
    squares = dot(rows[0], rows[0])
    out = zero_floats((size + 2, size))
    for i in range(size):
        if free[i]:
            out[size, i] = dot(rows[0], rows[1 + i]) / squares
            out[size + 1, i] = 2 * out[size, i]
            for j in range(i + 1):
                if free[j]:
                    out[i, j] = out[j, i] = dot(rows[1 + i], rows[1 + j]) / squares
    log_variance = math.log(squares / len(y))
    return Evaluation(0.5 * log_variance, out[size], out[:size], log_variance, out[size + 1])


@entry
def residuals_each(model: Filter, series: Floats, x: Floats, free: Flags) -> Floats:
    """For each series and its row of x: the residuals, then the free parameters' derivatives."""
    kept = [0] + [1 + i for i in range(len(free)) if free[i]]
    result = zero_floats((len(series), len(kept), series.shape[1]))
    for row in range(len(series)):
        rows = residuals_and_jacobian(model, series[row], x[row], free)
        for k in range(len(kept)):
            add_lagged(1.0, rows[kept[k]], 0, result[row, k])
    return result
