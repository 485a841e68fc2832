"""What a function or a class takes, read from its signature or its declared fields."""

import inspect
import re
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, NamedTuple

# What a parameter's annotation or default says that it holds. Empty if it has neither.
Hint = Literal["text", "number", "list", ""]


class Parameter(NamedTuple):
    required: bool
    hint: Hint


@dataclass(frozen=True)
class Signature:
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    takes_any: bool = False
    defaults: Mapping[str, Any] = field(default_factory=dict)  # those that are numbers
    leading: tuple[str, ...] = ()  # all names in order, with those that receive the sample
    bound: Mapping[str, str] = field(default_factory=dict)  # by `functools.partial`, in words

    def takes(self, name: str) -> bool:
        return name in self.parameters or self.takes_any

    def requires(self, name: str) -> bool:
        return name in self.parameters and self.parameters[name].required


def read_signature(code: Callable[..., Any], positional: int = 0) -> Signature:
    """The first `positional` parameters receive the sample, and are not offered as options."""
    if isinstance(code, type) and hasattr(code, "model_fields"):
        return _of_fields(code)
    try:
        every = list(inspect.signature(code).parameters.values())
    except ValueError:  # Compiled functions may not say.
        return Signature(leading=("sample",) * positional)
    named = [p for p in every[positional:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return Signature(
        {p.name: Parameter(p.default is p.empty, _hint(p)) for p in named},
        any(p.kind is p.VAR_KEYWORD for p in every),
        {p.name: p.default for p in named if isinstance(p.default, int | float)},
        tuple(p.name for p in every),
        {name: repr(value)[:40] for name, value in getattr(code, "keywords", {}).items()},
    )


def _hint(parameter: inspect.Parameter) -> Hint:
    hint = parameter.annotation
    if hint is parameter.empty:
        hint = type(parameter.default)
    words = set(re.findall(r"\w+", str(hint)))
    if words & {"str", "Literal"}:
        return "text"
    if words & {"int", "float"}:
        return "number"
    return "list" if words & {"list", "tuple", "Sequence", "ndarray", "NDArray"} else ""


@cache
def _of_fields(kind: Any) -> Signature:
    """A pydantic model's. It reports a missing option itself."""
    return Signature(
        {
            name: Parameter(False, "text" if _may_be_text(option.annotation) else "number")
            for name, option in kind.model_fields.items()
        }
    )


def _may_be_text(annotation: Any) -> bool:
    origin = typing.get_origin(annotation)
    if origin in (typing.Union, types.UnionType, typing.Annotated, tuple, list):
        return any(map(_may_be_text, typing.get_args(annotation)))
    return annotation is str or origin is Literal
