"""Keeping a unit's folder sound and small. Only the holder of the experiment's lock may call this.

A merged file is first written under a hidden name, which mcsim reads and other Parquet readers
skip. Then its parts are removed, and only then does it get its name. So after a kill at any moment
no row is lost and none is seen twice, and the next run finishes the job.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mcsim.errors import RunError
from mcsim.files import PARTIAL, TRY_AGAIN
from mcsim.notices import notice
from mcsim.storage.chunks import MERGING, Span, StoredChunk, list_chunks, sound_parts, write_chunk
from mcsim.storage.outputs import joined

# A merge holds its file in memory, and a damaged file is computed again as a whole.
LARGEST_MERGE_BYTES = 2**25


def missing_spans(folder: Path, count: int, timeout: float) -> list[Span]:
    """What is still to compute of the first `count`. Removes chunks that must be done again."""
    if not folder.is_dir():
        return [(0, count)]
    for leftover in folder.glob(PARTIAL + "*"):
        leftover.unlink(missing_ok=True)
    spans, reached = [], 0
    for chunk in list_chunks(folder):
        if chunk.start >= count:
            break
        if why := _reason_to_redo(chunk, timeout):
            notice(f"The stored chunk {folder.name}/{chunk.path.name} {why}. Computing it again.")
            chunk.path.unlink(missing_ok=True)
            continue
        if chunk.start > reached:
            spans.append((reached, chunk.start))
        reached = max(reached, chunk.stop)
    merge_chunks(folder)
    if reached < count:
        spans.append((reached, count))
    return spans


def _reason_to_redo(chunk: StoredChunk, timeout: float) -> str | None:
    if chunk.content() is None:
        return "is damaged"
    if chunk.timeout == TRY_AGAIN:
        return "has a failure that the machine may have caused"
    return "timed out under a shorter limit" if chunk.timeout < timeout else None


def merge_chunks(folder: Path) -> None:
    """Join consecutive chunks. One that cannot be merged now stays as it is."""
    with suppress(OSError, RunError, pa.ArrowInvalid):
        chunks = list_chunks(folder)
        for hidden in [chunk for chunk in chunks if chunk.is_hidden]:
            if hidden.content() is not None:
                _replace_parts(hidden.path, hidden.start, hidden.stop)
                chunks = list_chunks(folder)
        if len(chunks) < 2:
            return
        groups = list(_consecutive(chunks))
        # pandas takes a folder's columns from its first file, which may hold only a failure.
        lacking = _columns(chunks) - _columns(groups[0]) if len(groups) > 1 else set()
        for parts in groups:
            if len(parts) > 1 or lacking:
                _merge(folder, parts, lacking)
            lacking = set()


def _columns(chunks: list[StoredChunk]) -> set[str]:
    return {name for chunk in chunks for name in pq.read_schema(chunk.path).names}


def _consecutive(chunks: list[StoredChunk]) -> Iterator[list[StoredChunk]]:
    parts, size, reached = list[StoredChunk](), 0, 0
    for chunk in chunks:
        added = chunk.path.stat().st_size
        # Chunks that may be computed again stay apart from those that will not.
        follows = parts and chunk.start == reached and chunk.timeout == parts[-1].timeout
        overlaps = chunk.start < reached  # as when two runs' folders were copied into one
        if parts and not overlaps and (not follows or size + added > LARGEST_MERGE_BYTES):
            yield parts
            parts, size = [], 0
        parts.append(chunk)
        size, reached = size + added, max(reached, chunk.stop)
    yield parts


def _merge(folder: Path, parts: list[StoredChunk], blank_columns: set[str]) -> None:
    start, stop = parts[0].start, max(part.stop for part in parts)
    sound = list(sound_parts(parts, stop, lambda name: True))
    if sum(len(part.status) for part in sound) < stop - start:
        return
    whole, timeout = joined(sound), min(part.timeout for part in parts)
    whole.columns |= {name: np.full(stop - start, np.nan) for name in sorted(blank_columns)}
    _replace_parts(write_chunk(folder, whole, timeout, hidden=True), start, stop)


def _replace_parts(hidden: Path, start: int, stop: int) -> None:
    for part in list_chunks(hidden.parent):
        if start <= part.start and part.stop <= stop and part.path != hidden:
            part.path.unlink(missing_ok=True)
    os.replace(hidden, hidden.with_name(hidden.name.removeprefix(MERGING)))
