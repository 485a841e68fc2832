"""A validated experiment: its cells, and what is drawn and computed in each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcsim.arrays import Floats
from mcsim.processes import Process
from mcsim.registry.functions import UserFunction
from mcsim.registry.published import Printed
from mcsim.registry.schema import Settings

DEFAULT_READING = "default"


@dataclass(frozen=True)
class Call:
    """A built-in method or test by its name, or a user's function, with its arguments."""

    what: str | UserFunction
    options: Mapping[str, Any]

    @property
    def name(self) -> str:
        return self.what if isinstance(self.what, str) else self.what.name

    @property
    def function(self) -> UserFunction | None:
        return None if isinstance(self.what, str) else self.what


@dataclass(frozen=True)
class Source:
    """Where a cell's samples come from: a model, a user's function or a real series."""

    call: Call
    model: Process | None = None
    n: int | None = None
    sampling: Any = None
    series: Floats | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Procedure:
    """An estimator with the tests of its fit. Its results in one cell are stored together."""

    name: str
    call: Call
    tests: Mapping[str, Call]
    holdout: bool
    replications: int


@dataclass(frozen=True)
class Cell:
    label: str
    factors: Mapping[str, Any]  # with the derived ones
    truth: Mapping[str, float]
    source: Source | None  # None while its data file is absent
    procedures: tuple[Procedure, ...]
    powers: Mapping[str, Call]  # the built-in tests, for their limiting powers
    data: str | None = None
    caveat: str | None = None  # why its numbers get no verdict


@dataclass(frozen=True)
class Experiment:
    id: str
    selector: str | None  # None for a study built in Python
    settings: Settings
    reading: str
    seed: int
    cells: tuple[Cell, ...]
    published: tuple[Printed, ...]
    statistics: Mapping[str, UserFunction]
    series: Mapping[str, Floats]  # the data files' values, before any transform

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(name for cell in self.cells for name in cell.factors))

    @property
    def functions(self) -> list[UserFunction]:
        calls = [cell.source.call for cell in self.cells if cell.source]
        calls += [
            c for cell in self.cells for p in cell.procedures for c in (p.call, *p.tests.values())
        ]
        found = [*(call.function for call in calls if call.function), *self.statistics.values()]
        return list({id(function): function for function in found}.values())

    @property
    def missing_data(self) -> list[str]:
        return list(dict.fromkeys(c.data for c in self.cells if c.source is None and c.data))

    @property
    def can_run(self) -> bool:
        return any(cell.source is not None for cell in self.cells)


@dataclass(frozen=True)
class Draft:
    """An experiment as it was written."""

    id: str
    keys: Mapping[str, Any]
    folder: Path
    place: str  # names it in errors
    selector: str | None
