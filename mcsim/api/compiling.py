"""Filling the kernel cache, by running a few replications of everything that is built in."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcsim import plugins
from mcsim.api.running import Request, execute
from mcsim.clusters.connection import ClusterChoice
from mcsim.errors import InputError
from mcsim.registry import catalogue
from mcsim.registry.build import Overrides, build_all, draft_of
from mcsim.registry.experiment import Cell, Draft, Experiment

_FEW = Overrides(reps=2)


def compile_kernels(where: ClusterChoice) -> None:
    """The planner gives different methods to different workers, which so compile side by side."""
    papers = build_all([draft_of(entry) for entry in catalogue.registered()], _FEW)
    experiments = [*_with_defaults(), *map(_one_cell_of_each_kind, papers)]
    with tempfile.TemporaryDirectory("-mcsim") as scratch:
        execute(experiments, Request(Path(scratch), where, shows_notices=True))


def _built_in(kind: plugins.Kind) -> list[str]:
    return [name for name in plugins.names(kind) if plugins.find(kind, name).is_built_in]


def _with_defaults() -> Iterator[Experiment]:
    """Each model, and each method with its forecast and with every test that suits it."""
    models, methods = _built_in("model"), _built_in("method")
    for model in models[1:]:
        yield from _if_valid(f"model-{model}", model, {"method": methods[0]}, {})
    for method in methods:
        tests = {
            test: {"method": test, "estimator": "it"}
            for test in _built_in("test")
            if any(_if_valid(method, models[0], {"method": method}, {test: {"method": test}}))
        }
        for section in ({"method": method, "holdout": True}, {"method": method}):
            if experiments := list(_if_valid(f"method-{method}", models[0], section, tests)):
                yield from experiments
                break
        # A search over several parameters has other kernels than a search over one.
        yield from _if_valid(f"ar-{method}", models[0], {"method": method, "ar": 1}, {})


def _if_valid(
    name: str, model: str, estimator: dict[str, Any], tests: dict[str, Any]
) -> Iterator[Experiment]:
    keys = {
        "process": {"model": model},
        "grid": {"n": [200]},
        "estimators": {"it": estimator},
        "tests": {test: section | {"estimator": "it"} for test, section in tests.items()},
    }
    with suppress(InputError):
        yield from build_all([Draft(f"defaults/{name}", keys, Path(), name, None)], _FEW)


def _one_cell_of_each_kind(experiment: Experiment) -> Experiment:
    """Cells that differ only in numbers run the same kernels, but a long series may need others."""

    def kind(cell: Cell) -> str:
        calls = [call for procedure in cell.procedures for call in procedure.calls]
        options = [
            (call.name, key, value if isinstance(value, str) else bool(value))
            for call in (*calls, *(cell.source.calls if cell.source else ()))
            for key, value in call.options.items()
        ]
        return repr(([call.name for call in calls], options, cell.source and cell.source.n))

    cells = tuple({kind(cell): cell for cell in reversed(experiment.cells)}.values())
    bare = experiment.settings.model_copy(update={"claims": {}, "figures": {}, "notes": []})
    return replace(experiment, cells=cells, published=(), settings=bare)
