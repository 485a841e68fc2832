"""A table's panels, rows and entries, as plain text for any format to escape and fit."""

import itertools
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

_ZEROS = str.maketrans("123456789", "000000000")


class Entry(NamedTuple):
    value: str
    error: str  # "" for a number without simulation, or if the errors go in a note
    printed: str  # "" if none was published
    verdict: str
    note: int | None  # its number in `Table.notes`, from 1
    row: dict[str, Any]  # the summary's row
    digits: int
    shift: int  # the places by which the decimal point has moved
    material: bool = False
    detectable: float | None = None
    best: bool = False

    def like(self, other: float) -> str:
        """Another number, printed as this one is."""
        return format_number(other * 10**self.shift, self.digits)


@dataclass(frozen=True)
class Panel:
    title: str
    row_names: tuple[str, ...]
    columns: list[tuple[str, ...]]  # one label for each line of the heading
    rows: list[tuple[tuple[str, ...], list[Entry | None]]]

    def part(self, columns: slice) -> "Panel":
        rows = [
            (labels, entries[columns]) for labels, entries in self.rows if any(entries[columns])
        ]
        return Panel(self.title, self.row_names, self.columns[columns], rows)

    def outline(self) -> "Panel":
        """As wide as the panel in any format, with only the rows that show a new shape of text."""
        seen: set[Any] = set()
        rows = []
        for labels, entries in self.rows:
            filled = tuple(entry is not None for entry in entries)
            shapes: set[Any] = {(i, shape(text), filled) for i, text in enumerate(labels)}
            shapes.update(
                (i, shape(f"{e.value} {e.error} {e.printed} {e.note}"), e.verdict, e.best)
                for i, e in enumerate(entries)
                if e
            )
            if not shapes <= seen:
                seen |= shapes
                rows.append((labels, entries))
        return replace(self, rows=rows)


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    caption: str
    panels: list[Panel]
    notes: list[str]
    has_published: bool
    row_axis: tuple[str, ...] = ()  # what each of the rows' labels is
    errors: str = "auto"  # where the Monte Carlo errors go
    has_best: bool = False
    long: bool = False
    landscape: bool = False


def column_parts(panel: Panel, fits: Callable[[Panel], bool]) -> list[slice]:
    """Runs of columns that each fit, cut between the heading's groups where that costs nothing."""
    count = len(panel.columns)

    def cut(depth: int, most: int) -> list[slice] | None:
        """Into runs of up to `most` columns, with the groups at this depth kept whole."""
        groups = itertools.groupby(column[:depth] for column in panel.columns)
        edges = list(itertools.accumulate((len(list(g)) for _, g in groups), initial=0))
        parts: list[slice] = []
        for start, stop in itertools.pairwise(edges):
            longer = slice(parts[-1].start, stop) if parts else None
            if longer and stop - longer.start <= most and fits(panel.part(longer)):
                parts[-1] = longer
            elif stop - start == 1 or fits(panel.part(slice(start, stop))):
                parts.append(slice(start, stop))
            else:
                return None
        return parts

    if fits(panel):
        return [slice(0, count)]
    deepest = len(panel.columns[0])
    fewest = cut(deepest, count) or [slice(0, count)]
    even = math.ceil(count / len(fewest))
    ways = (cut(depth, most) for depth in range(1, deepest + 1) for most in (even, count))
    return next((parts for parts in ways if parts and len(parts) == len(fewest)), fewest)


def broken(name: str, width: int) -> list[str]:
    """A name over several lines, broken after spaces and underscores."""
    words = re.findall(r"[^_ ]*[_ ]|[^_ ]+", name)
    width, lines = max([width, *(len(word.rstrip()) for word in words)]), [""]
    for word in words:
        if len((lines[-1] + word).rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return [line.rstrip() for line in lines]


def without_repeats(labels: Iterable[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Blank the leading labels that repeat the previous entry's."""
    shown: list[tuple[str, ...]] = []
    previous: tuple[str, ...] = ()
    for current in labels:
        same = 0
        while same < min(len(previous), len(current) - 1) and previous[same] == current[same]:
            same += 1
        shown.append(("",) * same + current[same:])
        previous = current
    return shown


def shape(text: str) -> str:
    """With every digit a zero, since all digits are equally wide."""
    return text.translate(_ZEROS)


def format_number(value: float | None, digits: int, is_error: bool = False) -> str:
    if value is None:
        return "n/a"
    if not math.isfinite(value) or abs(value) >= 1e6 or (digits > 6 and 0 < abs(value) < 1e-3):
        return f"{value:.{1 if is_error else 3}e}"
    return f"{value:.{max(digits, 0)}f}"
