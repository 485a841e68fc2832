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
def _put(point: Evaluation, out: Floats, row: int) -> None:
    size = len(point.gradient)
    out[row, size, size], out[row, size + 1, size] = point.value, point.log_variance
    for i in range(size):
        out[row, size, i] = point.gradient[i]
        out[row, size + 1, i] = point.variance_gradient[i]
        for j in range(size):
            out[row, i, j] = point.curvature[i, j]


@entry
def evaluate_rows(
    problem: Any, data: Floats, x: Floats, free: Flags, rows: Integers, out: Floats
) -> None:
    """Evaluate at these rows of x. `data` has a row for each row of x, or one for all.

    out[row] gets the curvature, then (gradient, value), then (variance_gradient, log_variance).
    """
    for k in range(len(rows)):
        row = rows[k]
        _put(evaluate(problem, data[row if len(data) > 1 else 0], x[row], free), out, row)
