"""The folder of compiled code, for mcsim's kernels and for users' numba functions."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache

from mcsim.hashing import source_digest

# Called just before an entry point is compiled, so that a front end can explain the wait.
compile_listeners: list[Callable[[], None]] = []


@cache
def cache_folder() -> Path | None:
    """A writable folder named after all the kernels' source, or None if there is none.

    numba alone would miss an edit to a callee in another file.
    """
    version = f"{source_digest('kernels/*.py', 'status.py')[:16]}-numba{numba.__version__}"
    for root in _cache_roots():
        with suppress(OSError):
            folder = root / version
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("MCSIM_CACHE_DIR"):
        yield Path(chosen)
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "mcsim"
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mcsim"
    if hasattr(os, "getuid"):
        with suppress(OSError):
            private = Path(tempfile.gettempdir()) / f"mcsim-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            # The cache holds machine code: never load it from a folder that others can write.
            if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
                yield private


@contextmanager
def cached_apart(name: str) -> Iterator[None]:
    """Functions that ask for caching meanwhile get the cache's subfolder of this name."""
    with nullcontext(cache_folder()) if cache_folder() else tempfile.TemporaryDirectory() as root:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(Path(str(root), name))
        try:
            yield
        finally:
            numba.config.CACHE_DIR = previous


class SharedCache(FunctionCache):
    """numba's cache, safe for processes that fill it together, and never a cause of failure."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        with cached_apart("kernels"):
            super().__init__(function)
        self._lock_file = folder / "lock"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = None
        try:
            with FileLock(self._lock_file, timeout=30):
                found = super().load_overload(sig, target_context)
        except Exception:  # A damaged cache fails in any way that pickle can.
            with suppress(OSError):
                self.flush()
        if found is None:
            for listener in compile_listeners:
                listener()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError), FileLock(self._lock_file, timeout=30):
            super().save_overload(sig, data)
