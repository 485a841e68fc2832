"""Bias, RMSE and power across the design, with 95% Monte Carlo intervals."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim import canvas, checks
from mcsim.errors import InputError
from mcsim.labels import joined
from mcsim.reporting.drawing.selection import Row, Selection, grouped, levels, omission, spread_out

CELL = "cell"
_MOST_PANELS, _MOST_CELLS = 16, 48
_Z95 = 1.96
# A test keeps its marker and colour; these tell its kinds of power apart.
_POWERS: dict[str, dict[str, Any]] = {
    "rejection_rate": {"linestyle": "-"},
    "power": {"linestyle": "-"},
    "size_adjusted_power": {"linestyle": "--", "fillstyle": "left"},
    "limiting_power": {"linestyle": ":", "fillstyle": "none", "markersize": 6},
}


def bias(selection: Selection, x: str | None = None) -> Figure:
    return _of_estimates(selection, "bias", "Bias", x)


def rmse(selection: Selection, x: str | None = None) -> Figure:
    return _of_estimates(selection, "rmse", "RMSE", x)


def _of_estimates(selection: Selection, statistic: str, name: str, x: str | None) -> Figure:
    if not (rows := selection.numbers(statistic)):
        raise InputError(
            f"{selection.run.name} has no {statistic} to plot. It needs a target with a true "
            f"value, and {statistic} in table.statistics or the stored replications."
        )
    estimators = levels(rows, "estimator")

    def line(row: Row) -> tuple[str, dict[str, Any]]:
        style = canvas.line_style(estimators.index(row["estimator"]))
        return selection.label(row["estimator"]), style

    apart = ["target"]
    if len(targets := levels(rows, "target")) == 1:
        name, apart = joined(" of ", [name, selection.label(targets[0])]), []
    return _draw(selection, rows, name, x, apart, line, [0.0] if statistic == "bias" else [])


def power(
    selection: Selection,
    x: str | None = None,
    statistic: str | None = None,
    level: float | None = None,
) -> Figure:
    stored = levels(selection.rows, "statistic")
    wanted = [name for kind in _POWERS for name in stored if selection.kind(name) == kind]
    if statistic is not None:
        wanted = [checks.one_of("statistic", statistic, stored)]
    if not (rows := [row for name in wanted for row in selection.numbers(name)]):
        raise InputError(
            f"{selection.run.name} has no rejection rates to plot. They need a test, or an "
            "estimator that returns NAME_pvalue."
        )
    nominal = sorted({selection.level(name) or 0.05 for name in wanted})
    if level is not None:
        nominal = [checks.probability("level", level)]
    names = selection.method_names(
        [row for row in rows if not selection.is_difference(row)] or rows
    )
    statistics = ["statistic"] if len(levels(rows, "statistic")) > 1 else []
    # Rates of one kind, as at two levels, have the same dashes, so they need colours of their own.
    share_dashes = len({*map(selection.kind, wanted)}) < len(wanted)

    def naming(row: Row) -> list[str]:
        if selection.is_difference(row):
            has_own_target = "target" in names and row["target"] != row["estimator"]
            return ["estimator", "target"] if has_own_target else ["estimator"]
        return ["target"] if row["replications"] is None else names

    def test(row: Row) -> tuple[Any, ...]:
        return tuple(row[name] for name in (*naming(row), *(statistics if share_dashes else ())))

    tests = list(dict.fromkeys(map(test, rows)))

    def line(row: Row) -> tuple[str, dict[str, Any]]:
        style = canvas.line_style(tests.index(test(row)))
        dashes = _POWERS.get(selection.kind(row["statistic"]), {})
        return selection.describe(row, [*naming(row), *statistics]), style | dashes

    rows.sort(key=lambda row: tests.index(test(row)))
    return _draw(selection, rows, "Rejection rate", x, [], line, nominal, limits=(-0.03, 1.03))


def _draw(
    selection: Selection,
    rows: list[Row],
    name: str,
    x: str | None,
    apart: list[str],
    line: Callable[[Row], tuple[str, dict[str, Any]]],
    references: Sequence[float],
    limits: tuple[float, float] | None = None,
) -> Figure:
    """`apart` names what always has its own panels; `line` gives a row's label and style."""
    x = _natural_x(selection, rows, len(grouped(rows, apart))) if x is None else x
    by_cell = checks.one_of("x", x, [*selection.run.record["factors"], CELL]) == CELL
    if not (rows := [row for row in rows if row[x] is not None]):
        raise InputError(f"none of the chosen cells has the factor {x}. Choose another x.")
    title = [name]
    if any(row["mcse"] for row in rows):
        title.append(", with 95% Monte Carlo intervals")
    if by_cell:
        every = levels(rows, CELL)
        cells = spread_out(every, _MOST_CELLS)
        title.append(omission(len(cells), len(every), "cells"))
        rows = [row for row in rows if row[CELL] in cells]
    else:
        apart = [*apart, *_other_factors(selection, rows, x)]
    # A difference has its own scale and its own zero, so it gets panels of its own.
    sides = [
        [row for row in rows if selection.is_difference(row) == side] for side in (False, True)
    ]
    groups = [group for side in sides for group in grouped(side, apart).values()]
    shown = spread_out(groups, _MOST_PANELS)
    heading = joined("", [*title, omission(len(shown), len(groups), "panels")])
    differences = [selection.is_difference(group[0]) for group in shown]
    titles = [
        joined(": ", ["Differences" if is_difference else "", selection.describe(group[0], apart)])
        for group, is_difference in zip(shown, differences, strict=True)
    ]
    half = len(shown) // 2  # Where they pair off, each difference stands below its estimators.
    across = half if 2 <= half <= 4 and differences == [False] * half + [True] * half else None
    if by_cell:
        height = 0.7 + len(cells) * max(0.26, 0.08 * len({line(row)[0] for row in rows}))
        figure, grid = canvas.panels(heading, titles, name, "", 4 if len(shown) == 4 else 3, height)
    else:
        figure, grid = canvas.panels(heading, titles, selection.label(x), name, across)
    handles = {}
    for axes, group, is_difference in zip(grid, shown, differences, strict=True):
        lines = list(grouped(group, ["estimator", "target", "statistic"]).values())
        places = (
            _cell_axis(axes, selection, rows) if by_cell else _x_axis(axes, selection, group, x)
        )
        for index, points in enumerate(lines):
            label, style = line(points[0])
            points.sort(key=lambda row: places[row[x]])
            at = np.array([places[row[x]] for row in points])
            values = [row["value"] for row in points]
            errors = _Z95 * np.array([row["mcse"] for row in points], dtype=float)
            if by_cell:
                at = at + 0.7 * ((index + 0.5) / len(lines) - 0.5)
                style["linestyle"] = "none"
                drawn = axes.errorbar(values, at, xerr=errors, **style)
            else:
                drawn = axes.errorbar(at, values, errors, elinewidth=0.8, **style)
            handles[label] = drawn.lines[0]
        for mark in [0.0] if is_difference else references:
            canvas.rule(axes, mark, vertical=by_cell)
        if limits and not is_difference:
            (axes.set_xlim if by_cell else axes.set_ylim)(limits)
    if not by_cell:
        _share_scales(grid, [(g[0]["target"], selection.is_difference(g[0])) for g in shown])
    canvas.legend(figure, handles)
    return figure


