"""The parts of a run's record that say what was studied, and what was found."""

import inspect
from collections.abc import Mapping
from typing import Any

from mcsim.analysis.best import best_numbers
from mcsim.analysis.claims import judge_claims
from mcsim.analysis.comparison import agreement
from mcsim.analysis.summary import Summary
from mcsim.registry.experiment import Experiment
from mcsim.registry.published import show
from mcsim.registry.schema import WithOptions


def findings(experiment: Experiment, summary: Summary) -> dict[str, Any]:
    settings = experiment.settings
    return {
        "design": _design(experiment),
        "claims": judge_claims(experiment, summary),
        "agreement": agreement(experiment, summary.rows),
        "established": [" ".join(n.text.split()) for n in settings.notes if n.established],
        "default": settings.default.model_dump() if settings.default else None,
        "families": {name: r.family for name, r in settings.readings.items() if r.family},
        "bold": best_numbers(experiment, summary),
    }


def _design(experiment: Experiment) -> dict[str, Any]:
    """The file's own words, so that the report can describe the study without the file."""
    settings = experiment.settings
    return {
        "process": _described(settings.process) if settings.process else "",
        "estimators": {name: _described(each) for name, each in settings.estimators.items()},
        "tests": {name: _described(each) for name, each in settings.tests.items()},
        "derived": settings.derived,
        "truth": {name: _text(value) for name, value in settings.truth.items()},
        "differences": settings.differences,
    }


def _described(section: WithOptions) -> str:
    given = {name: value for name, value in section if name in section.model_fields_set}
    return ", ".join(f"{name} = {_text(value)}" for name, value in given.items())


def _text(value: Any) -> str:
    """An object goes by its name, since its repr may hold an address that changes in each run."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join([*map(_text, value[:10]), *(["..."] if value[10:] else [])]) + "]"
    if value is None or isinstance(value, int | float | str):
        return show(value)
    return (value if inspect.isroutine(value) or inspect.isclass(value) else type(value)).__name__
