"""What estimators return, as columns with one entry for each replication."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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

    @classmethod
    def blank(cls, start: int, stop: int) -> "Outputs":
        return cls(start, stop, np.full(stop - start, status.CONVERGED, np.int8))

    def put(self, indices: Sequence[int], values: Mapping[str, Any]) -> None:
        """Store `tidy` values, which hold one number or one for each index."""
        rows = np.subtract(indices, self.start) if len(indices) > 1 else indices[0] - self.start
        for name, value in values.items():
            value = value if len(indices) > 1 or np.ndim(value) == 0 else value[0]
            if name == "status":
                self.status[rows] = np.maximum(self.status[rows], value)
            elif name == "message":
                texts = np.broadcast_to(value, len(indices))
                self.messages |= {i: str(t) for i, t in zip(indices, texts, strict=True) if t}
            else:
                if name not in self.columns:
                    self.columns[name] = np.full(self.stop - self.start, np.nan)
                self.columns[name][rows] = value

    def part(self, start: int, stop: int) -> "Outputs":
        """A copy of some replications' statuses and numbers."""
        rows = slice(start - self.start, stop - self.start)
        columns = {name: values[rows].copy() for name, values in self.columns.items()}
        return Outputs(start, stop, self.status[rows].copy(), columns)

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

    def warn(self, index: int, text: str | None) -> None:
        if text:
            self.warnings[index] = (
                f"{self.warnings[index]}; {text}" if index in self.warnings else text
            )
