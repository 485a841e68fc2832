"""The compiled optimiser: bounded Levenberg-Marquardt scoring with a secant correction.

An objective is the negative log-likelihood per observation. It supplies its gradient and a
positive semi-definite curvature (Gauss-Newton or Fisher information). Scoring alone converges
linearly in short samples, so the search learns the rest of the Hessian from the gradients it
sees, as in Dennis, Gay and Welsch's NL2SOL.

The optimiser never calls the objective. Python alternates between one kernel that evaluates the
rows still being searched and one that moves them, so that the optimiser is compiled once for all
objectives. What it knows of a point is one matrix: see `_GRADIENT`.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mcsim.arrays import Flags, Floats, Integers
from mcsim.kernels import line
from mcsim.kernels.jit import entry, kernel
from mcsim.kernels.linalg import factorise, solve
from mcsim.kernels.meanwhile import compiled_meanwhile
from mcsim.kernels.objective import Evaluation as Evaluation
from mcsim.kernels.objective import evaluate as evaluate
from mcsim.kernels.objective import evaluate_rows
from mcsim.status import CONVERGED, ERROR, NOT_CONVERGED, ON_BOUND

_NEGLIGIBLE_DECREASE = 1e-14
_NEGLIGIBLE_STEP = 2e-7
_FLAT_GRADIENT = 1e-5

# A point's matrix is its curvature above these two rows. Each row ends with the function's value.
_GRADIENT, _VARIANCE_GRADIENT, _VALUE = -2, -1, -1
# What a search remembers between evaluations.
_CAUTION, _CORRECTED, _PROMISED, _STEPS, _EVALUATIONS, _STATUS = range(6)
_SEARCHING = -1

# The lower and upper bounds, and scratch space: flags, and a matrix with three rows to spare.
_Room = tuple[Floats, Floats, Flags, Floats]


class Solutions(NamedTuple):
    """One row for each series."""

    x: Floats
    value: Floats
    curvature: Floats
    log_variance: Floats
    variance_gradient: Floats
    status: Integers
    evaluations: Integers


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
            squares += gradient[i] * gradient[i]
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
    gradient: Floats, hessian: Floats, caution: float, x: Floats, room: _Room, trial: Floats
) -> bool:
    """A damped Newton step, at most 1 / caution long, that stops at each bound it meets."""
    size = len(x)
    lower, upper, moving, factor = room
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
            gap = (upper[i] if step[i] > 0 else lower[i]) - trial[i]
            if step[i] != 0 and gap / step[i] < fraction:
                fraction, blocked = gap / step[i], i
        for i in range(size):
            trial[i] = min(max(trial[i] + fraction * step[i], lower[i]), upper[i])
        if blocked < 0:
            break
        trial[blocked] = upper[blocked] if step[blocked] > 0 else lower[blocked]
        moving[blocked] = False
    return True


@kernel
def _learn(
    old: Floats, new: Floats, x: Floats, trial: Floats, hessian: Floats, work: Floats
) -> None:
    """Move `hessian` to the new point: its curvature, plus a correction that fits the secant."""
    size = len(x)
    step, change, miss = work[0], work[1], work[2]
    for i in range(size):
        step[i] = trial[i] - x[i]
        change[i] = new[_GRADIENT, i] - old[_GRADIENT, i]
    bend = carried = wanted = 0.0
    for i in range(size):
        miss[i] = change[i]
        for j in range(size):
            hessian[i, j] -= old[i, j]
            carried += step[i] * hessian[i, j] * step[j]
            miss[i] -= 0.5 * (old[i, j] + new[i, j]) * step[j]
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
            bend += step[i] * step[i]
    for i in range(size):
        for j in range(size):
            mixed = miss[i] * change[j] + change[i] * miss[j]
            hessian[i, j] += (mixed - overlap * change[i] * change[j] / bend) / bend
            hessian[i, j] += new[i, j]


@kernel
def _is_finite(point: Floats) -> bool:
    total = point[_GRADIENT, _VALUE]
    for i in range(len(point) - 2):
        total += point[_GRADIENT, i] + point[i, i]
    return math.isfinite(total)


@kernel
def _verdict(point: Floats, hessian: Floats, x: Floats, room: _Room) -> int:
    """The status of a point from which no step is worth taking."""
    lower, upper, moving, _ = room
    slope = _active(point[_GRADIENT], x, lower, upper, moving)
    status, stiffness = CONVERGED, 1.0
    for i in range(len(x)):
        stiffness = max(stiffness, max(point[i, i], hessian[i, i]))
        if lower[i] < upper[i] and not lower[i] < x[i] < upper[i]:
            status = ON_BOUND
    flat = max(_FLAT_GRADIENT * math.sqrt(stiffness), 4 * _NEGLIGIBLE_STEP * stiffness)
    return status if slope < flat else NOT_CONVERGED


@kernel
def _distance(x: Floats, trial: Floats) -> float:
    squares = 0.0
    for i in range(len(x)):
        squares += (trial[i] - x[i]) * (trial[i] - x[i])
    return math.sqrt(squares)


@kernel
def _copy(source: Floats, target: Floats) -> None:
    """Fill `target` from the top left corner of `source`."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]


