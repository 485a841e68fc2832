"""Samples of any type: copying them, taking parts of them, and hashing them."""

import copy
import hashlib
import math
import pickle
from collections.abc import Mapping, Sequence
from typing import Any

import cloudpickle
import numpy as np

from mcsim.errors import InputError, unknown
from mcsim.registry.experiment import Part

# With fewer distinct numbers than this, a sample may be a rescaled count, or wholly censored.
_FEWEST_CONTINUOUS = 3


def copy_of(sample: Any) -> Any:
    """So that no estimator can change what the next one sees."""
    is_plain = type(sample) is np.ndarray and not sample.dtype.hasobject
    return sample.copy("K") if is_plain else copy.deepcopy(sample)


def stacked(samples: Any) -> Any:
    """Arrays of one shape as the rows of one array, with any masks. Others stay a list."""
    if isinstance(samples, np.ndarray):
        return samples
    if not all(isinstance(s, np.ndarray) and s.shape == samples[0].shape for s in samples):
        return samples
    is_masked = any(isinstance(sample, np.ma.MaskedArray) for sample in samples)
    return np.ma.stack(samples) if is_masked else np.asarray(samples)


def rows_of(batch: Any) -> list[Any]:
    """The samples that a batch process returned."""
    if isinstance(batch, Mapping):
        raise InputError("a batch process must return a list or an array of samples, not a dict.")
    return [row for _, row in batch.iterrows()] if hasattr(batch, "iterrows") else list(batch)


def part_of(sample: Any, part: Part) -> Any:
    name = part.name
    if hasattr(sample, "columns") or isinstance(sample, Mapping):
        keys = list(sample.keys())
    else:
        keys = list(getattr(getattr(sample, "dtype", None), "names", None) or ())
    if isinstance(name, str):
        if name in (labels := [str(key) for key in keys]):
            return sample[keys[labels.index(name)]]
        if name in getattr(sample, "_fields", ()) or name in getattr(sample, "__dict__", ()):
            return getattr(sample, name)
        raise unknown("part of the sample", name, map(str, keys or getattr(sample, "_fields", [])))
    if name in keys and keys.index(name) != name - 1:
        raise InputError(
            f'column {name} could be a position or a label. For the label, write "{name}".'
        )
    if isinstance(sample, list) and sample and all(isinstance(row, tuple) for row in sample):
        raise InputError("a list of tuples could be rows or columns. Return an array or a dict.")
    if keys:
        items: Sequence[Any] = [sample[key] for key in keys]
    elif isinstance(sample, tuple | list):
        items = sample
    else:
        items = sample.T if np.ndim(sample) == 2 else [sample]
    if not 1 <= name <= len(items):
        raise InputError(f"the sample has columns 1 to {len(items)}, and no column {name}.")
    return items[name - 1]


def option_from(sample: Any, option: Part | list[Any]) -> Any:
    """A list's parts become one dict, by name, which follows any other items."""
    if isinstance(option, Part):
        return part_of(sample, option)
    parts = {str(p.name): part_of(sample, p) for p in option if isinstance(p, Part)}
    others = [item for item in option if not isinstance(item, Part)]
    return [*others, parts] if others else parts


def split_last(every: Any) -> tuple[Any, Any]:
    """Each series without its last value, and those values."""
    if type(every) is np.ndarray and every.ndim == 2:
        return np.ascontiguousarray(every[:, :-1]), every[:, -1].astype(float)
    series, following = zip(*map(_split_last, every), strict=True)
    return list(series), list(following)


def _split_last(sample: Any) -> tuple[Any, float]:
    series = sample.iloc if hasattr(sample, "iloc") else sample
    if isinstance(sample, Mapping) or np.size(series[-1]) != 1:
        raise InputError("holdout needs one series. Choose it with `column`.")
    return series[:-1], float(np.ma.filled(np.ma.asarray(series[-1], float), np.nan).item())


def is_degenerate(sample: Any) -> bool:
    """Whether it is zero, or one number several times."""
    try:
        values = np.asarray(sample, dtype=float).ravel()
    except (TypeError, ValueError):
        return False
    return not values.any() or (len(values) > 1 and bool((values == values[0]).all()))


def number_from(content: bytes) -> float:
    """A hash that a column of floats holds exactly."""
    return float(int.from_bytes(hashlib.blake2b(content, digest_size=7).digest()) >> 3)


def content_of(sample: Any) -> bytes | None:
    """Bytes that are equal for equal samples, or None for an object that has none."""
    if type(sample) is np.ndarray and not sample.dtype.hasobject:
        return sample.tobytes()
    try:
        return _content(sample, [])
    except Exception:  # Any object may be a sample, and not all can be pickled.
        return None


def largest_of(sample: Any) -> float:
    """The largest magnitude in a sample that has content. NaN unless that looks continuous."""
    arrays: list[Any] = []
    _content(sample, arrays)
    if (
        not arrays
        or len(np.unique(np.concatenate([a.ravel()[:64] for a in arrays]))) < _FEWEST_CONTINUOUS
    ):
        return math.nan
    # The sum over the parts is continuous if any of them is.
    largest = sum(float(np.fmax.reduce(np.abs(a), axis=None)) for a in arrays if a.size)
    is_round = not math.isfinite(largest) or float(f"{largest:.10g}") == largest
    return math.nan if is_round else largest


def _content(value: Any, arrays: list[Any]) -> bytes:
    """Also collects the arrays of floats that it meets."""
    if isinstance(value, np.ma.MaskedArray):
        return _content(value.compressed(), arrays) + np.ma.getmaskarray(value).tobytes()
    if isinstance(value, np.ndarray | np.generic | float | int | str):
        array = np.asarray(value)
        if array.dtype.kind == "f":
            arrays.append(array)
        return (
            _content(array.tolist(), arrays)
            if array.dtype.hasobject and array.ndim
            else array.tobytes()
        )
    if hasattr(value, "columns") and hasattr(value, "items"):
        return _content([column for _, column in value.items()], arrays)
    if hasattr(value, "to_numpy"):
        return _content(value.to_numpy(), arrays)
    if isinstance(value, list | tuple):
        if value and all(type(item) is float for item in value):
            return _content(np.array(value), arrays)
        return b",".join(_content(item, arrays) for item in value)
    if isinstance(value, Mapping) or getattr(value, "__dict__", None):
        members = value if isinstance(value, Mapping) else vars(value)
        return repr(list(members)).encode() + _content(list(members.values()), arrays)
    return bytes(cloudpickle.dumps(value, pickle.HIGHEST_PROTOCOL))
