"""The nested-loop plot: every cell along one axis, above the factors' levels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim import canvas, checks
from mcsim.errors import InputError
from mcsim.labels import joined
from mcsim.measures.table import measure
from mcsim.reporting.drawing.selection import Row, Selection, grouped, levels

_MOST_TARGETS, _MOST_LEVELS_NAMED, _MOST_MARKERS = 6, 8, 40


def nested_loop(selection: Selection, statistic: str | None = None) -> Figure:
    stored = levels(selection.rows, "statistic")
    if statistic is None:
        statistic = next((name for name in ("rmse", "bias") if name in stored), stored[0])
    rows = selection.numbers(checks.one_of("statistic", statistic, [*stored, "bias", "rmse"]))
    if not (factors := selection.design_factors(rows)):
        raise InputError(f"a nested-loop plot needs {statistic} in at least two cells.")
    # The factor with the fewest levels is the outermost loop.
    order = {name: _ordered(levels(rows, name)) for name in factors}
    factors.sort(key=lambda name: len(order[name]))
    cells = [own[0] for own in grouped(rows, ["cell"]).values()]
    cells.sort(key=lambda cell: [order[name].index(cell[name]) for name in factors])
    panels = _panels(selection, rows, statistic)
    heights = [2.6 if len(panels) == 1 else 1.5] * min(len(panels), _MOST_TARGETS)
    title = f"{selection.label(statistic, 'statistic')} in each of {len(cells):,} cells"
    if len(panels) > _MOST_TARGETS:
        title += f" ({_MOST_TARGETS} of {len(panels)} targets; choose others with target=)"
    heights.append(0.42 * len(factors))
    figure = canvas.titled_figure(title, 8.5, sum(heights) + 0.8)
    *grid, key = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    handles, edges = {}, np.arange(len(cells) + 1) - 0.5
    legend = list(dict.fromkeys(label for _, lines, _ in panels for label in lines))
    for axes, (name, lines, marks) in zip(grid, panels, strict=False):
        canvas.tidy(axes).set_ylabel(canvas.literal(name, 18))
        for label, points in lines.items():
            by_cell = {row["cell"]: row["value"] for row in points}
            values = [by_cell.get(cell["cell"], np.nan) for cell in cells]
            # Three points for each cell: its step's ends, and a marker between them.
            x = np.column_stack([edges[:-1], edges[:-1] + 0.5, edges[1:]]).ravel()
            (handles[label],) = axes.plot(
                x,
                np.repeat(values, 3),
                markevery=(1, 3 * (1 + len(cells) // _MOST_MARKERS)),
                **canvas.line_style(legend.index(label)),
            )
        axes.set_xticks([])
        for mark in marks:
            canvas.rule(axes, mark)
    _draw_levels(key, selection, cells, {name: order[name] for name in factors})
    canvas.legend(figure, handles)
    return figure


def _panels(
    selection: Selection, rows: list[Row], statistic: str
) -> list[tuple[str, dict[str, list[Row]], list[float]]]:
    """Each panel's name, its lines by their labels, and the values to rule."""
    kind, level = selection.kind(statistic), selection.level(statistic)
    marks = {"bias": [0.0], "coverage": [level or 0.95], "rejection_rate": [level or 0.05]}

    def lines(own: list[Row], names: list[str]) -> dict[str, list[Row]]:
        return {selection.describe(line[0], names): line for line in grouped(own, names).values()}

    differences = [row for row in rows if selection.is_difference(row)]
    rows = [row for row in rows if not selection.is_difference(row)]
    panels = [
        (selection.label(target), lines(own, ["estimator"]), marks.get(kind, []))
        for (target,), own in grouped(rows, ["target"]).items()
    ]
    if rows and measure(kind).rejects:  # Tests compete, though each is a target of its own.
        tests = lines(rows, selection.method_names(rows))
        panels = [(selection.label(statistic), tests, marks.get(kind, []))]
        if differences:
            names = (
                ["estimator"]
                if len(levels(differences, "target")) == 1
                else selection.method_names(differences)
            )
            panels.append(("differences", lines(differences, names), [0.0]))
        return panels
    return panels + [
        (joined(": ", ["differences", selection.label(target)]), lines(own, ["estimator"]), [0.0])
        for (target,), own in grouped(differences, ["target"]).items()
    ]


def _ordered(values: list[Any]) -> list[Any]:
    present = [value for value in values if value is not None]
    is_text = any(isinstance(value, str) for value in present)
    return ([None] if None in values else []) + (present if is_text else sorted(present))


def _draw_levels(
    axes: Axes, selection: Selection, cells: list[Row], order: dict[str, list[Any]]
) -> None:
    edges = np.arange(len(cells) + 1) - 0.5
    for depth, (name, values) in enumerate(order.items()):
        steps = [0.45 * values.index(cell[name]) / (len(values) - 1) - depth for cell in cells]
        axes.stairs(steps, edges, baseline=None, color=canvas.GREY, linewidth=0.9)
        names = list(map(selection.label, values))
        if len(names) > _MOST_LEVELS_NAMED:
            names = [*names[:3], "...", names[-1]]
        text = canvas.literal(joined(": ", [selection.label(name), joined(", ", names)]), 110, 1)
        axes.text(-0.5, 0.53 - depth, text, fontsize=8, va="bottom")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0.9 - len(order), 0.95))
    axes.set_axis_off()
