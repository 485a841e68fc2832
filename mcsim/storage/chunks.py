"""Per-replication data: one folder for each procedure in a cell, one Parquet file for each chunk.

A file is named `<start>-<stop>-<checksum>.parquet`. The checksum of its bytes shows truncation
and corruption without any index that could itself fall out of step.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mcsim import status
from mcsim.errors import InputError, RunError
from mcsim.notices import notice
from mcsim.storage.files import PARTIAL, write_atomically
from mcsim.storage.outputs import Outputs

FORMAT = 1
REPLICATIONS = "replications"
BOOKKEEPING = ("replication", "status", "message", "warnings")

_CHUNK_NAME = re.compile(r"(\d{10})-(\d{10})-([0-9a-f]{16})(?:-timeout([0-9.e+-]+))?\.parquet")

Span = tuple[int, int]


def to_parquet(table: pa.Table, **facts: Any) -> bytes:
    metadata = (table.schema.metadata or {}) | {b"mcsim": json.dumps({"format": FORMAT, **facts})}
    text = [f.name for f in table.schema if not pa.types.is_primitive(f.type)]
    sink = pa.BufferOutputStream()
    pq.write_table(table.replace_schema_metadata(metadata), sink, use_dictionary=text)
    return bytes(sink.getvalue())


def require_known_format(version: Any, path: Path) -> None:
    if not isinstance(version, int) or version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this mcsim reads up to {FORMAT}. Upgrade."
        )


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def write_chunk(folder: Path, out: Outputs) -> None:
    def texts(by_replication: dict[int, str]) -> pa.Array:
        if not by_replication:
            return pa.nulls(out.stop - out.start, pa.string())
        found = map(by_replication.get, range(out.start, out.stop))
        return pa.array([text and text.encode(errors="replace") for text in found], pa.string())

    columns = {
        "replication": np.arange(out.start, out.stop),
        "status": pa.DictionaryArray.from_arrays(out.status, status.NAMES),
        "message": texts(out.messages),
        "warnings": texts(out.warnings),
    }
    content = to_parquet(pa.table(columns | out.columns), seconds=out.seconds)
    limit = "" if out.timeout is None else f"-timeout{out.timeout!r}"
    name = f"{out.start:010d}-{out.stop:010d}-{_checksum(content)}{limit}.parquet"
    write_atomically(folder / name, content)


@dataclass(frozen=True)
class StoredChunk:
    start: int
    stop: int
    checksum: str
    timeout: float
    path: Path

    def content(self) -> bytes | None:
        """None if the file is damaged."""
        try:
            content = self.path.read_bytes()
        except OSError:
            return None
        return content if _checksum(content) == self.checksum else None


def list_chunks(folder: Path) -> list[StoredChunk]:
    found = ((_CHUNK_NAME.fullmatch(path.name), path) for path in sorted(folder.glob("*.parquet")))
    return [StoredChunk(int(m[1]), int(m[2]), m[3], float(m[4] or "inf"), p) for m, p in found if m]


def missing_spans(folder: Path, count: int, timeout: float) -> list[Span]:
    """What is still to compute of the first `count`. Removes chunks that must be done again."""
    for leftover in folder.glob(PARTIAL + "*"):
        leftover.unlink(missing_ok=True)
    spans, reached = [], 0
    for chunk in list_chunks(folder):
        if chunk.start >= count:
            break
        damaged = chunk.content() is None
        if damaged or chunk.timeout < timeout:
            why = "is damaged" if damaged else "timed out under a shorter limit"
            notice(f"The stored chunk {folder.name}/{chunk.path.name} {why}. Computing it again.")
            chunk.path.unlink(missing_ok=True)
            continue
        if chunk.start > reached:
            spans.append((reached, chunk.start))
        reached = max(reached, chunk.stop)
    return spans + [(reached, count)] * (reached < count)


def _tables(
    folder: Path, count: int, wanted: Callable[[str], bool]
) -> Iterator[tuple[int, pa.Table, float]]:
    """The sound chunks below `count`, without overlap: each one's start, rows and seconds."""
    reached = 0
    for chunk in list_chunks(folder):
        start, stop = max(chunk.start, reached), min(chunk.stop, count)
        if start < stop and (content := chunk.content()) is not None:
            file = pq.ParquetFile(pa.BufferReader(content))
            facts = json.loads(file.metadata.metadata[b"mcsim"])
            require_known_format(facts["format"], chunk.path)
            names = [n for n in file.schema_arrow.names if n in BOOKKEEPING[1:] or wanted(n)]
            table = file.read(names, use_threads=False).slice(start - chunk.start, stop - start)
            yield start, table, facts["seconds"] * (stop - start) / (chunk.stop - chunk.start)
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
    last = min(count, max((chunk.stop for chunk in list_chunks(folder)), default=0))
    out, done = Outputs.blank(0, last), 0
    for start, table, seconds in _tables(folder, count, wanted):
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
