"""Storing chunks as they arrive. A file costs far more than its rows, so neighbours share one."""

import math
import time
from collections import Counter
from pathlib import Path

from mcsim.storage.chunks import write_chunk
from mcsim.storage.merging import merge_chunks
from mcsim.storage.outputs import Outputs, joined

HOLD_SECONDS = 1.0  # A kill loses what is held.
_FILES_BETWEEN_MERGES = 256


class ChunkWriter:
    def __init__(self) -> None:
        self._held: dict[Path, list[Outputs]] = {}
        self._held_since = math.inf
        self._unmerged: Counter[Path] = Counter()

    def add(self, folder: Path, outputs: Outputs) -> None:
        self._held.setdefault(folder, []).append(outputs)
        self._held_since = min(self._held_since, time.monotonic())

    def finish(self, folder: Path) -> None:
        """Write what is held for a unit that expects no more, and merge its files."""
        self._write(folder)
        self._merge(folder)

    def flush(self, only_if_due: bool = False) -> None:
        if only_if_due and time.monotonic() - self._held_since < HOLD_SECONDS:
            return
        self._held_since = math.inf
        for folder in list(self._held):
            self._write(folder)
            if self._unmerged[folder] >= _FILES_BETWEEN_MERGES:
                self._merge(folder)

    def _write(self, folder: Path) -> None:
        files: list[list[Outputs]] = []
        for out in sorted(self._held.pop(folder, []), key=lambda out: out.start):
            if not files or (files[-1][-1].stop, files[-1][-1].timeout) != (out.start, out.timeout):
                files.append([])
            files[-1].append(out)
        for parts in files:
            timeout = parts[0].timeout
            write_chunk(folder, joined(parts), math.inf if timeout is None else timeout)
        self._unmerged[folder] += len(files)

    def _merge(self, folder: Path) -> None:
        del self._unmerged[folder]
        merge_chunks(folder)