@kernel
def _accept(candidate: Floats, trial: Floats, point: Floats, x: Floats) -> None:
    _copy(candidate, point)
    for i in range(len(x)):
        x[i] = trial[i]


@kernel
def _judge(
    candidate: Floats,
    trial: Floats,
    point: Floats,
    x: Floats,
    hessian: Floats,
    memory: Floats,
    work: Floats,
) -> None:
    """Learn from the objective at the trial point, and move there if it is lower."""
    gained, promised = point[_GRADIENT, _VALUE] - candidate[_GRADIENT, _VALUE], memory[_PROMISED]
    if not _is_finite(candidate):
        gained = -np.inf
    with_secant = abs(gained + _model_change(point[_GRADIENT], hessian, x, trial))
    without = abs(gained + _model_change(point[_GRADIENT], point, x, trial))
    memory[_CORRECTED] = with_secant <= 2 * without
    if gained > 0.75 * promised:
        memory[_CAUTION] = max(memory[_CAUTION] / 4, 1e-4)
    elif gained < 0.25 * promised:
        memory[_CAUTION] = max(2 * memory[_CAUTION], 0.5 / _distance(x, trial))
    if gained > 0:
        _learn(point, candidate, x, trial, hessian, work)
        _accept(candidate, trial, point, x)


@kernel
def _next_trial(
    point: Floats,
    x: Floats,
    hessian: Floats,
    memory: Floats,
    room: _Room,
    iterations: int,
    trial: Floats,
) -> int:
    """Choose the next point to evaluate and return _SEARCHING, or else return the final status."""
    gradient = point[_GRADIENT]
    while memory[_STEPS] < iterations:
        memory[_STEPS] += 1
        model, caution = hessian, memory[_CAUTION]
        if not (memory[_CORRECTED] and _propose(gradient, model, caution, x, room, trial)):
            model = point
            if not _propose(gradient, model, caution, x, room, trial):
                memory[_CAUTION] *= 10
                continue
        memory[_PROMISED] = -_model_change(gradient, model, x, trial)
        is_negligible = memory[_PROMISED] < _NEGLIGIBLE_DECREASE
        if is_negligible or _distance(x, trial) < _NEGLIGIBLE_STEP:
            status = _verdict(point, hessian, trial, room)
            if status != NOT_CONVERGED:  # The last step is so short that a linear term covers it.
                for i in range(len(x)):
                    change = point[_VARIANCE_GRADIENT, i] * (trial[i] - x[i])
                    point[_VARIANCE_GRADIENT, _VALUE] += change
                    x[i] = trial[i]
            if status != NOT_CONVERGED or is_negligible:
                return status
        return _SEARCHING
    return NOT_CONVERGED


@entry
def _damped_steps(
    matrices: Floats, vectors: Floats, memories: Floats, room: _Room, limit: int, rows: Integers
) -> int:
    """Move each of `rows`. Gather those that go on at its front, and return their number."""
    remaining = 0
    for k in range(len(rows)):
        row = rows[k]
        candidate, point, hessian = matrices[0, row], matrices[1, row], matrices[2, row]
        trial, x, memory = vectors[0, row], vectors[1, row], memories[row]
        memory[_EVALUATIONS] += 1
        if memory[_EVALUATIONS] > 1:
            _judge(candidate, trial, point, x, hessian, memory, room[3])
        else:
            _copy(candidate, point)
            _copy(candidate, hessian)
            memory[_CAUTION] = memory[_CORRECTED] = 1.0
        memory[_STATUS] = ERROR
        if _is_finite(point):
            memory[_STATUS] = _next_trial(point, x, hessian, memory, room, limit, trial)
        rows[remaining] = row
        remaining += memory[_STATUS] == _SEARCHING
    return remaining


