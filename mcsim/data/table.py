"""The form in which every file format offers its columns."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mcsim import limits
from mcsim.data.fields import Kind, kind_of

SAMPLE_ROWS = 1_000


@dataclass(frozen=True)
class Column:
    position: int
    labels: tuple[str, ...]
    """What the header rows call it, main name first. Empty when it has no name."""
    sample: Sequence[str]
    """Its first fields."""

    @property
    def name(self) -> str:
        return self.labels[0] if self.labels else f"column {self.position + 1}"


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    read: Callable[[Column, Column | None], tuple[Sequence[int], list[str], list[str]]]
    """Given the value and time columns, reads their line numbers, values and times, once."""
    comma_is_likely: bool = False


def usual_kind(fields: Sequence[str]) -> Kind:
    counts = Counter(map(kind_of, fields))
    kinds = (Kind.NUMBER, Kind.DATE, Kind.TEXT)
    commonest = max(kinds, key=counts.__getitem__)
    return commonest if counts[commonest] else Kind.MISSING


def require_readable_length(rows: int) -> None:
    limits.require_at_most("the number of rows", rows, limits.SERIES_LENGTH, "Shorten the series.")
