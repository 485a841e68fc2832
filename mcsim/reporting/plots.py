"""Plots of any stored run. `docs/report.md` lists the kinds and their choices."""

import inspect
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from mcsim import checks
from mcsim.errors import InputError
from mcsim.reporting.drawing import performance, replications
from mcsim.reporting.drawing.declared import declared
from mcsim.reporting.drawing.nested_loop import nested_loop
from mcsim.reporting.drawing.selection import Selection
from mcsim.storage.runs import StoredRun

# Each takes a Selection, and then its own choices.
KINDS: dict[str, Callable[..., Figure]] = {
    "bias": performance.bias,
    "rmse": performance.rmse,
    "zip": replications.zip_plot,
    "power": performance.power,
    "nested_loop": nested_loop,
    "histogram": replications.histogram,
}
_SELECTING = ("target", "estimator", "cell")


def plot(run: StoredRun, kind: str, **choices: Any) -> Figure:
    """A standard plot or a declared figure. A declared figure's name comes first."""
    figures = run.record["figures"]
    if checks.one_of("plot", kind, [*KINDS, *figures]) in figures:
        if choices:
            raise InputError(f"{kind} is a declared figure, so it takes no choices.")
        return declared(run, kind)
    own = list(inspect.signature(KINDS[kind]).parameters)[1:]
    for name in choices:
        checks.one_of(f"{kind} choice", name, [*_SELECTING, *own])
    selection = Selection(run, *(choices.pop(name, None) for name in _SELECTING))
    return KINDS[kind](selection, **choices)
