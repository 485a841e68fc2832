"""Validated, immutable sets of options, with errors that name the key and the nearest valid one."""

import types
import typing
from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from mcsim.errors import InputError, unknown


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def checked(cls, values: Mapping[str, Any], noun: str = "option") -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            # A misspelt key also shows up as a missing one; the misspelling is the cause.
            problems = sorted(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
            raise InputError(_explain(cls, problems[0], noun)) from None


def _explain(root: type[BaseModel], problem: Any, noun: str) -> str:
    path, fields = _follow(root, problem["loc"])
    key = ".".join(path)
    if problem["type"] == "extra_forbidden":
        parent = ".".join(path[:-1])
        return (f"{parent}: " if parent else "") + str(unknown(noun, path[-1], fields))
    if problem["type"] == "missing":
        return f"{key} is missing. Add it."
    if problem["type"] == "value_error":
        return (f"{key}: " if key else "") + str(problem["ctx"]["error"])
    if problem["type"] == "literal_error":
        valid = [
            item.strip("' ") for item in problem["ctx"]["expected"].replace(" or ", ",").split(",")
        ]
        return f"{key}: {unknown('value', problem['input'], valid)}"
    wanted = problem["msg"].split(", unable")[0].replace("Input should", "must")
    wanted = wanted.split(" or instance of")[0].replace("dictionary", "table")
    return f"{key}: {wanted}, not {repr(problem['input'])[:80]}."


def _follow(root: type[BaseModel], location: tuple[Any, ...]) -> tuple[list[str], list[str]]:
    """The keys in pydantic's location, without its union tags, and the last model's fields."""
    kind: Any = root
    path: list[str] = []
    fields: list[str] = []
    for step in location:
        origin, arguments = typing.get_origin(kind), typing.get_args(kind)
        if origin in (typing.Union, types.UnionType):
            choices = [argument for argument in arguments if argument is not type(None)]
            if len(choices) > 1:
                break
            kind = choices[0]
            origin, arguments = typing.get_origin(kind), typing.get_args(kind)
        path.append(str(step + 1) if isinstance(step, int) else step)
        if origin is None and isinstance(kind, type) and issubclass(kind, BaseModel):
            fields = list(kind.model_fields)
            kind = kind.model_fields[step].annotation if step in fields else None
        else:
            kind = arguments[-1 if origin is dict else 0] if arguments else None
    return path, fields
