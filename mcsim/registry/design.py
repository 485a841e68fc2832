"""The design points: listed cells, crossed with a grid, and filtered."""

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, located
from mcsim.registry import expressions
from mcsim.registry.published import cell_key, cell_label
from mcsim.registry.schema import Settings

SUMMARY_COLUMNS = (
    *("experiment", "cell", "estimator", "target", "statistic", "value", "mcse"),
    *("replications", "failures", "published", "z", "verdict", "note", "printed", "unstable"),
)
_RESERVED = (*SUMMARY_COLUMNS, "rng", "truth", "replication", "status", "message", "warnings")
_COEFFICIENT = re.compile(r"(s?ar|s?ma|alpha|beta)[1-9]\d*")


class Namespace(dict[str, Any]):
    """Names for expressions. A coefficient beyond the model's order is zero."""

    @staticmethod
    def beyond_order(name: str) -> float | None:
        return 0.0 if _COEFFICIENT.fullmatch(name) else None

    def __missing__(self, name: str) -> float:
        if (value := self.beyond_order(name)) is None:
            raise KeyError(name)
        return value


def plain(value: Any) -> Any:
    """A factor's value as TOML could hold it, whatever container a Python study used."""
    if type(value) in (float, int, str):
        return value
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, bool | int | float | str) or value is None:
        return value
    raise InputError(f"{value!r} is not a number, text or list. Put other objects in a closure.")


def has_levels(factors: Mapping[str, Any], levels: Mapping[str, Any]) -> bool:
    """Whether a cell has these values. 0.30000000000000004, from `arange`, counts as 0.3."""

    def same(a: Any, b: Any) -> bool:
        if isinstance(a, int | float) and isinstance(b, int | float):
            return math.isclose(a, b, rel_tol=1e-12, abs_tol=0 if a and b else 1e-15)
        return bool(a == b)

    return all(name in factors and same(factors[name], level) for name, level in levels.items())


def check_factor_name(name: str) -> None:
    if not name.isidentifier() or name in _RESERVED:
        reason = "is a column of the results" if name in _RESERVED else "is not a plain name"
        raise InputError(f"the factor {name!r} {reason}. Rename it.")


def design_points(settings: Settings) -> list[dict[str, Any]]:
    levels = {
        name: plain(values)
        if np.iterable(values) and not isinstance(values, str | Mapping)
        else [values]
        for name, values in settings.grid.items()
    }
    count = max(len(settings.cells), 1) * math.prod(map(len, levels.values()))
    limits.require_at_most("grid: the number of cells", count, limits.CELLS, "Use fewer levels.")
    for name, values in levels.items():
        if len(values) == 0:
            raise InputError(f"grid.{name} is empty. Give it at least one value.")
        if any(name in cell for cell in settings.cells):
            raise InputError(f"grid.{name} is also set in `cells`. Keep one of them.")
    with located("grid" if levels else "cells"):
        for name in {*levels, *itertools.chain(*settings.cells)}:
            check_factor_name(name)
        crossed = [dict(zip(levels, v, strict=True)) for v in itertools.product(*levels.values())]
        points = [plain(cell | more) for cell in settings.cells or [{}] for more in crossed]
    if settings.where is not None:
        with located("where"):
            points = [p for p in points if expressions.evaluate(settings.where, Namespace(p))]
        if not points:
            raise InputError("where: no cell passes this filter. Loosen it.")
    seen = set()
    for point in points:
        if (key := cell_key(cell_label(point))) in seen:
            raise InputError(f"the cell {cell_label(point)} appears twice. Remove one.")
        seen.add(key)
    return points
