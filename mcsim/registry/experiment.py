"""A validated experiment: its cells, and what is drawn and computed in each."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcsim.arrays import Floats
from mcsim.registry.functions import UserFunction
from mcsim.registry.published import Printed
from mcsim.registry.routes import Routes
from mcsim.registry.schema import Settings

DEFAULT_READING = "default"


@dataclass(frozen=True)
class Part:
    """One column, key or item of each sample. Positions count from 1."""

    name: str | int


@dataclass(frozen=True)
class Call:
    """A function or a class, with its arguments. A class is instantiated with them."""

    name: str
    options: Mapping[str, Any]
    function: UserFunction | None = None
    built_in: Any = None  # mcsim's own class, which every worker has and which needs no isolation
    action: str = ""  # for a class: the method to call
    is_batch: bool = False
    wants: tuple[str, ...] = ()  # what the framework supplies: rng, truth, replication, thorough

    @contextmanager
    def loaded(self) -> Iterator[Any]:
        """The function or the class."""
        with self.function.loaded() if self.function else nullcontext(self.built_in) as code:
            yield code

    def instance(self, kind: Any, options: Mapping[str, Any] | None = None) -> Any:
        options = self.options if options is None else options
        if hasattr(kind, "checked"):
            return kind.checked(options, f"{self.name} option")
        return kind(**options)

    @property
    def parts(self) -> dict[str, Any]:
        """The options that each sample supplies."""
        return {
            key: value
            for key, value in self.options.items()
            if any(isinstance(v, Part) for v in (value if isinstance(value, list) else [value]))
        }


@dataclass(frozen=True)
class Source:
    """Where a cell's samples come from: a model, a function or a real series.

    `call.name`, `parameters` and `sampling` decide the random numbers.
    """

    call: Call
    parameters: Mapping[str, Any]
    n: int | None = None
    sampling: Mapping[str, Any] | None = None  # a model's, with the defaults
    sampling_given: Mapping[str, Any] = field(default_factory=dict)
    transforms: tuple[Call, ...] = ()
    drawn_truth: Mapping[str, Call | Part] = field(default_factory=dict)
    model: Any = field(default=None, compare=False, repr=False)
    series: Floats | None = field(default=None, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"model": None}  # A worker builds its own, once the code is loaded.

    @property
    def calls(self) -> list[Call]:
        truths = (how for how in self.drawn_truth.values() if isinstance(how, Call))
        return [self.call, *self.transforms, *truths]

    @property
    def runs_user_code(self) -> bool:
        return any(call.function for call in self.calls)


@dataclass(frozen=True)
class Procedure:
    """An estimator with the tests of its fit. Its results in one cell are stored together."""

    name: str
    call: Call
    tests: Mapping[str, Call]
    holdout: bool
    replications: int
    column: Part | None = None  # what it gets of each sample
    target: str | None = None  # the name of what it returns without a name
    is_test: bool = False
    # As its class declares them: what it returns, and which of those a table leaves out.
    returns: tuple[str, ...] | None = None
    quiet: tuple[str, ...] = ()

    @property
    def calls(self) -> list[Call]:
        return [self.call, *self.tests.values()]


@dataclass(frozen=True)
class Cell:
    label: str
    factors: Mapping[str, Any]  # with the derived ones
    truth: Mapping[str, Any]  # numbers, and lists of them
    source: Source | None  # None while its data file is absent
    procedures: tuple[Procedure, ...]
    powers: Mapping[str, Call]  # the tests that may have a limiting power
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
    statistics: Mapping[str, Call]  # users' and plug-ins'
    series: Mapping[str, Floats]  # the data files' values, before any transform
    routes: Routes = field(default_factory=Routes)

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(name for cell in self.cells for name in cell.factors))

    @property
    def functions(self) -> list[UserFunction]:
        calls = [call for cell in self.cells if cell.source for call in cell.source.calls]
        calls += [call for cell in self.cells for p in cell.procedures for call in p.calls]
        functions = [call.function for call in (*calls, *self.statistics.values()) if call.function]
        return list({id(function): function for function in functions}.values())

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
