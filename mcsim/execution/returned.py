"""Checking what an estimator or a test returns, and naming its columns."""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mcsim import status
from mcsim.errors import InputError, unknown
from mcsim.execution.foreign_results import as_dict
from mcsim.storage.outputs import LABEL, SUFFIXES, VECTOR

_RESERVED = ("replication", "warnings")
_PLAIN = frozenset((float, int, bool, np.float64, np.int64, np.bool_))
_LONGEST_VECTOR = 10_000
_LONGEST_LABEL = 100


def tidy(
    returned: Any, label: str, size: int | None, is_test: bool = False, numbered: bool = False
) -> dict[str, Any]:
    """What was returned as columns of numbers; `size` is the batch's, or None for one sample.

    What has no name of its own, such as a bare number or "pvalue", is filed under `label`.
    """
    items = _items(as_dict(returned, numbered), is_test, size)
    has_estimate = any(key == "estimate" for key, _ in items)
    values: dict[str, Any] = {}
    for key, value in items:
        if not isinstance(key, str) or key in _RESERVED or key.startswith("#"):
            raise InputError(f"it returned the key {key!r}. Choose another name.")
        if key in ("status", "converged"):
            values["status"] = np.maximum(values.get("status", 0), _status(key, value))
        elif key == "message":
            values[key] = value
        else:
            if key in SUFFIXES or (key == "statistic" and has_estimate):
                name = f"{label}_{key}"
            else:
                name = label if key in ("estimate", "statistic") else key
            for column, entries in _columns(name, value, size):
                if column in values:
                    raise InputError(f"two of its results would both be {column!r}. Rename one.")
                values[column] = entries
    _require_possible(values)
    if not values.keys() - {"message"}:
        raise InputError("it returned no numbers. Return a dict, like {'d': 0.2}.")
    return values


def plain_numbers(returned: Any) -> tuple[Any, Any] | None:
    """The keys and values of a dict of plain numbers; None and the number for a bare float."""
    if type(returned) is dict:
        values = tuple(returned.values())
        is_plain = values and _PLAIN.issuperset(map(type, values)) and "message" not in returned
        return (tuple(returned), values) if is_plain else None
    return (None, returned) if type(returned) in (float, np.float64) else None


def true_values(name: str, value: Any) -> dict[str, float]:
    """A true value that was drawn with a sample, by target. A vector has several."""
    columns = dict(_columns(name, value, None))
    if hasattr(value, "nunique") and np.all(value.nunique() == 1):  # a frame's constant column
        columns = dict(_columns(name, value.iloc[0], None))
    if any(key.startswith(LABEL) or not np.isfinite(x) for key, x in columns.items()):
        raise InputError(f"it is {repr(value)[:60]}, and must be a finite number or a vector.")
    return {target: x for target, x in columns.items() if not target.startswith(VECTOR)}


def _items(returned: Any, is_test: bool, size: int | None) -> list[tuple[Any, Any]]:
    if type(returned) is dict:
        return list(returned.items())
    if hasattr(returned, "items") and (isinstance(returned, Mapping) or _has_names(returned)):
        return list(returned.items())
    if (
        returned is None
        or isinstance(returned, tuple)
        or not (np.isscalar(returned) or np.ndim(returned) or hasattr(returned, "dtype"))
    ):
        what = "nothing" if returned is None else f"a {type(returned).__name__}"
        raise InputError(f"it returned {what}. Return a dict, like {{'d': 0.2, 'd_se': 0.1}}.")
    if not is_test:
        return [("estimate", returned)]
    if np.asarray(returned).dtype.kind != "f":  # True could mean either outcome.
        raise InputError(f"a test returns its p-value, or a dict, and not {repr(returned)[:60]}.")
    return [("pvalue", returned)]


def _has_names(table: Any) -> bool:
    """Whether a frame or a series is labelled by text, and not by position."""
    return any(isinstance(key, str) for key in table.keys())  # noqa: SIM118


def _status(key: str, value: Any) -> Any:
    if key == "status":
        return np.vectorize(_status_code, otypes=[np.int8])(value)
    flags = np.asarray(value)
    if flags.dtype.kind not in "biuf" and value is not None:
        raise InputError(f"its 'converged' must be true or false, not {repr(value)[:60]}.")
    return np.where(np.nan_to_num(flags.astype(float)), status.CONVERGED, status.NOT_CONVERGED)


def _status_code(name: Any) -> int:
    if name not in status.NAMES:
        raise unknown("status", name, status.NAMES)
    return status.NAMES.index(name)


def _columns(name: str, value: Any, size: int | None) -> Iterator[tuple[str, Any]]:
    """A number is one column, a vector one for each entry, and a text one for each text."""
    if size is None and isinstance(value, numbers.Real):
        yield name, float(value)
        return
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    array, rows = np.asarray(np.nan if value is None else value), size or 1
    if array.dtype.hasobject and all(isinstance(entry, str) for entry in array.flat):
        array = array.astype(str)
    stem, _, suffix = name.rpartition("_")
    stem, suffix = (stem, f"_{suffix}") if stem and suffix in SUFFIXES else (name, "")
    if array.dtype.kind == "U" and array.size == rows and not suffix:
        for text in np.unique(array):
            column = f"{LABEL}{name}={text[:_LONGEST_LABEL]}"
            yield column, np.where(array == text, 1.0, np.nan).reshape(size or ())
        return
    is_vector = array.size and sum(length > 1 for length in array.shape[size is not None :]) == 1
    if (
        array.dtype.kind in "biuf"
        and array.size == rows
        and (size is None or array.shape[:1] in ((), (rows,)) or array.shape == (1, rows))
    ):
        if size is None and array.ndim and not suffix:
            yield VECTOR + name, 1.0
        yield name, array.astype(float).reshape(size or ())
    elif array.dtype.kind in "biuf" and is_vector and (size is None or len(array) == size):
        entries = array.astype(float).reshape(rows, -1).T
        if len(entries) > _LONGEST_VECTOR:
            raise InputError(f"its {name!r} has over {_LONGEST_VECTOR:,} entries. Return fewer.")
        if not suffix:
            yield VECTOR + stem, float(len(entries))
        for position, entry in enumerate(entries, 1):
            yield f"{stem}{position}{suffix}", entry.reshape(size or ())
    else:
        each = "" if size is None else f" for each of {size} samples"
        raise InputError(
            f"its {name!r} must be a number, a vector or a text{each}, not {repr(value)[:60]}."
        )


def _require_possible(values: Mapping[str, Any]) -> None:
    for key, value in values.items():
        stem, _, suffix = key.rpartition("_")
        if suffix == "pvalue" and _any(abs(value - 0.5) > 0.5 + 1e-9):
            raise InputError(f"its {key!r} is not between 0 and 1.")
        if suffix == "se" and _any(value < 0):
            raise InputError(f"its {key!r} is negative.")
        if suffix == "lower" and _any(value > values.get(f"{stem}_upper", np.inf)):
            raise InputError(f"its {key!r} is above the upper limit.")


def _any(flags: Any) -> bool:
    return flags if type(flags) is bool else bool(flags.any())
