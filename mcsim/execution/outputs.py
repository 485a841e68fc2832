"""What estimators return, as columns with one entry for each replication."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcsim import status
from mcsim.arrays import Floats, Integers
from mcsim.errors import InputError, unknown

SUFFIXES = ("se", "lower", "upper", "pvalue")
_RESERVED = ("replication", "warnings")


@dataclass
class Outputs:
    """Replications start to stop of one procedure. The dicts are keyed by replication."""

    start: int
    stop: int
    status: Integers
    columns: dict[str, Floats] = field(default_factory=dict)
    messages: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, str] = field(default_factory=dict)
    seconds: float = 0.0
    timeout: float | None = None  # the limit that some replication ran into

    @classmethod
    def blank(cls, start: int, stop: int) -> "Outputs":
        return cls(start, stop, np.full(stop - start, status.CONVERGED, np.int8))

    def put(self, indices: Sequence[int], values: Mapping[str, Any]) -> None:
        """Store `tidy` values, which hold one number or one for each index."""
        rows = np.subtract(indices, self.start) if len(indices) > 1 else indices[0] - self.start
        for name, value in values.items():
            value = value if len(indices) > 1 or np.ndim(value) == 0 else value[0]
            if name == "status":
                self.status[rows] = np.maximum(self.status[rows], value)
            elif name == "message":
                texts = np.broadcast_to(value, len(indices))
                self.messages |= {i: str(t) for i, t in zip(indices, texts, strict=True) if t}
            else:
                if name not in self.columns:
                    self.columns[name] = np.full(self.stop - self.start, np.nan)
                self.columns[name][rows] = value

    def fail(self, index: int, message: str) -> None:
        self.status[index - self.start], self.messages[index] = status.ERROR, message

    def warn(self, index: int, text: str | None) -> None:
        if text:
            self.warnings[index] = (
                f"{self.warnings[index]}; {text}" if index in self.warnings else text
            )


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
