"""The exact local Whittle criterion, from its Fourier coefficients at Chebyshev nodes in d."""

import math
from typing import NamedTuple

from mcsim.arrays import Floats
from mcsim.kernels.allocation import empty_floats
from mcsim.kernels.filters import add_lagged
from mcsim.kernels.jit import entry, kernel
from mcsim.kernels.lanemath import dot

_GRID_STEP = 0.1
_GOLDEN = (3 - math.sqrt(5)) / 2
_NARROW = 3e-5  # A parabola then finds the minimum to rounding.


class Criterion(NamedTuple):
    first: int  # where the first unit interval of d begins
    nodes: Floats  # in [0, 1], with both ends
    mean_log: float  # of the frequencies
    of_ones: Floats  # a constant series' table, if the centre moves with d; else empty


@kernel
def _value(criterion: Criterion, table: Floats, level: float, d: float, work: Floats) -> float:
    """By the barycentric formula. `level` is the series' first value."""
    interval, nodes = min(math.floor(d) - criterion.first, len(table) - 1), criterion.nodes
    offset, total, moved = d - (criterion.first + interval), 0.0, 0.0
    if len(criterion.of_ones) > 0 and d > 0.5:
        moved = (1 - math.cos(4 * math.pi * min(d, 0.75))) / 2 * level
    for j in range(len(work)):
        work[j] = 0.0
    for k in range(len(nodes)):
        weight = (1.0 if 0 < k < len(nodes) - 1 else 0.5) / (offset - nodes[k] + 1e-30)
        weight = -weight if k % 2 else weight
        total += weight
        add_lagged(weight, table[interval, k], 0, work)
        if moved != 0:
            add_lagged(-moved * weight, criterion.of_ones[interval, k], 0, work)
    return math.log(dot(work, work) / (total * total)) - 2 * d * criterion.mean_log


@kernel
def _refine(
    criterion: Criterion, table: Floats, level: float, points: Floats, values: Floats, work: Floats
) -> tuple[float, float]:
    """The least value and its place, from three points with the lowest in the middle."""
    a, b, c, fa, fb, fc = points[0], points[1], points[2], values[0], values[1], values[2]
    while c - a > _NARROW:
        d = b + _GOLDEN * (c - b if c - b > b - a else a - b)
        value = _value(criterion, table, level, d, work)
        if value < fb and d > b:
            a, fa, b, fb = b, fb, d, value
        elif value < fb:
            c, fc, b, fb = b, fb, d, value
        elif d > b:
            c, fc = d, value
        else:
            a, fa = d, value
    left, right = (b - a) * (fc - fb), (c - b) * (fa - fb)
    if left + right > 0:  # It is zero at an end of the range.
        b += ((c - b) * right - (b - a) * left) / (2 * (left + right))
    return fb, b


@entry
def lowest_each(
    criterion: Criterion, tables: Floats, levels: Floats, ranges: Floats, out: Floats
) -> None:
    """Refine every dip on a grid over each row's range, and keep the lowest; NaN if none."""
    work = empty_floats(tables.shape[3])
    for row in range(len(tables)):
        table, level, low, high = tables[row], levels[row], ranges[row, 0], ranges[row, 1]
        least, out[row] = math.inf, math.nan
        if not low <= high:
            continue
        steps = max(math.ceil((high - low) / _GRID_STEP), 8)
        grid, values = empty_floats(steps + 3), empty_floats(steps + 3)
        for i in range(steps + 3):  # Each end is there twice, to be its own neighbour.
            grid[i] = low + max(i - 1, 0) * ((high - low) / steps) if i <= steps else high
            values[i] = _value(criterion, table, level, grid[i], work)
        for i in range(steps + 1):
            if values[i + 1] <= values[i] and values[i + 1] <= values[i + 2]:
                value, d = _refine(criterion, table, level, grid[i:], values[i:], work)
                if -math.inf < value < least:
                    least, out[row] = value, d