@entry
def _full_steps(
    matrices: Floats, vectors: Floats, memories: Floats, room: _Room, limit: int, rows: Integers
) -> int:
    """As `_damped_steps`."""
    remaining = 0
    for k in range(len(rows)):
        row = rows[k]
        candidate, point = matrices[0, row], matrices[1, row]
        trial, x, memory = vectors[0, row], vectors[1, row], memories[row]
        memory[_EVALUATIONS] += 1
        if _is_finite(candidate) or memory[_EVALUATIONS] == 1:
            _accept(candidate, trial, point, x)
        if (
            _is_finite(candidate)
            and memory[_EVALUATIONS] <= limit
            and _propose(point[_GRADIENT], point, 0.0, x, room, trial)
            and not -_model_change(point[_GRADIENT], point, x, trial) < _NEGLIGIBLE_DECREASE
        ):
            rows[remaining] = row
            remaining += 1
        else:
            memory[_STATUS] = _verdict(point, point, x, room) if _is_finite(point) else ERROR
    return remaining


def _store(points: Floats, rows: Any, places: Integers, out: Solutions) -> None:
    points, size = points[rows], out.x.shape[1]
    whole = np.zeros((len(points), size + 1, size))
    whole[:, places[:, None], places] = points[:, :_GRADIENT, :_VALUE]
    whole[:, size, places] = points[:, _VARIANCE_GRADIENT, :_VALUE]
    out.curvature[rows], out.variance_gradient[rows] = whole[:, :size], whole[:, size]
    out.value[rows] = points[:, _GRADIENT, _VALUE]
    out.log_variance[rows] = points[:, _VARIANCE_GRADIENT, _VALUE]


def _search(
    steps: Callable[..., int],
    problem: Any,
    data: Floats,
    bounds: Floats,
    free: Flags,
    iterations: int,
    out: Solutions,
    rows: Any = slice(None),
) -> None:
    # A step costs the square of its size, so the coordinates that are held take no part.
    places = np.flatnonzero(free | (bounds[0] < bounds[1]))
    count, size, starts = len(out.x), len(places), out.x.take(places, axis=1)
    matrices = np.empty((3, count, size + 2, size + 1))  # candidates, points and Hessians
    vectors, memories = np.array([starts, starts]), np.zeros((count, _STATUS + 1))
    lower, upper = bounds.take(places, axis=1)
    room = (lower, upper, np.empty(size, bool), np.empty((size + 3, size)))
    state, searching = (matrices, vectors, memories, room, iterations), np.arange(count)[rows]
    objective = (problem, data, out.x, free, places, vectors[0], matrices[0])
    with compiled_meanwhile(steps, *state, searching):
        evaluate_rows(*objective, searching)
    while remaining := steps(*state, searching):
        searching = searching[:remaining]
        evaluate_rows(*objective, searching)
    _store(matrices[1], rows, places, out)
    out.x[:, places], out.status[rows] = vectors[1], memories[rows, _STATUS]
    out.evaluations[rows] = memories[rows, _EVALUATIONS]


def minimise_each(
    problem: Any, data: Floats, bounds: Floats, free: Flags, iterations: int, out: Solutions
) -> None:
    """Minimise for each row of `data`, from out.x, between bounds[0] and bounds[1]."""
    rows: Any = slice(None)
    if line.suits(problem, free, iterations):
        line.minimise_first(problem, data, bounds[0, 0], bounds[1, 0], *out)
        rows = np.flatnonzero(out.status == NOT_CONVERGED)
        if not len(rows):
            return
    _search(_damped_steps, problem, data, bounds, free, iterations, out, rows)


def full_steps_each(
    problem: Any, data: Floats, bounds: Floats, free: Flags, iterations: int, out: Solutions
) -> None:
    """Undamped scoring steps, uphill or not, keeping the last iterate. Often does not converge."""
    _search(_full_steps, problem, data, bounds, free, iterations, out)


def evaluate_each(problem: Any, data: Floats, free: Flags, out: Solutions) -> None:
    """Evaluate one problem at each row of out.x."""
    count, size = out.x.shape
    points, places = np.empty((count, size + 2, size + 1)), np.arange(size)
    evaluate_rows(problem, data[None], out.x, free, places, out.x, points, np.arange(count))
    _store(points, slice(None), places, out)
    out.status[:] = CONVERGED
