"""Checking what an estimator or a test returns, and naming its columns."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcsim import status
from mcsim.errors import InputError, unknown
from mcsim.storage.outputs import SUFFIXES

_RESERVED = ("replication", "warnings")


def tidy(returned: Any, label: str, size: int | None) -> dict[str, Any]:
    """A function's dict as numbers; `size` is the batch's, or None for one sample.

    Keys that name no target, such as "pvalue", are filed under `label`.
    """
    if hasattr(returned, "params") and hasattr(returned, "se"):  # the result of mcsim.fit
        errors = {f"{name}_se": error for name, error in returned.se.items()}
        returned = {**returned.params, **errors, "status": returned.status}
    if hasattr(returned, "pvalue") and hasattr(returned, "statistic"):  # a test's outcome
        returned = {"statistic": returned.statistic, "pvalue": returned.pvalue}
    if not hasattr(returned, "items"):
        raise InputError(
            f"it returned a {type(returned).__name__}. Return a dict, like {{'d': 0.2}}."
        )
    values: dict[str, Any] = {}
    for key, value in returned.items():
        if not isinstance(key, str) or key in _RESERVED:
            raise InputError(f"it returned the key {key!r}. Choose another name.")
        if key == "status":
            values[key] = np.vectorize(_status_code, otypes=[np.int8])(value)
        elif key == "converged":
            values["status"] = np.where(value, status.CONVERGED, status.NOT_CONVERGED)
        elif key == "message":
            values[key] = value
        else:
            name = label if key in ("estimate", "statistic") else key
            values[f"{label}_{key}" if key in SUFFIXES else name] = _numbers(key, value, size)
    _require_possible(values)
    if not values.keys() - {"status", "message"} and "status" not in values:
        raise InputError("it returned no numbers. Return a dict, like {'d': 0.2}.")
    return values


def _require_possible(values: Mapping[str, Any]) -> None:
    for key, value in values.items():
        stem, _, suffix = key.rpartition("_")
        if suffix == "pvalue" and np.any(abs(value - 0.5) > 0.5 + 1e-9):
            raise InputError(f"its {key!r} is not between 0 and 1.")
        if suffix == "se" and np.any(value < 0):
            raise InputError(f"its {key!r} is negative.")
        if suffix == "lower" and np.any(value > values.get(f"{stem}_upper", np.inf)):
            raise InputError(f"its {key!r} is above the upper limit.")


def _status_code(name: Any) -> int:
    if name not in status.NAMES:
        raise unknown("status", name, status.NAMES)
    return status.NAMES.index(name)


def _numbers(key: str, value: Any, size: int | None) -> Any:
    if size is None and isinstance(value, numbers.Real):
        return float(value)
    array = np.asarray(np.nan if value is None else value)
    if array.dtype.kind not in "biuf" or array.size != (size or 1):
        wanted = "one number" if size is None else f"{size} numbers, one for each sample"
        raise InputError(f"its {key!r} must be {wanted}, not {repr(value)[:60]}.")
    return array.astype(float).reshape(size or ())
