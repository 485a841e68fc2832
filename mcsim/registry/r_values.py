"""Python values to R's and back, bit for bit. `r_server.R` has the other half.

A value is a letter and little-endian data. N is NULL. D, L and S are doubles, logicals and texts:
their dimensions, then their entries by column. V is a list, K a named list and F a data frame.
"""

import io
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcsim.errors import InputError


def _counts(*counts: int) -> bytes:
    return struct.pack(f"<{len(counts)}i", *counts)


def _texts(texts: list[str]) -> bytes:
    encoded = [text.replace("\0", "").encode(errors="replace") for text in texts]
    return b"".join(_counts(len(text)) + text for text in encoded)


def encode(value: Any) -> bytes:
    if value is None:
        return b"N"
    if hasattr(value, "columns") or isinstance(value, Mapping):
        items = [(str(key), item) for key, item in value.items()]
        head = (b"K" if isinstance(value, Mapping) else b"F") + _counts(len(items))
        return (
            head + _texts([key for key, _ in items]) + b"".join(encode(item) for _, item in items)
        )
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


def _read(stream: io.BytesIO) -> Any:
    letter = stream.read(1)
    if letter == b"N":
        return None
    (count,) = _read_counts(stream, 1)
    if letter == b"V":
        return [_read(stream) for _ in range(count)]
    if letter in b"KF":
        names = _read_texts(stream)
        members = {name: _read(stream) for name in names}
        if len(members) < count:
            raise InputError(f"R returned two values of one name, among {names}. Rename one.")
        if letter == b"K":
            return members
        import pandas as pd

        return pd.DataFrame({name: np.atleast_1d(column) for name, column in members.items()})
    shape = _read_counts(stream, count)
    if letter == b"S":
        entries = np.array(_read_texts(stream), dtype=object)
    else:
        entries = np.frombuffer(stream.read(8 * int(np.prod(shape))), "<f8").copy()
        entries[np.isnan(entries)] = np.nan  # R's NA is a signalling NaN, of which NumPy warns.
        if letter == b"L" and not np.isnan(entries).any():
            entries = entries.astype(bool)
    return entries.reshape(shape, order="F") if shape else entries.tolist()[0]
