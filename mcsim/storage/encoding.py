"""Tables and replications as the bytes of a Parquet file."""

import json
from base64 import b64encode
from collections.abc import Callable, Collection
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mcsim import status
from mcsim.errors import InputError
from mcsim.storage.outputs import Outputs

FORMAT = 1
BOOKKEEPING = ("replication", "status", "message", "warnings")

_TEXTS = ("message", "warnings")
_STATUS, _TEXT = (pa.dictionary(kind, pa.string()) for kind in (pa.int8(), pa.int32()))


def _facts(**facts: Any) -> dict[bytes, str]:
    return {b"mcsim": json.dumps({"format": FORMAT, **facts})}


def require_known_format(version: Any, path: Path) -> None:
    if not isinstance(version, int) or version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this mcsim reads up to {FORMAT}. Upgrade."
        )


def to_parquet(table: pa.Table) -> bytes:
    text = [f.name for f in table.schema if not pa.types.is_primitive(f.type)]
    sink = pa.BufferOutputStream()
    table = table.replace_schema_metadata((table.schema.metadata or {}) | _facts())
    pq.write_table(table, sink, use_dictionary=text, write_statistics=False)
    return bytes(sink.getvalue())


@lru_cache(maxsize=64)
def _schemas(numbers: tuple[str, ...]) -> tuple[pa.Schema, pa.Schema]:
    """As written, with each text once, and as readers see it, with plain strings."""

    def schema(text: pa.DataType) -> pa.Schema:
        kinds = [pa.int64(), _STATUS, text, text]
        return pa.schema(
            [*zip(BOOKKEEPING, kinds, strict=True), *((name, pa.float64()) for name in numbers)]
        )

    return schema(_TEXT), schema(pa.string())


def _numbers(kind: pa.DataType, values: Any) -> pa.Array:
    """Straight from the memory. `pa.array` is slower, and would make a worker import pandas."""
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])


def _words(texts: Collection[str]) -> pa.Array:
    encoded = [text.encode(errors="replace") for text in texts]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


_STATUS_NAMES = _words(status.NAMES)


def _coded(texts: dict[int, str], start: int, stop: int) -> pa.Array:
    distinct = {text: code for code, text in enumerate(dict.fromkeys(texts.values()))}
    codes, is_given = np.zeros(stop - start, np.int32), np.zeros(stop - start, bool)
    if texts:
        rows = np.fromiter(texts, np.int64, len(texts)) - start
        codes[rows] = np.fromiter(map(distinct.get, texts.values()), np.int32, len(texts))
        is_given[rows] = True
    buffers = [pa.py_buffer(np.packbits(is_given, bitorder="little")), pa.py_buffer(codes)]
    return pa.DictionaryArray.from_buffers(_TEXT, len(codes), buffers, _words(distinct))


def encode(out: Outputs) -> bytes:
    written, seen = _schemas(tuple(out.columns))
    ended = [None, pa.py_buffer(np.ascontiguousarray(out.status, np.int8))]
    arrays = [
        _numbers(pa.int64(), np.arange(out.start, out.stop, dtype=np.int64)),
        pa.DictionaryArray.from_buffers(_STATUS, len(out.status), ended, _STATUS_NAMES),
        _coded(out.messages, out.start, out.stop),
        _coded(out.warnings, out.start, out.stop),
        *(_numbers(pa.float64(), np.ascontiguousarray(x, float)) for x in out.columns.values()),
    ]
    facts, sink = _facts(seconds=out.seconds), pa.BufferOutputStream()
    options = {"use_dictionary": BOOKKEEPING[1:], "write_statistics": False, "store_schema": False}
    with pq.ParquetWriter(sink, written, **options) as writer:
        writer.write_table(pa.Table.from_arrays(arrays, schema=written))
        declared = b64encode(seen.with_metadata(facts).serialize())
        writer.add_key_value_metadata(facts | {b"ARROW:schema": declared})
    return bytes(sink.getvalue())


def decode(content: bytes, start: int, wanted: Callable[[str], bool], path: Path) -> Outputs:
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=_TEXTS)
    facts = json.loads(file.metadata.metadata[b"mcsim"])
    require_known_format(facts["format"], path)
    numbers = [name for name in file.schema_arrow.names if name not in BOOKKEEPING and wanted(name)]
    table = file.read([*BOOKKEEPING[1:], *numbers], use_threads=False)
    ended = table["status"].combine_chunks()
    codes = np.array([status.NAMES.index(name) for name in ended.dictionary.to_pylist()], np.int8)
    columns = {name: table[name].to_numpy() for name in numbers}
    messages, warnings = (_by_replication(table[name], start) for name in _TEXTS)
    statuses = codes[ended.indices.to_numpy()]
    return Outputs(
        start, start + len(table), statuses, columns, messages, warnings, facts["seconds"]
    )


def _by_replication(column: pa.ChunkedArray, start: int) -> dict[int, str]:
    if column.null_count == len(column):
        return {}
    coded = column.combine_chunks()
    words = np.array([*coded.dictionary.to_pylist(), ""], object)
    codes = coded.indices.fill_null(-1).to_numpy()
    rows = np.flatnonzero(words.astype(bool)[codes])
    return dict(zip((rows + start).tolist(), words[codes[rows]].tolist(), strict=True))
