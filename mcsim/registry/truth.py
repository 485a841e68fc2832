"""A cell's true values: its parameters and factors, and the `[truth]` section."""

import numbers
from collections.abc import Mapping
from typing import Any

from mcsim import checks
from mcsim.errors import InputError, located
from mcsim.registry import models
from mcsim.registry.binding import Binder, blamed, part_named
from mcsim.registry.design import Namespace, plain
from mcsim.registry.experiment import Call, Part, Source


def bind_truth(
    binder: Binder,
    declared: Mapping[str, Any],
    source: Source,
    factors: Mapping[str, Any],
    names: Namespace,
) -> tuple[dict[str, Any], dict[str, Call | Part]]:
    """Those that hold for the whole cell, and how to find those that are drawn with each sample."""
    call, model = source.call, source.model
    defaults = call.function.signature.defaults if call.function and not call.action else {}
    known = {**defaults, **names, **getattr(model, "true_values", models.params_of(model))}
    truth: dict[str, Any] = {k: float(v) for k, v in known.items() if isinstance(v, numbers.Real)}
    drawn: dict[str, Call | Part] = {}
    for name, value in declared.items():
        place = f"truth.{name}"
        with located(place):
            if callable(value) or (isinstance(value, str) and _names_function(value)):
                value = _of_function(binder, value, factors, names, place)
            else:
                value = part_named(value) or binder.read(plain(value), "number", names, place)
            if isinstance(value, Call | Part):
                drawn[name] = value
                truth.pop(name, None)
            elif isinstance(value, list):
                truth[name] = [checks.real("each entry", entry) for entry in value]
            else:
                truth[name] = checks.real("it", value)
    return truth, drawn


def _names_function(text: str) -> bool:
    return ":" in text and not set(text) & set("'\"")


def _of_function(
    binder: Binder, reference: Any, factors: Mapping[str, Any], names: Namespace, place: str
) -> Any:
    """Its value in this cell or, if its first parameter is `sample`, the call for each sample."""
    call = binder.resolve("method", None, reference, 0)
    if call.function is None or call.action:
        raise InputError("give a number, a list, an expression or a function.")
    if call.function.signature.leading[:1] == ("sample",):
        call = binder.resolve("method", None, reference, 1)
        return binder.bind(call, {}, factors, names, place, ())
    call = binder.bind(call, {}, factors, names, place, ())
    with blamed(call), call.loaded() as function:
        return plain(function(**call.options))
