"""A reading that sweeps an option stands for one reading at each of its values."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from mcsim.errors import InputError, located
from mcsim.registry.experiment import Draft
from mcsim.registry.published import show

_MOST_VALUES = 100


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge, and other values are replaced."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def with_sweeps_expanded(draft: Draft) -> Draft:
    """The reading `cap` with the values 5 and 10 becomes `cap-5` and `cap-10`, in its `family`."""
    readings = draft.keys.get("readings")
    if not isinstance(readings, dict):
        return draft
    expanded: dict[str, Any] = {}
    for name, reading in readings.items():
        with located(f"{draft.place}, readings.{name}"):
            is_sweep = isinstance(reading, dict) and "sweep" in reading
            for label, keys in _members(name, reading) if is_sweep else [(name, reading)]:
                if label in expanded:
                    raise InputError(f"two readings are named {label}. Rename one.")
                expanded[label] = keys
    return replace(draft, keys={**draft.keys, "readings": expanded})


def _members(name: str, reading: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    path, values = [], reading["sweep"]
    while isinstance(values, dict) and len(values) == 1:
        ((key, values),) = values.items()
        path.append(key)
    if not path or not isinstance(values, list) or not 0 < len(values) <= _MOST_VALUES:
        raise InputError(
            f"sweep takes one option and a list of 1 to {_MOST_VALUES} values, as in "
            "sweep.estimators.NAME.OPTION = [5, 10]."
        )
    common = {key: value for key, value in reading.items() if key != "sweep"}
    for position, value in enumerate(values, 1):
        change, text = value, show(value)
        for key in reversed(path):
            change = {key: change}
        keys = merged(common, change) | {"family": name}
        if isinstance(keys.get("why"), str):
            keys["why"] += f" Here {path[-1]} = {text}."
        is_plain = all(c.isalnum() or c in "_.+-" for c in text) and len(text) <= 30
        yield f"{name}-{text if is_plain else position}", keys
