"""Checks on the arguments of public functions."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from mcsim.errors import InputError, unknown
from mcsim.limits import require_at_most

_REALS = (float, int, numbers.Real)  # The abstract class is slow to test.


def real(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, _REALS) or not _finite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value) + 0.0  # -0.0 would make another seed


def _finite(value: Any) -> bool:
    return abs(value) < 1e308 and math.isfinite(value)


def positive(name: str, value: Any) -> float:
    if real(name, value) <= 0:
        raise InputError(f"{name} must be positive, not {value!r}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    if not 0 < real(name, value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int, most: int) -> int:
    if real(name, value) < least or value != int(value):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    require_at_most(name, int(value), most, "Choose a smaller one.")
    return int(value)


def reals(name: str, values: Any, most: int) -> tuple[float, ...]:
    if isinstance(values, tuple) and not values:
        return ()
    if isinstance(values, str | dict) or np.ndim(np.asarray(values, dtype=object)) != 1:
        raise InputError(f"{name} must be a list of numbers, such as [0.5], not {values!r}.")
    require_at_most(f"the order of {name}", len(values), most, "Use fewer coefficients.")
    return tuple(real(f"{name}{i}", value) for i, value in enumerate(values, 1))


def one_of(kind: str, value: Any, choices: Iterable[str]) -> str:
    valid = list(choices)
    if not isinstance(value, str) or value not in valid:
        raise unknown(kind, value, valid)
    return value


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        message = f"rng must be a non-negative whole number or a numpy Generator, not {rng!r}."
        raise InputError(message) from None
