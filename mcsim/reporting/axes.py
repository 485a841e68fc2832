"""Which of a table's dimensions go in its panels, rows and columns."""

from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from mcsim.registry.references import DIMENSIONS

Rows = Sequence[Mapping[str, Any]]

_MOST_COLUMNS = 8  # that fit a page, with each error below its number
_MOST_ROWS = 40
_LEAST_FILL = 0.6


class Axes(NamedTuple):
    panels: list[str]
    down: list[str]
    across: list[str]


def keys_of(rows: Rows, names: Sequence[str]) -> Iterable[tuple[Any, ...]]:
    if len(names) > 1:
        return map(itemgetter(*names), rows)
    return zip(map(itemgetter(*names), rows)) if names else [()] * len(rows)


def _count(rows: Rows, names: Sequence[str]) -> int:
    return len(set(keys_of(rows, names)))


def plain_axes(rows: Rows, layout: Mapping[str, Any], factors: Sequence[str]) -> Axes:
    """The declared axes, plus whatever else is needed to give each number its own place."""
    panels, down, across = (list(layout[axis] or ()) for axis in ("panels", "rows", "columns"))
    places = _count(rows, [*panels, *down, *across])
    for name in (*factors, *DIMENSIONS):
        placed, before = [*panels, *down, *across], places
        if name in placed:
            continue
        has_free_columns = layout["columns"] is None
        in_columns = name == "statistic" or (name == "target" and layout["rows"] is not None)
        places = _count(rows, [*placed, name]) if places < len(rows) else places
        if places > before or (name == "statistic" and has_free_columns):
            (across if in_columns and has_free_columns else down).append(name)
    return Axes(panels, down, across)


def reading_axes(rows: Rows, layout: Mapping[str, Any], factors: Sequence[str]) -> Axes:
    """Where the columns are not declared: methods side by side, and no needless length."""
    axes = plain_axes(rows, layout, factors)
    if layout["columns"] is not None or not rows:
        return axes
    free = [name for name in axes.down if name not in (layout["rows"] or ())]
    # With a single statistic, such as a rejection rate, it is the targets that compete.
    rivals = ["estimator", "target"] if _count(rows, ["statistic"]) == 1 else ["estimator"]
    for name in (name for name in rivals if name in free):
        down = [other for other in axes.down if other != name]
        choices = [Axes(axes.panels, down, [*axes.across, name])]
        choices += [  # Failing that, the other columns give way and become rows.
            Axes(axes.panels, [*down, *axes.across[:cut]], [*axes.across[cut:], name])
            for cut in range(1, len(axes.across) + 1)
            if "estimator" not in axes.across
        ]
        axes = next((choice for choice in choices if _suits(rows, choice)), axes)
    while not layout["rank"] and _count(rows, [*axes.panels, *axes.down]) > _MOST_ROWS:
        choices = [
            Axes(axes.panels, [other for other in axes.down if other != name], [name, *axes.across])
            for name in reversed(free)
            if name in axes.down and len(axes.down) > 1
        ]
        if not (suitable := [choice for choice in choices if _suits(rows, choice)]):
            break
        axes = min(suitable, key=lambda choice: _count(rows, choice.down))
    return axes


def _suits(rows: Rows, axes: Axes) -> bool:
    columns = _count(rows, axes.across)
    if columns > _MOST_COLUMNS:
        return False
    return len(rows) >= _LEAST_FILL * columns * _count(rows, [*axes.panels, *axes.down])
