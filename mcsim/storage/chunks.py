"""Per-replication data: one folder for each procedure in a cell, with chunks as Parquet files.

A file is named `<start>-<stop>-<checksum>.parquet`. The checksum of its bytes shows truncation
and corruption without any index that could itself fall out of step.
"""

import hashlib
import math
import os
import re
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from mcsim.errors import RunError
from mcsim.files import write_atomically
from mcsim.storage.encoding import decode, encode
from mcsim.storage.outputs import Outputs

REPLICATIONS = "replications"
MERGING = ".merging-"  # starts the name of a merged file whose parts may still be there

_CHUNK_NAME = re.compile(
    r"(?:\.merging-)?(\d{10})-(\d{10})-([0-9a-f]{16})(?:-timeout([0-9.e+-]+))?\.parquet"
)

Span = tuple[int, int]


class _Unread:
    """The latest chunks that were written and not yet read, by checksum. Parsing one is slow."""

    _MOST_BYTES = 2**26

    def __init__(self) -> None:
        self._chunks: dict[str, tuple[Outputs, int]] = {}
        self._bytes, self._lock = 0, threading.RLock()

    def keep(self, checksum: str, out: Outputs) -> None:
        size = 8 * len(out.status) * len(out.columns) + 4096
        size += 100 * (len(out.messages) + len(out.warnings))
        with self._lock:
            self.take(checksum)
            self._chunks[checksum] = out, size
            self._bytes += size
            while self._bytes > self._MOST_BYTES:
                self.take(next(iter(self._chunks)))

    def take(self, checksum: str) -> Outputs | None:
        with self._lock:
            out, size = self._chunks.pop(checksum, (None, 0))
            self._bytes -= size
            return out


_unread = _Unread()


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def write_chunk(folder: Path, out: Outputs, timeout: float, hidden: bool = False) -> Path:
    """It keeps `out`, which the caller must leave as it is."""
    content, out.encoded = out.encoded or encode(out), None
    checksum = _checksum(content)
    limit = "" if timeout == math.inf else f"-timeout{timeout!r}"
    name = f"{out.start:010d}-{out.stop:010d}-{checksum}{limit}.parquet"
    path = folder / (MERGING + name if hidden else name)
    write_atomically(path, content)
    texts = {*out.messages.values(), *out.warnings.values()}
    if all(text and text.isascii() for text in texts):  # Others may not be read back as they are.
        _unread.keep(checksum, out)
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

    def read(self, wanted: Callable[[str], bool]) -> Outputs | None:
        """None if it is damaged."""
        if (content := self.content()) is None:
            return None
        if (out := _unread.take(self.checksum)) is None:
            return decode(content, self.start, wanted, self.path)
        return replace(out, columns={k: v for k, v in out.columns.items() if wanted(k)})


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


def sound_parts(
    chunks: list[StoredChunk], count: int, wanted: Callable[[str], bool]
) -> Iterator[Outputs]:
    """The sound chunks below `count`, without overlap."""
    reached = 0
    for chunk in chunks:
        start, stop = max(chunk.start, reached), min(chunk.stop, count)
        if start < stop and (out := chunk.read(wanted)) is not None:
            yield out if (start, stop) == (out.start, out.stop) else out.part(start, stop)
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
        last = min(count, max((chunk.stop for chunk in chunks), default=0))
        out, done = Outputs.blank(0, last), 0
        for part in sound_parts(chunks, count, wanted):
            out.take_in(part)
            done += len(part.status)
        # A run may have merged some of them meanwhile.
        if done == count or set(chunks) <= set(list_chunks(folder)):
            return out, done
