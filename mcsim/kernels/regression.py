"""The Gaussian likelihood of a regression, from any algorithm that can whiten its columns.

Some columns are integrated out, as unknowns with a flat prior: the dummy of a missing value is
one. The others are regressors, whose coefficients are profiled out by generalised least squares.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.allocation import empty_floats
from mcsim.kernels.differences import LaneValue, gaussian_value, lane_objective
from mcsim.kernels.jit import F, entry, implements, kernel, unliteral
from mcsim.kernels.lanemath import broadcast, inner, regress_out
from mcsim.kernels.lanes import LaneArray, Lanes, lane


class Regression(NamedTuple):
    columns: Floats  # as rows: the dummies of the missing values, then the regressors
    regressors: int
    modified: bool  # Cox and Reid's adjustment for the regressors' coefficients


NO_REGRESSION = Regression(np.empty((0, 0)), 0, False)

# The whitened series above its whitened columns, the log determinant, and the observations.
Whitened = tuple[LaneArray, Lanes, int]


def whitened(problem: Any, y: Floats, x: LaneArray) -> Whitened:
    """Each algorithm implements it. It may put more columns to integrate out before the others."""
    raise NotImplementedError


def whitens(problem: type) -> Callable[[F], F]:
    """Register a function as `whitened` for a problem type, and so give it its likelihood."""
    lane_objective(problem)(_likelihood)
    return implements(whitened, problem)


@kernel
def put_columns(regression: Regression, vectors: LaneArray) -> None:
    for k in range(len(regression.columns)):
        for t in range(regression.columns.shape[1]):
            vectors[k, t] = regression.columns[k, t]


def _likelihood(problem: Any, y: Floats, x: LaneArray) -> LaneValue:
    vectors, log_determinant, count = whitened(problem, y, x)
    regressors, modified = problem.regression.regressors, problem.regression.modified
    count -= len(problem.regression.columns) - regressors
    terms = count
    if len(vectors) > 1:
        integrated, profiled = regress_out(vectors[1:], vectors[0], regressors)
        log_determinant += integrated
        if modified:  # An and Bloomfield's form of the adjustment.
            log_determinant = log_determinant * (1 - 2 / count) + profiled
            terms = count - regressors - 2
    value, log_variance, features = gaussian_value(vectors[0], log_determinant, terms)
    if modified:
        log_variance += math.log(terms / (count - regressors))
    return value, log_variance, features


@entry
def moments_each(problem: Any, data: Floats, x: Floats) -> tuple[Floats, Floats]:
    """For each row: the Gram matrix of the series and the regressors, and the log determinant.

    Both are those of the whitened data, with the other columns integrated out.
    """
    size = 1 + problem.regression.regressors
    moments, log_determinants = empty_floats((len(data), size, size)), empty_floats(len(data))
    for row in range(len(data)):
        vectors, log_determinant, _ = whitened(problem, data[row], broadcast(x[row]))
        last = len(vectors) - size
        for i in range(size):
            vector = vectors[last + i if i else 0]
            integrated, _ = regress_out(vectors[1 : 1 + last], vector, unliteral(0))
            log_determinants[row] = lane(log_determinant + integrated, 0)
            for j in range(i + 1):
                product = lane(inner(vector, vectors[last + j if j else 0]), 0)
                moments[row, i, j] = moments[row, j, i] = product
    return moments, log_determinants
