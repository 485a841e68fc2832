"""Per-replication data: one folder for each procedure in a cell, with chunks as Parquet files.

A file is named `<start>-<stop>-<checksum>.parquet`. The checksum of its bytes shows truncation
and corruption without any index that could itself fall out of step.
"""

import hashlib
import json
import math
import os
import re
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mcsim import status
from mcsim.errors import InputError, RunError
from mcsim.files import write_atomically
from mcsim.storage.outputs import Outputs

FORMAT = 1
REPLICATIONS = "replications"
BOOKKEEPING = ("replication", "status", "message", "warnings")

MERGING = ".merging-"  # starts the name of a merged file whose parts may still be there

_CHUNK_NAME = re.compile(
    r"(?:\.merging-)?(\d{10})-(\d{10})-([0-9a-f]{16})(?:-timeout([0-9.e+-]+))?\.parquet"
)

_STATUS_NAMES = pa.array(status.NAMES)

Span = tuple[int, int]


class _Unread:
    """The latest tables that were written and not yet read, by checksum. Parsing one is slow."""

    _MOST_BYTES = 2**26

    def __init__(self) -> None:
        self._tables: dict[str, tuple[pa.Table, float, int]] = {}
        self._bytes, self._lock = 0, threading.RLock()

    def keep(self, checksum: str, table: pa.Table, seconds: float) -> None:
        with self._lock:
            self.take(checksum)
            self._tables[checksum] = table, seconds, (size := table.get_total_buffer_size() + 4096)
            self._bytes += size
            while self._bytes > self._MOST_BYTES:
                self.take(next(iter(self._tables)))

    def take(self, checksum: str) -> tuple[pa.Table, float] | None:
        with self._lock:
            if (found := self._tables.pop(checksum, None)) is None:
                return None
            self._bytes -= found[2]
            return found[:2]


_unread = _Unread()


def to_parquet(table: pa.Table, **facts: Any) -> bytes:
    metadata = (table.schema.metadata or {}) | {b"mcsim": json.dumps({"format": FORMAT, **facts})}
    text = [f.name for f in table.schema if not pa.types.is_primitive(f.type)]
    sink = pa.BufferOutputStream()
    table = table.replace_schema_metadata(metadata)
    pq.write_table(table, sink, use_dictionary=text, write_statistics=False)
    return bytes(sink.getvalue())


def require_known_format(version: Any, path: Path) -> None:
    if not isinstance(version, int) or version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this mcsim reads up to {FORMAT}. Upgrade."
        )


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def as_table(out: Outputs) -> pa.Table:
    def texts(by_replication: dict[int, str]) -> pa.Array:
        if not by_replication:
            return pa.nulls(out.stop - out.start, pa.string())
        distinct = {text: i for i, text in enumerate({*by_replication.values()}, 1)}
        codes = np.zeros(out.stop - out.start, np.int64)
        rows = np.fromiter(by_replication, np.int64) - out.start
        codes[rows] = np.fromiter(map(distinct.get, by_replication.values()), np.int64)
        encoded = [None, *(text.encode(errors="replace") for text in distinct)]
        return pa.array(encoded, pa.string()).take(codes)

    columns = {
        "replication": np.arange(out.start, out.stop),
        "status": pa.DictionaryArray.from_arrays(out.status, _STATUS_NAMES),
        "message": texts(out.messages),
        "warnings": texts(out.warnings),
    }
    return pa.table(columns | out.columns)


def joined(tables: list[pa.Table]) -> pa.Table:
    """Consecutive chunks as one. A chunk in which everything failed lacks the others' columns."""
    if len(tables) == 1:
        return tables[0]
    return pa.concat_tables(tables, promote_options="permissive").combine_chunks()


def write_table(
    folder: Path, table: pa.Table, span: Span, seconds: float, timeout: float, hidden: bool = False
) -> Path:
    content = to_parquet(table, seconds=seconds)
    checksum = _checksum(content)
    limit = "" if timeout == math.inf else f"-timeout{timeout!r}"
    name = f"{span[0]:010d}-{span[1]:010d}-{checksum}{limit}.parquet"
    path = folder / (MERGING + name if hidden else name)
    write_atomically(path, content)
    _unread.keep(checksum, table, seconds)
    return path


