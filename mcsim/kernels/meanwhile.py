"""Compiling one entry point on a spare core, while this process compiles another."""

import importlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba

from mcsim.kernels.cache import SharedCache

_PROGRAM = f"from {__name__} import compile_requested; compile_requested()"
_PATIENCE = 30.0  # seconds; after them this process compiles it itself


def compile_requested() -> None:
    """The other process's whole job. The machine code reaches the first through the cache."""
    module, name, signature = pickle.load(sys.stdin.buffer)
    getattr(importlib.import_module(module), name).compile(signature)


def _start(entry: Any, arguments: tuple[Any, ...]) -> subprocess.Popen[bytes] | None:
    # A worker's tasks run in other threads, and its fellow workers have the other cores.
    has_spare_core = threading.current_thread() is threading.main_thread()
    has_spare_core &= numba.config.NUMBA_DEFAULT_NUM_THREADS > 1
    if not has_spare_core or not isinstance(entry._cache, SharedCache) or hasattr(sys, "frozen"):
        return None
    signature = tuple(map(numba.typeof, arguments))
    if entry._cache.holds(signature, entry.targetctx):
        return None
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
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
    process = None if entry.signatures else _start(entry, arguments)
    try:
        yield
        if process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE)
    finally:
        if process:
            process.kill()
            process.wait()