def _share_scales(grid: Sequence[Axes], targets: Sequence[tuple[str, bool]]) -> None:
    """Panels of one target are read against each other."""
    for target in set(targets):
        own = [axes for axes, name in zip(grid, targets, strict=True) if name == target]
        ends = [end for axes in own for end in axes.get_ylim()]
        for axes in own:
            axes.set_ylim(min(ends), max(ends))


def _is_numeric(values: Sequence[Any]) -> bool:
    return all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)


def _in_table(selection: Selection) -> list[str]:
    layout, factors = selection.run.record["table"], selection.run.record["factors"]
    return [n for axis in ("panels", "rows", "columns") for n in layout[axis] or () if n in factors]


def _other_factors(selection: Selection, rows: list[Row], x: str) -> list[str]:
    """The factors that must be constant along a line."""
    design = selection.design_factors(rows)
    # A derived x moves with the factors that it comes from, so those may vary along its lines.
    given = [] if x in design else [x]
    candidates = design if x in design else [*_in_table(selection), *design]
    chosen: list[str] = []
    for name in (name for name in candidates if name != x):
        if len(grouped(rows, [*given, *chosen, name])) > len(grouped(rows, [*given, *chosen])):
            chosen.append(name)
    return chosen


def _natural_x(selection: Selection, rows: list[Row], panels_each: int) -> str:
    """The numeric factor that gives the longest lines; the cells, if they form no grid."""
    best, longest = CELL, 1.9
    candidates = dict.fromkeys([*selection.design_factors(rows), *_in_table(selection)])
    for name in sorted(candidates, key=lambda name: name == "n"):
        if _is_numeric(levels(rows, name)):
            lines = len(grouped(rows, _other_factors(selection, rows, name)))
            cells = len(levels(rows, CELL))
            fits = lines * panels_each <= _MOST_PANELS or cells > _MOST_CELLS
            if fits and cells / lines > longest:
                best, longest = name, cells / lines
    return best


def _x_axis(axes: Axes, selection: Selection, rows: list[Row], x: str) -> dict[Any, float]:
    """Label the axis, and return each level's place on it."""
    values = levels(rows, x)
    if not _is_numeric(values):
        labels = [canvas.literal(selection.label(value), 14) for value in values]
        axes.set_xticks(range(len(values)), labels, rotation=90 if len(values) > 3 else 0)
        axes.set_xlim(-0.5, len(values) - 0.5)
        return {value: place for place, value in enumerate(values)}
    if x == "n" and min(values) > 0:
        axes.set_xscale("log")
        axes.minorticks_off()
        ticks = spread_out(sorted(values), 5)
        axes.set_xticks(ticks, [f"{n:,.0f}" for n in ticks])
    return {value: value for value in values}


def _cell_axis(axes: Axes, selection: Selection, rows: list[Row]) -> dict[Any, float]:
    cells, factors = grouped(rows, [CELL]), selection.design_factors(rows)
    labels = [canvas.literal(selection.describe(own[0], factors), 44, 2) for own in cells.values()]
    axes.set_yticks(range(len(cells)), labels)
    axes.set_ylim(len(cells) - 0.5, -0.5)
    axes.tick_params(labelleft=axes.get_subplotspec().is_first_col())  # type: ignore[union-attr]
    for place in range(1, len(cells), 2):
        axes.axhspan(place - 0.5, place + 0.5, color="#f2f2f2", linewidth=0, zorder=0)
    return {cell: place for place, (cell,) in enumerate(cells)}