@dataclass(frozen=True)
class StoredChunk:
    start: int
    stop: int
    checksum: str
    timeout: float
    path: Path

    @property
    def is_hidden(self) -> bool:
        return self.path.name.startswith(MERGING)

    def content(self) -> bytes | None:
        """None if the file is damaged or gone. Any other trouble says nothing about the file."""
        try:
            content = self.path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise RunError(
                f"cannot read {self.path}: {error.strerror}. Try again, or delete that file to "
                "have it computed again."
            ) from None
        return content if _checksum(content) == self.checksum else None

    def read(self, wanted: Callable[[str], bool] | None = None) -> tuple[pa.Table, float] | None:
        """Its rows and the seconds that they took, or None if it is damaged."""
        if (content := self.content()) is None:
            return None
        if remembered := _unread.take(self.checksum):
            table, seconds = remembered
            return table.select(_chosen(table.column_names, wanted)), seconds
        file = pq.ParquetFile(pa.BufferReader(content))
        facts = json.loads(file.metadata.metadata[b"mcsim"])
        require_known_format(facts["format"], self.path)
        names = _chosen(file.schema_arrow.names, wanted)
        return file.read(names, use_threads=False), facts["seconds"]


def _chosen(names: list[str], wanted: Callable[[str], bool] | None) -> list[str]:
    return [name for name in names if wanted is None or name in BOOKKEEPING[1:] or wanted(name)]


def list_chunks(folder: Path) -> list[StoredChunk]:
    """In order of their starts, with a merged file before its parts."""
    try:
        matches = [match for name in os.listdir(folder) if (match := _CHUNK_NAME.fullmatch(name))]
    except (FileNotFoundError, NotADirectoryError):
        return []
    chunks = (
        StoredChunk(int(m[1]), int(m[2]), m[3], float(m[4] or "inf"), folder / m[0])
        for m in matches
    )
    return sorted(chunks, key=lambda chunk: (chunk.start, -chunk.stop, chunk.checksum))


def sound_tables(
    chunks: list[StoredChunk], count: int, wanted: Callable[[str], bool]
) -> Iterator[tuple[int, pa.Table, float]]:
    """The sound chunks below `count`, without overlap: each one's start, rows and seconds."""
    reached = 0
    for chunk in chunks:
        start, stop = max(chunk.start, reached), min(chunk.stop, count)
        if start < stop and (stored := chunk.read(wanted)) is not None:
            table = stored[0].slice(start - chunk.start, stop - start)
            yield start, table, stored[1] * (stop - start) / (chunk.stop - chunk.start)
            reached = stop


def read_unit(
    folder: Path, count: int, wanted: Callable[[str], bool] = lambda name: True
) -> Outputs:
    """The first `count` replications, with only the wanted columns."""
    out, done = read_partial(folder, count, wanted)
    if done < count:
        raise RunError(
            f"{folder} holds {done:,} sound replications of {count:,}. Run the experiment again."
        )
    return out


def read_partial(folder: Path, count: int, wanted: Callable[[str], bool]) -> tuple[Outputs, int]:
    """Whatever is stored of them, and how many that is."""
    while True:
        chunks = list_chunks(folder)
        out, done = _read(chunks, count, wanted)
        # A run may have merged some of them meanwhile.
        if done == count or set(chunks) <= set(list_chunks(folder)):
            return out, done


def _read(
    chunks: list[StoredChunk], count: int, wanted: Callable[[str], bool]
) -> tuple[Outputs, int]:
    last = min(count, max((chunk.stop for chunk in chunks), default=0))
    out, done = Outputs.blank(0, last), 0
    for start, table, seconds in sound_tables(chunks, count, wanted):
        rows, done = slice(start, start + len(table)), done + len(table)
        out.seconds += seconds
        ended = table["status"].combine_chunks()
        codes = np.array([status.NAMES.index(name) for name in ended.dictionary.to_pylist()])
        out.status[rows] = codes[ended.indices.to_numpy()]
        for name, texts in (("message", out.messages), ("warnings", out.warnings)):
            if table[name].null_count < len(table):
                texts |= {i: text for i, text in enumerate(table[name].to_pylist(), start) if text}
        for name in table.column_names:
            if name not in BOOKKEEPING:
                if name not in out.columns:
                    out.columns[name] = np.full(last, np.nan)
                out.columns[name][rows] = table[name].to_numpy()
    return out, done
