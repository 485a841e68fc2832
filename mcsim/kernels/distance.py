"""Galbraith and Zinde-Walsh's criterion: the fit of a long autoregression to an ARFIMA's.

With M the second moments of (y_t, ..., y_(t-m)), a the least-squares coefficients and
pi = (1, -delta) the model's, pi' M pi = RSS + (a - delta)' X'X (a - delta). So the criterion is
the squared length of R pi, for M = R'R: O(m^2) an evaluation, whatever the sample size.
"""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.allocation import empty_floats, zero_floats
from mcsim.kernels.arfima import difference_weights, rational_filter, unpack
from mcsim.kernels.differences import LaneValue, gaussian_value, lane_objective
from mcsim.kernels.jit import entry
from mcsim.kernels.lanemath import dot
from mcsim.kernels.lanes import LaneArray, empty, fma, splat
from mcsim.kernels.linalg import factorise


class Distance(NamedTuple):
    p: int
    m: int
    terms: int  # in each second moment


@entry
def moment_factors(series: Floats, m: int, first: int, stop: int) -> Floats:
    """The lower Cholesky factor of sum y_(t-i) y_(t-j) over first <= t < stop, for each row.

    y is zero outside the sample, so the range of t selects OLS, spectral or Yule-Walker moments.
    """
    rows, n = series.shape
    factors, moments = zero_floats((rows, m + 1, m + 1)), empty_floats((m + 1, m + 1))
    padded, everything = zero_floats(n + 2 * m + 1), np.ones(m + 1, np.bool_)
    first, stop = first + m + 1, stop + m + 1
    for row in range(rows):
        for t in range(n):
            padded[m + 1 + t] = series[row, t]
        for i in range(m + 1):
            moments[i, 0] = dot(padded[first:stop], padded[first - i : stop - i])
            for j in range(1, i + 1):
                entering = padded[first - i] * padded[first - j]
                moments[i, j] = (
                    moments[i - 1, j - 1] + entering - padded[stop - i] * padded[stop - j]
                )
        if not factorise(moments, everything, 0.0, factors[row]):
            factors[row, 0, 0] = np.nan
    return factors


@lane_objective(Distance)
def _distance(problem: Distance, factor: Floats, x: LaneArray) -> LaneValue:
    d, ar, ma = unpack(x, problem.p)
    weights = empty(problem.m + 1)
    difference_weights(d, weights)
    rational_filter(ar, ma, weights)
    for j in range(len(weights)):
        total = splat(0.0)
        for i in range(j, len(weights)):
            total = fma(factor[i, j], weights[i], total)
        weights[j] = total
    return gaussian_value(weights, splat(0.0), problem.terms)
