"""The nested-loop plot: every cell along one axis, above the factors' levels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim import checks
from mcsim.errors import InputError
from mcsim.reporting.drawing import canvas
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
    targets, estimators = levels(rows, "target"), levels(rows, "estimator")
    heights = [2.6 if len(targets) == 1 else 1.5] * min(len(targets), _MOST_TARGETS)
    title = f"{selection.label(statistic)} in each of {len(cells):,} cells"
    if len(targets) > _MOST_TARGETS:
        title += f" ({_MOST_TARGETS} of {len(targets)} targets; choose others with target=)"
    heights.append(0.42 * len(factors))
    figure = canvas.titled_figure(title, 8.5, sum(heights) + 0.8)
    *grid, key = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    handles, edges = {}, np.arange(len(cells) + 1) - 0.5
    for axes, target in zip(grid, targets, strict=False):
        canvas.tidy(axes).set_ylabel(canvas.literal(selection.label(target), 18))
        own = [row for row in rows if row["target"] == target]
        for (estimator,), points in grouped(own, ["estimator"]).items():
            found = {row["cell"]: row["value"] for row in points}
            values = [found.get(cell["cell"], np.nan) for cell in cells]
            # Three points for each cell: its step's ends, and a marker between them.
            x = np.column_stack([edges[:-1], edges[:-1] + 0.5, edges[1:]]).ravel()
            (handles[selection.label(estimator)],) = axes.plot(
                x,
                np.repeat(values, 3),
                markevery=(1, 3 * (1 + len(cells) // _MOST_MARKERS)),
                **canvas.line_style(estimators.index(estimator)),
            )
        axes.set_xticks([])
        if statistic == "bias":
            canvas.rule(axes, 0)
    _draw_levels(key, selection, cells, {name: order[name] for name in factors})
    canvas.legend(figure, handles)
    return figure


def _ordered(values: list[Any]) -> list[Any]:
    present = [value for value in values if value is not None]
    is_text = any(isinstance(value, str) for value in present)
    return [None] * (None in values) + (present if is_text else sorted(present))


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
        text = canvas.literal(f"{selection.label(name)}: {', '.join(names)}", 110, 1)
        axes.text(-0.5, 0.53 - depth, text, fontsize=8, va="bottom")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0.9 - len(order), 0.95))
    axes.set_axis_off()
