"""Gradients and curvatures from objectives that run in lanes, three parameters to a pass."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcsim.arrays import Flags, Floats, Integers
from mcsim.kernels.allocation import zero_floats, zero_integers
from mcsim.kernels.jit import F, implements, kernel
from mcsim.kernels.lanemath import exp, inner
from mcsim.kernels.lanes import WIDTH, LaneArray, Lanes, empty, fma, lane, log, pack, splat
from mcsim.kernels.objective import Evaluation, evaluate

# Balances rounding (1e-16 / step) against what the curvature leaves of the truncation error.
_STEP = 2e-7
_STEP_SQUARED = _STEP**2
_SHIFTS = WIDTH - 1

# The objective, the log of the profiled variance, and features: values whose derivatives' Gram
# matrix is the curvature, as residuals are for least squares.
LaneValue = tuple[Lanes, Lanes, LaneArray]
LANE_PROBLEMS: set[type] = set()


def in_lanes(problem: Any, data: Floats, x: LaneArray) -> LaneValue:
    """The objective at four points. Each problem type in LANE_PROBLEMS implements it."""
    raise NotImplementedError


def lane_objective(problem: type) -> Callable[[F], F]:
    """Register a function of (problem, data, x in lanes) as the objective of a problem type."""
    LANE_PROBLEMS.add(problem)
    implements(evaluate, problem)(_differenced)
    return implements(in_lanes, problem)


@kernel
def gaussian_value(residuals: LaneArray, log_determinant: Lanes, count: int) -> LaneValue:
    """-loglik / count with the variance profiled out, less its constant; rescales `residuals`."""
    squares = inner(residuals, residuals)
    log_variance = log(squares / count)
    spread = log_determinant / (2 * count)
    scale = exp(spread - lane(spread, 0)) / np.sqrt(lane(squares, 0))
    for t in range(len(residuals)):
        residuals[t] *= scale
    return 0.5 * log_variance + spread, log_variance, residuals


@kernel
def _shift(x: Floats, chosen: Integers) -> LaneArray:
    points = empty(len(x))
    for i in range(len(x)):
        points[i] = x[i]
    for k in range(len(chosen)):
        points[chosen[k]] += pack(0.0, _STEP * (k == 0), _STEP * (k == 1), _STEP * (k == 2))
    return points


@kernel
def _add_gram(a: LaneArray, b: LaneArray, rows: Integers, columns: Integers, out: Floats) -> None:
    first = second = third = splat(0.0)
    for t in range(len(a)):
        left, right = a[t] - lane(a[t], 0), b[t] - lane(b[t], 0)
        first = fma(lane(left, 1), right, first)
        second = fma(lane(left, 2), right, second)
        third = fma(lane(left, 3), right, third)
    sums = (first, second, third)
    for i in range(len(rows)):
        for j in range(len(columns)):
            out[rows[i], columns[j]] = out[columns[j], rows[i]] = (
                lane(sums[i], j + 1) / _STEP_SQUARED
            )


@kernel
def _free_indices(free: Flags) -> Integers:
    indices, count = zero_integers(len(free)), 0
    for i in range(len(free)):
        indices[count] = i
        count += free[i]
    return indices[:count]


@kernel
def _collect(
    result: LaneValue, indices: Integers, start: int, kept: LaneArray, out: Floats
) -> None:
    """Add one pass to `out`: the curvature's rows, then the two gradients."""
    value, log_variance, features = result
    chosen = indices[start : start + _SHIFTS]
    _add_gram(features, features, chosen, chosen, out)
    for earlier in range(0, start, _SHIFTS):
        _add_gram(features, kept[earlier // _SHIFTS], chosen, indices[earlier:][:_SHIFTS], out)
    if start + _SHIFTS < len(indices):
        for t in range(len(features)):
            kept[start // _SHIFTS, t] = features[t]
    for k in range(len(chosen)):
        i = chosen[k]
        # A forward difference is off by half a step of curvature, which we know.
        out[-2, i] = (lane(value, k + 1) - lane(value, 0)) / _STEP - 0.5 * _STEP * out[i, i]
        out[-1, i] = (lane(log_variance, k + 1) - lane(log_variance, 0)) / _STEP


def _differenced(problem: Any, data: Floats, x: Floats, free: Flags) -> Evaluation:
    size, indices = len(x), _free_indices(free)
    out = zero_floats((size + 2, size))
    kept, value, log_variance = empty((0, 0)), 0.0, 0.0
    for start in range(0, max(len(indices), 1), _SHIFTS):
        result = in_lanes(problem, data, _shift(x, indices[start : start + _SHIFTS]))
        if start == 0 and len(indices) > _SHIFTS:
            kept = empty(((len(indices) - 1) // _SHIFTS, len(result[2])))
        _collect(result, indices, start, kept, out)
        value, log_variance = lane(result[0], 0), lane(result[1], 0)
    return Evaluation(value, out[size], out[:size], log_variance, out[size + 1])
