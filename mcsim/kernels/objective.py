"""What a search asks of an objective: the only part of it that is compiled for each problem."""

from typing import Any, NamedTuple

from mcsim.arrays import Flags, Floats, Integers
from mcsim.kernels.jit import entry, kernel


class Evaluation(NamedTuple):
    value: float
    gradient: Floats
    curvature: Floats
    log_variance: float  # of the innovations, where the objective profiles it out
    variance_gradient: Floats


def evaluate(problem: Any, data: Floats, x: Floats, free: Flags) -> Evaluation:
    """The objective at x. Each problem type implements it, for compiled callers."""
    raise NotImplementedError


@kernel
def _moved(x: Floats, trials: Floats, places: Integers, row: int) -> Floats:
    for i in range(len(places)):
        x[row, places[i]] = trials[row, i]
    point: Floats = x[row]
    return point


@kernel
def _put(point: Evaluation, places: Integers, out: Floats, row: int) -> None:
    size = len(places)
    out[row, size, size], out[row, size + 1, size] = point.value, point.log_variance
    for i in range(size):
        out[row, size, i] = point.gradient[places[i]]
        out[row, size + 1, i] = point.variance_gradient[places[i]]
        for j in range(size):
            out[row, i, j] = point.curvature[places[i], places[j]]


@entry
def evaluate_rows(
    problem: Any,
    data: Floats,
    x: Floats,
    free: Flags,
    places: Integers,
    trials: Floats,
    out: Floats,
    rows: Integers,
) -> None:
    """Put these rows of `trials` at `places` in x, and evaluate. `data` has a row for each, or one.

    For those places, out[row] gets the curvature, then (gradient, value), then (variance_gradient,
    log_variance).
    """
    for k in range(len(rows)):
        row = rows[k]
        point = _moved(x, trials, places, row)
        _put(evaluate(problem, data[row if len(data) > 1 else 0], point, free), places, out, row)
