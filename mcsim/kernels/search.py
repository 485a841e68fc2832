"""The compiled optimiser: bounded Levenberg-Marquardt scoring with a secant correction.

An objective is the negative log-likelihood per observation. It supplies its gradient and a
positive semi-definite curvature (Gauss-Newton or Fisher information). Scoring alone converges
linearly in short samples, so the search learns the rest of the Hessian from the gradients it
sees, as in Dennis, Gay and Welsch's NL2SOL.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mcsim.arrays import Flags, Floats, Integers
from mcsim.kernels.jit import entry, kernel, unliteral
from mcsim.kernels.linalg import factorise, solve
from mcsim.status import CONVERGED, ERROR, NOT_CONVERGED, ON_BOUND

_NEGLIGIBLE_DECREASE = 1e-14
_NEGLIGIBLE_STEP = 2e-7
_FLAT_GRADIENT = 1e-5


class Evaluation(NamedTuple):
    value: float
    gradient: Floats
    curvature: Floats
    log_variance: float  # of the innovations, where the objective profiles it out
    variance_gradient: Floats


class Solutions(NamedTuple):
    """One row for each series."""

    x: Floats
    value: Floats
    curvature: Floats
    log_variance: Floats
    variance_gradient: Floats
    status: Integers
    evaluations: Integers


def evaluate(problem: Any, data: Floats, x: Floats, free: Flags) -> Evaluation:
    """The objective at x. Each problem type implements it, for compiled callers."""
    raise NotImplementedError


def empty_solutions(x: Floats) -> Solutions:
    """Room for the results of searches that start from the rows of x."""
    rows, size = x.shape
    return Solutions(
        np.array(x, order="C"),
        np.empty(rows),
        np.empty((rows, size, size)),
        np.empty(rows),
        np.empty((rows, size)),
        np.empty(rows, np.int64),
        np.empty(rows, np.int64),
    )


@kernel
def _active(gradient: Floats, x: Floats, lower: Floats, upper: Floats, moving: Flags) -> float:
    """Mark the parameters that no bound holds back; return the length of their gradient."""
    squares = 0.0
    for i in range(len(x)):
        held_low = x[i] <= lower[i] and gradient[i] >= 0
        held_high = x[i] >= upper[i] and gradient[i] <= 0
        moving[i] = lower[i] < upper[i] and not (held_low or held_high)
        if moving[i]:
            squares += gradient[i] ** 2
    return math.sqrt(squares)


@kernel
def _model_change(gradient: Floats, hessian: Floats, x: Floats, trial: Floats) -> float:
    change = 0.0
    for i in range(len(x)):
        slope = gradient[i]
        for j in range(len(x)):
            slope += 0.5 * hessian[i, j] * (trial[j] - x[j])
        change += slope * (trial[i] - x[i])
    return change


@kernel
def _propose(
    gradient: Floats, hessian: Floats, caution: float, x: Floats, bounds: Floats, trial: Floats
) -> bool:
    """A damped Newton step, at most 1 / caution long, that stops at each bound it meets."""
    size = len(x)
    lower, upper = bounds[0], bounds[1]
    moving, factor = np.empty(size, np.bool_), np.empty((size + 1, size))
    step = factor[size]
    # Damping in proportion to the gradient vanishes at the optimum, yet handles a singular start.
    ridge = caution * _active(gradient, x, lower, upper, moving) + 1e-13
    for i in range(size):
        trial[i] = x[i]
    for _ in range(size):
        if not factorise(hessian, moving, ridge, factor):
            return False
        for i in range(size):
            slope = gradient[i] + ridge * (trial[i] - x[i])
            for j in range(size):
                slope += hessian[i, j] * (trial[j] - x[j])
            step[i] = -slope if moving[i] else 0.0
        solve(factor, step)
        fraction, blocked = 1.0, -1
        for i in range(size):
            room = (upper[i] if step[i] > 0 else lower[i]) - trial[i]
            if step[i] != 0 and room / step[i] < fraction:
                fraction, blocked = room / step[i], i
        for i in range(size):
            trial[i] = min(max(trial[i] + fraction * step[i], lower[i]), upper[i])
        if blocked < 0:
            break
        trial[blocked] = upper[blocked] if step[blocked] > 0 else lower[blocked]
        moving[blocked] = False
    return True


@kernel
def _learn(old: Evaluation, new: Evaluation, x: Floats, trial: Floats, hessian: Floats) -> None:
    """Move `hessian` to the new point: its curvature, plus a correction that fits the secant."""
    size = len(x)
    work = np.zeros((3, size))
    step, change, miss = work[0], work[1], work[2]
    for i in range(size):
        step[i] = trial[i] - x[i]
        change[i] = new.gradient[i] - old.gradient[i]
    bend = carried = wanted = 0.0
    for i in range(size):
        miss[i] = change[i]
        for j in range(size):
            hessian[i, j] -= old.curvature[i, j]
            carried += step[i] * hessian[i, j] * step[j]
            miss[i] -= 0.5 * (old.curvature[i, j] + new.curvature[i, j]) * step[j]
        bend += step[i] * change[i]
        wanted += step[i] * miss[i]
    shrink = abs(wanted / carried) if abs(wanted) < abs(carried) else 1.0
    overlap = 0.0
    for i in range(size):
        for j in range(size):
            hessian[i, j] *= shrink
            miss[i] -= hessian[i, j] * step[j]
        overlap += step[i] * miss[i]
    if bend <= 0:  # Not convex along the step: weigh by the step, as Powell's update does.
        change, bend = step, 0.0
        for i in range(size):
            bend += step[i] ** 2
    for i in range(size):
        for j in range(size):
            mixed = miss[i] * change[j] + change[i] * miss[j]
            hessian[i, j] += (mixed - overlap * change[i] * change[j] / bend) / bend
            hessian[i, j] += new.curvature[i, j]


@kernel
def _is_finite(point: Evaluation) -> bool:
    total = point.value
    for i in range(len(point.gradient)):
        total += point.gradient[i] + point.curvature[i, i]
    return math.isfinite(total)


@kernel
def _record(out: Solutions, row: int, point: Evaluation, final: Floats, status: int) -> None:
    """Store the result. `final` is so near the evaluated point that a linear term covers it."""
    out.value[row], out.log_variance[row], out.status[row] = point.value, point.log_variance, status
    for i in range(len(final)):
        out.log_variance[row] += point.variance_gradient[i] * (final[i] - out.x[row, i])
        out.x[row, i] = final[i]
        out.variance_gradient[row, i] = point.variance_gradient[i]
        for j in range(len(final)):
            out.curvature[row, i, j] = point.curvature[i, j]


@kernel
def _verdict(point: Evaluation, hessian: Floats, x: Floats, bounds: Floats) -> int:
    """The status of a point from which no step is worth taking."""
    lower, upper = bounds[0], bounds[1]
    slope = _active(point.gradient, x, lower, upper, np.empty(len(x), np.bool_))
    status, stiffness = CONVERGED, 1.0
    for i in range(len(x)):
        stiffness = max(stiffness, point.curvature[i, i], hessian[i, i])
        if lower[i] < upper[i] and not lower[i] < x[i] < upper[i]:
            status = ON_BOUND
    flat = max(_FLAT_GRADIENT * math.sqrt(stiffness), 4 * _NEGLIGIBLE_STEP * stiffness)
    return status if slope < flat else NOT_CONVERGED


@kernel
def _distance(x: Floats, trial: Floats) -> float:
    squares = 0.0
    for i in range(len(x)):
        squares += (trial[i] - x[i]) ** 2
    return math.sqrt(squares)


@kernel
def _assign(target: Floats, source: Floats) -> None:
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@entry
def minimise_each(
    problem: Any, data: Floats, bounds: Floats, free: Flags, iterations: int, out: Solutions
) -> None:
    """Minimise for each row of `data`, from out.x, between bounds[0] and bounds[1]."""
    trial, hessian = np.empty(len(free)), np.empty((len(free), len(free)))
    for row in range(len(data)):
        x = out.x[row]
        point = evaluate(problem, data[row], x, free)
        out.evaluations[row] = 1
        if not _is_finite(point):
            _record(out, row, point, x, unliteral(ERROR))
            continue
        _assign(hessian, point.curvature)
        caution, corrected, status = 1.0, True, unliteral(NOT_CONVERGED)
        for _ in range(iterations):
            model = hessian
            if not (corrected and _propose(point.gradient, model, caution, x, bounds, trial)):
                model = point.curvature
                if not _propose(point.gradient, model, caution, x, bounds, trial):
                    caution *= 10
                    continue
            promised = -_model_change(point.gradient, model, x, trial)
            length = _distance(x, trial)
            if promised < _NEGLIGIBLE_DECREASE or length < _NEGLIGIBLE_STEP:
                status = _verdict(point, hessian, trial, bounds)
                if status != NOT_CONVERGED or promised < _NEGLIGIBLE_DECREASE:
                    break
            candidate = evaluate(problem, data[row], trial, free)
            out.evaluations[row] += 1
            gained = point.value - candidate.value if _is_finite(candidate) else -np.inf
            with_secant = abs(gained + _model_change(point.gradient, hessian, x, trial))
            without = abs(gained + _model_change(point.gradient, point.curvature, x, trial))
            corrected = with_secant <= 2 * without
            if gained > 0.75 * promised:
                caution = max(caution / 4, 1e-4)
            elif gained < 0.25 * promised:
                caution = max(2 * caution, 0.5 / length)
            if gained > 0:
                _learn(point, candidate, x, trial, hessian)
                point = candidate
                _assign(x, trial)
        _record(out, row, point, x if status == NOT_CONVERGED else trial, status)


@entry
def full_steps_each(
    problem: Any, data: Floats, bounds: Floats, free: Flags, iterations: int, out: Solutions
) -> None:
    """Undamped scoring steps, uphill or not, keeping the last iterate. Often does not converge."""
    trial = np.empty(len(free))
    for row in range(len(data)):
        x = out.x[row]
        point = evaluate(problem, data[row], x, free)
        out.evaluations[row] = 1
        status = unliteral(NOT_CONVERGED if _is_finite(point) else ERROR)
        for _ in range(iterations):
            if not _propose(point.gradient, point.curvature, 0.0, x, bounds, trial):
                break
            if -_model_change(point.gradient, point.curvature, x, trial) < _NEGLIGIBLE_DECREASE:
                break
            candidate = evaluate(problem, data[row], trial, free)
            out.evaluations[row] += 1
            if not _is_finite(candidate):
                break
            point = candidate
            _assign(x, trial)
        if status != ERROR:
            status = _verdict(point, point.curvature, x, bounds)
        _record(out, row, point, x, status)


@entry
def evaluate_each(problem: Any, data: Floats, free: Flags, out: Solutions) -> None:
    """Evaluate one problem at each row of out.x."""
    for row in range(len(out.x)):
        x = out.x[row]
        _record(out, row, evaluate(problem, data, x, free), x, unliteral(CONVERGED))
