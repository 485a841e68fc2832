"""Python values to R's and back, bit for bit. `r_server.R` has the other half.

A value is a letter and little-endian data. N is NULL. D, L and S are doubles, logicals and texts:
their dimensions, then their entries by column. V is a list, K a named list and F a data frame.
C is a factor. A is a value after its attributes, which only R can read.
"""

import io
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcsim.errors import InputError


class RArray(np.ndarray):
    """An array that is more in R, such as a time series, and is so again if it goes back whole."""

    attributes: bytes | None = None  # Not passed on to slices or to results of arithmetic.

    def __deepcopy__(self, memo: Any) -> "RArray":
        copied = self.copy()
        copied.attributes = self.attributes
        return copied

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)


def _with_attributes(encoded: bytes, attributes: bytes | None) -> bytes:
    return b"A" + _counts(len(attributes)) + attributes + encoded if attributes else encoded


def _counts(*counts: int) -> bytes:
    return struct.pack(f"<{len(counts)}i", *counts)


def _texts(texts: list[str]) -> bytes:
    encoded = [text.replace("\0", "").encode(errors="replace") for text in texts]
    return b"".join(_counts(len(text)) + text for text in encoded)


def encode(value: Any) -> bytes:
    if value is None:
        return b"N"
    if hasattr(value, "columns") or isinstance(value, Mapping):
        names, kept = (
            [str(key) for key, _ in value.items()],
            getattr(value, "attrs", {}).get("R", {}),
        )
        members = (_with_attributes(encode(item), kept.get(key)) for key, item in value.items())
        head = (b"K" if isinstance(value, Mapping) else b"F") + _counts(len(names))
        return head + _texts(names) + b"".join(members)
    if hasattr(getattr(value, "dtype", None), "categories"):
        factor = getattr(value, "cat", value)
        levels = [str(level) for level in factor.categories]
        codes = np.where(factor.codes < 0, np.nan, np.asarray(factor.codes, float) + 1)
        return (
            b"C"
            + _counts(len(levels))
            + _texts(levels)
            + encode(bool(factor.ordered))
            + encode(codes)
        )
    if isinstance(value, RArray):
        return _with_attributes(encode(np.asarray(value)), value.attributes)
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    if isinstance(value, list | tuple) and not _is_vector(value):
        return encode_list(value)
    array = np.asarray(value)
    if array.dtype.hasobject and array.size and all(isinstance(v, str) for v in array.flat):
        array = array.astype(str)
    shape, entries = _counts(array.ndim, *array.shape), array.ravel("F")
    if array.dtype.kind == "U":
        return b"S" + shape + _texts(entries.tolist())
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"R cannot be given a {type(value).__name__}. Use numbers, texts, arrays, frames, "
            "lists and dicts."
        )
    return (b"L" if array.dtype.kind == "b" else b"D") + shape + entries.astype("<f8").tobytes()


def encode_list(items: Any) -> bytes:
    return b"V" + _counts(len(items)) + b"".join(map(encode, items))


def _is_vector(items: Any) -> bool:
    if isinstance(items, Arguments):
        return False
    is_text = bool(items) and all(isinstance(item, str) for item in items)
    return is_text or all(isinstance(item, int | float | np.number | np.bool_) for item in items)


class Arguments(tuple[Any, ...]):
    """Values that stay a list in R, even if they are all numbers."""


def decode(content: bytes) -> Any:
    return _read(io.BytesIO(content))


def _read_counts(stream: io.BytesIO, count: int) -> tuple[int, ...]:
    return struct.unpack(f"<{count}i", stream.read(4 * count))


def _read_texts(stream: io.BytesIO) -> list[str]:
    (size,) = _read_counts(stream, 1)
    return stream.read(size).decode(errors="replace").split("\0")[:-1]


def _frame(columns: dict[str, Any]) -> Any:
    import pandas as pd

    frame = pd.DataFrame(
        {
            k: v if isinstance(v, pd.Categorical) else np.atleast_1d(np.asarray(v))
            for k, v in columns.items()
        }
    )
    frame.attrs["R"] = {k: v.attributes for k, v in columns.items() if isinstance(v, RArray)}
    return frame


def _read(stream: io.BytesIO) -> Any:
    letter = stream.read(1)
    if letter == b"N":
        return None
    (count,) = _read_counts(stream, 1)
    if letter == b"V":
        return [_read(stream) for _ in range(count)]
    if letter == b"A":
        attributes, array = stream.read(count), np.asarray(_read(stream)).view(RArray)
        array.attributes = attributes
        return array
    if letter == b"C":
        import pandas as pd

        levels, is_ordered, codes = _read_texts(stream), _read(stream), np.atleast_1d(_read(stream))
        return pd.Categorical.from_codes(np.nan_to_num(codes).astype(int) - 1, levels, is_ordered)
    if letter in b"KF":
        names = _read_texts(stream)
        members = {name: _read(stream) for name in names}
        if len(members) < count:
            raise InputError(f"R returned two values of one name, among {names}. Rename one.")
        if letter == b"K":
            return members
        return _frame(members)
    shape = _read_counts(stream, count)
    if letter == b"S":
        entries = np.array(_read_texts(stream), dtype=object)
    else:
        entries = np.frombuffer(stream.read(8 * int(np.prod(shape))), "<f8").copy()
        entries[np.isnan(entries)] = np.nan  # R's NA is a signalling NaN, of which NumPy warns.
        if letter == b"L" and not np.isnan(entries).any():
            entries = entries.astype(bool)
    return entries.reshape(shape, order="F") if shape else entries.tolist()[0]
