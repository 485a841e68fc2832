"""Keeping a unit's folder sound and small. Only the holder of the experiment's lock may call this.

A merged file is first written under a hidden name, which mcsim reads and other Parquet readers
skip. Then its parts are removed, and only then does it get its name. So after a kill at any moment
no row is lost and none is seen twice, and the next run finishes the job.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mcsim.errors import RunError
from mcsim.files import PARTIAL, TRY_AGAIN
from mcsim.notices import notice
from mcsim.storage.chunks import MERGING, Span, StoredChunk, joined, list_chunks, write_table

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
    with suppress(OSError, RunError):
        chunks = list_chunks(folder)
        for hidden in [chunk for chunk in chunks if chunk.is_hidden]:
            if hidden.content() is not None:
                _replace_parts(hidden.path, hidden.start, hidden.stop)
                chunks = list_chunks(folder)
        for parts in _consecutive(chunks) if len(chunks) > 1 else ():
            if len(parts) > 1:
                _merge(folder, parts)


def _consecutive(chunks: list[StoredChunk]) -> Iterator[list[StoredChunk]]:
    parts, size = list[StoredChunk](), 0
    for chunk in chunks:
        added = chunk.path.stat().st_size
        # Chunks that may be computed again stay apart from those that will not.
        follows = parts and chunk.start == parts[-1].stop and chunk.timeout == parts[-1].timeout
        if not follows or size + added > LARGEST_MERGE_BYTES:
            yield parts
            parts, size = [], 0
        parts.append(chunk)
        size += added
    yield parts


def _merge(folder: Path, parts: list[StoredChunk]) -> None:
    tables, seconds = [], 0.0
    for part in parts:
        if (stored := part.read()) is None:
            return
        tables.append(stored[0])
        seconds += stored[1]
    start, stop = parts[0].start, parts[-1].stop
    hidden = write_table(folder, joined(tables), (start, stop), seconds, parts[0].timeout, True)
    _replace_parts(hidden, start, stop)


def _replace_parts(hidden: Path, start: int, stop: int) -> None:
    for part in list_chunks(hidden.parent):
        if start <= part.start and part.stop <= stop and part.path != hidden:
            part.path.unlink(missing_ok=True)
    os.replace(hidden, hidden.with_name(hidden.name.removeprefix(MERGING)))
