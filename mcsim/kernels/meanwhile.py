"""Compiling one entry point on a spare core, while this process compiles another."""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba

from mcsim.kernels.cache import SharedCache

_PROGRAM = f"{__package__}.spare_core"
_PATIENCE = 30.0  # seconds; after them this process compiles it itself


def _start(entry: Any, signature: tuple[Any, ...]) -> subprocess.Popen[bytes] | None:
    # A worker's tasks run in other threads, and its fellow workers have the other cores.
    has_spare_core = threading.current_thread() is threading.main_thread()
    has_spare_core &= numba.config.NUMBA_DEFAULT_NUM_THREADS > 1
    if not has_spare_core or not isinstance(entry._cache, SharedCache) or hasattr(sys, "frozen"):
        return None
    if entry._cache.holds(signature, entry.targetctx):
        return None
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        assert process.stdin is not None
        with suppress(OSError), process.stdin as pipe:
            pickle.dump((entry.__module__, entry.__name__, signature), pipe)
        return process
    return None


@contextmanager
def compiled_meanwhile(entry: Any, *arguments: Any) -> Iterator[None]:
    """Have `entry` ready for these arguments by the end of the block. Never a cause of failure."""
    signature = () if entry.signatures else tuple(map(numba.typeof, arguments))
    process = _start(entry, signature) if signature else None
    try:
        yield
        deadline = time.monotonic() + _PATIENCE
        while process and process.poll() is None and time.monotonic() < deadline:
            if entry._cache.holds(signature, entry.targetctx):
                break
            time.sleep(0.02)
    finally:
        if process:
            process.kill()
            process.wait()
