"""The search when only the memory parameter is free, which would leave two lanes idle.

The lanes hold four equally spaced values of it, and the cubic through them gives the next four.
Two passes are usual, against four or five for the general search. That search still takes over any
row whose objective is not convex and smooth on the way.
"""

import math
from typing import Any

from mcsim.arrays import Flags, Floats, Integers
from mcsim.kernels.differences import LANE_PROBLEMS, in_lanes
from mcsim.kernels.jit import entry, inlined, kernel
from mcsim.kernels.lanemath import across, broadcast
from mcsim.kernels.lanes import LaneArray, Lanes, fma, lane, pack
from mcsim.status import CONVERGED, NOT_CONVERGED, ON_BOUND

_PASSES = 12
_LONGEST_STEP = 0.4
# The minimum is then within about 1e-7. Near a bound there may be a pole, so the spacing shrinks.
_SPACING, _LEAST_SPACING, _SPACINGS_TO_BOUND = 1e-3, 5e-6, 150
_TRUSTED = 2.0  # spacings from the middle of the four points


def suits(problem: Any, free: Flags, iterations: int) -> bool:
    is_alone = bool(free[0]) and not free[1:].any()
    return is_alone and type(problem) in LANE_PROBLEMS and iterations >= _PASSES


@inlined
def _weights(u: float) -> tuple[Lanes, Lanes]:
    """Of the values at -3/2, -1/2, 1/2 and 3/2, in their cubic at u and in its slope."""
    constant, linear = pack(-1, 9, 9, -1) / 16, pack(1, -27, 27, -1) / 24
    square, cube = pack(1, -1, -1, 1) / 4, pack(-1, 3, -3, 1) / 6
    return constant + u * (linear + u * (square + u * cube)), linear + u * (
        2 * square + 3 * u * cube
    )


@kernel
def _step(values: Lanes) -> float:
    """To the cubic's minimum, in spacings; NaN if the objective is concave or rough here."""
    change = values - lane(values, 0)
    slope = across(change * _weights(0.0)[1])
    bend, twist = across(change * pack(1, -1, -1, 1)) / 2, across(change * pack(-1, 3, -3, 1))
    if not (bend > 1e-13 and abs(twist) < 0.03 * bend):
        return math.nan
    # Far from the minimum the cubic may have none, and the step is then twice Newton's.
    return -2 * slope / (bend + math.sqrt(max(bend * bend - 2 * slope * twist, 0.0)))


@kernel
def _squared_slopes(features: LaneArray, weights: Lanes) -> float:
    total = 0.0
    for t in range(len(features)):
        slope = across((features[t] - lane(features[t], 0)) * weights)
        total = fma(slope, slope, total)
    return total


@entry
def minimise_first(
    problem: Any,
    data: Floats,
    low: float,
    high: float,
    x: Floats,
    value: Floats,
    curvature: Floats,
    log_variance: Floats,
    variance_gradient: Floats,
    status: Integers,
    evaluations: Integers,
) -> None:
    """Minimise over x[:, 0], and fill a `Solutions`. A row that is NOT_CONVERGED is untouched."""
    for row in range(len(data)):
        status[row], at, previous = NOT_CONVERGED, x[row, 0], math.inf
        for passes in range(1, _PASSES + 1):
            room = min(at - low, high - at)
            spacing = min(max(room / _SPACINGS_TO_BOUND, _LEAST_SPACING), _SPACING)
            middle = min(max(at, low + 1.5 * spacing), high - 1.5 * spacing)
            points = broadcast(x[row])
            points[0] = middle + spacing * pack(-1.5, -0.5, 0.5, 1.5)
            values, log_variances, features = in_lanes(problem, data[row], points)
            step = _step(values) * spacing
            if math.isnan(step) or lane(values, 1) > previous + 1e-5 or high - low < 4 * spacing:
                break
            previous = lane(values, 1)
            at = min(max(middle + min(max(step, -_LONGEST_STEP), _LONGEST_STEP), low), high)
            if abs(at - middle) <= _TRUSTED * spacing:
                level, slope = _weights((at - middle) / spacing)
                for i in range(x.shape[1]):
                    variance_gradient[row, i] = 0.0
                    for j in range(x.shape[1]):
                        curvature[row, i, j] = 0.0
                x[row, 0], value[row], evaluations[row] = at, across(values * level), passes
                curvature[row, 0, 0] = _squared_slopes(features, slope / spacing)
                log_variance[row] = across(log_variances * level)
                variance_gradient[row, 0] = across(log_variances * slope) / spacing
                status[row] = CONVERGED if low < at < high else ON_BOUND
                break
