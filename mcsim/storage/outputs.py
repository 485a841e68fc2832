"""What estimators return, as columns with one entry for each replication."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from mcsim import status
from mcsim.arrays import Floats, Integers

SUFFIXES = ("se", "lower", "upper", "pvalue")

# Columns that start with "#" are about a replication, and are not among its estimates.
SAMPLE = "#sample"  # a hash of the sample
LARGEST = "#largest"  # in the first `EXAMINED`: its largest magnitude, if that looks continuous
STREAM = "#stream"  # in the first two blocks: a hash of the generators that the process moved
GAIN = "#gain"  # in a few replications: the log-likelihood that a thorough search adds
KEEPS = "#keeps"  # in replication 0: 1 if the procedure keeps random draws, 2 if the process does
TRUTH = "#truth:"  # followed by a target's name
VECTOR = "#vector:"  # followed by the name of a result that was a vector: its length
LABEL = "#label:"  # followed by NAME=TEXT: 1 where that text was returned under that name
EXAMINED = 256


def rows_at(indices: Sequence[int], first: int) -> Any:
    """Where these replications are in an array that starts with `first`."""
    if isinstance(indices, range):  # NumPy would read it number by number.
        return np.arange(indices.start - first, indices.stop - first, indices.step)
    return np.subtract(indices, first)


@dataclass
class Outputs:
    """Replications start to stop of one procedure. The dicts are keyed by replication."""

    start: int
    stop: int
    status: Integers
    columns: dict[str, Floats] = field(default_factory=dict)
    messages: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, str] = field(default_factory=dict)
    seconds: float = 0.0
    timeout: float | None = None  # the limit that some replication ran into
    encoded: bytes | None = None  # its file, if a worker has made that already

    @classmethod
    def blank(cls, start: int, stop: int) -> "Outputs":
        return cls(start, stop, np.full(stop - start, status.CONVERGED, np.int8))

    def put(self, indices: Sequence[int], values: Mapping[str, Any]) -> None:
        """Store `tidy` values, which hold one number or one for each index."""
        rows = rows_at(indices, self.start) if len(indices) > 1 else indices[0] - self.start
        for name, value in values.items():
            value = value if len(indices) > 1 or np.ndim(value) == 0 else value[0]
            if name == "status":
                self.status[rows] = np.maximum(self.status[rows], value)
            elif name == "message":
                texts = np.broadcast_to(value, len(indices))
                self.messages |= {i: str(t) for i, t in zip(indices, texts, strict=True) if t}
            else:
                self._column(name)[rows] = value

    def part(self, start: int, stop: int) -> "Outputs":
        """A copy of some replications, with their share of the time."""
        rows = slice(start - self.start, stop - self.start)
        columns = {name: values[rows].copy() for name, values in self.columns.items()}
        messages, warnings = (
            {index: text for index, text in texts.items() if start <= index < stop}
            for texts in (self.messages, self.warnings)
        )
        seconds = self.seconds * (stop - start) / (self.stop - self.start)
        return Outputs(start, stop, self.status[rows].copy(), columns, messages, warnings, seconds)

    def take_in(self, part: "Outputs") -> None:
        """Copy in some of the replications. A part in which everything failed lacks columns."""
        rows = slice(part.start - self.start, part.stop - self.start)
        self.status[rows] = part.status
        for name, values in part.columns.items():
            self._column(name)[rows] = values
        self.messages |= part.messages
        self.warnings |= part.warnings
        self.seconds += part.seconds

    def _column(self, name: str) -> Floats:
        if name not in self.columns:
            self.columns[name] = np.full(self.stop - self.start, np.nan)
        return self.columns[name]

    def as_returned(self) -> dict[str, Any]:
        """The columns for a reader: with texts as texts, and without the bookkeeping."""
        shown: dict[str, Any] = {}
        for column, values in self.columns.items():
            if column.startswith(LABEL):
                name, _, text = column.removeprefix(LABEL).partition("=")
                name += "_text" if name in self.columns else ""
                shown.setdefault(name, np.full(len(values), None))[values == 1] = text
            elif column.startswith(TRUTH):
                shown[f"true {column.removeprefix(TRUTH)}"] = values
            elif not column.startswith("#"):
                shown[column] = values
        return shown

    def fail(self, index: int, message: str) -> None:
        self.status[index - self.start], self.messages[index] = status.ERROR, message

    def warn_each(self, indices: Sequence[int], texts: Sequence[Any]) -> None:
        given = dict(compress(zip(indices, map(str, texts), strict=True), map(str, texts)))
        for index in given.keys() & self.warnings.keys():
            self.warn(index, given.pop(index))
        self.warnings |= given

    def warn(self, index: int, text: str | None) -> None:
        if text:
            self.warnings[index] = (
                f"{self.warnings[index]}; {text}" if index in self.warnings else text
            )


def joined(parts: Sequence[Outputs]) -> Outputs:
    """Consecutive parts as one."""
    if len(parts) == 1:
        return parts[0]
    whole = Outputs.blank(parts[0].start, parts[-1].stop)
    for part in parts:
        whole.take_in(part)
    return whole
