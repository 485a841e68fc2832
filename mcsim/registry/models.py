"""Using any class that meets the `Model` protocol, whichever optional members it has."""

from collections.abc import Mapping
from typing import Any

from mcsim.errors import InputError
from mcsim.registry.fingerprint import fingerprint
from mcsim.registry.signatures import read_signature


def is_model(code: Any) -> bool:
    """A model's class, or an instance of one."""
    return callable(getattr(code, "simulate", None))


def class_of(code: Any) -> Any:
    return code if isinstance(code, type) else type(code)


def parameter_names(kind: Any) -> list[str]:
    if hasattr(kind, "parameter_names"):
        return list(kind.parameter_names())
    return list(read_signature(kind).parameters)


def accepts(kind: Any, name: str) -> bool:
    return (
        bool(kind.accepts(name)) if hasattr(kind, "accepts") else read_signature(kind).takes(name)
    )


def params_of(model: Any) -> dict[str, Any]:
    return dict(getattr(model, "params", {}))


def build(code: Any, given: Mapping[str, Any]) -> Any:
    """A model of this class with the given parameters, or this instance with them changed."""
    if not isinstance(code, type):
        return build(type(code), params_of(code) | dict(given)) if given else code
    return code.from_params(given) if hasattr(code, "from_params") else code(**given)


def set_parameters(model: Any) -> dict[str, Any]:
    """An instance's parameters that are not its class's defaults. The grid may give the others."""
    try:
        defaults = params_of(type(model)())
    except (TypeError, ValueError):
        defaults = {}
    return {name: value for name, value in params_of(model).items() if defaults.get(name) != value}


def require_rebuildable(model: Any) -> None:
    """Changing a parameter makes a new instance, which must not lose any other setting."""
    try:
        same = fingerprint(build(type(model), params_of(model))).digest == fingerprint(model).digest
    except (TypeError, ValueError):
        same = False
    if not same:
        raise InputError(
            f"this {type(model).__name__} holds settings that its `params` leave out, so the grid "
            "cannot vary it. Give its class, with those settings as keys of the process."
        )


def draws_batches(kind: Any) -> bool:
    """An override of `simulate` may mishandle `size`, unless its own class vouches for it."""
    definer = next((c for c in kind.__mro__ if "simulate" in vars(c)), kind)
    return vars(definer).get("batch") is True or read_signature(kind.simulate, 1).requires("size")
