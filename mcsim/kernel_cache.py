"""The folder of compiled code, for mcsim's kernels and for users' numba functions."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

from mcsim.errors import SetupError
from mcsim.hashing import source_digest

# Called just before an entry point is compiled, so that a front end can explain the wait.
compile_listeners: list[Callable[[], None]] = []


@cache
def cache_folder() -> Path | None:
    """A writable folder named after all the kernels' source, or None if there is none.

    numba alone would miss an edit to a callee in another file.
    """
    version = f"{source_digest('kernels/*.py', 'status.py')[:16]}-numba{metadata.version('numba')}"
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
        folder = str(Path(str(root), name))
        previous = _set_numba_folder(folder)
        try:
            yield
        finally:
            _set_numba_folder(previous)


def _set_numba_folder(folder: str) -> str:
    """Returns the one before. numba takes long to import, so it is told only if it is loaded."""
    previous = os.environ.pop("NUMBA_CACHE_DIR", "")
    if folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
    if config := sys.modules.get("numba.core.config"):
        vars(config)["CACHE_DIR"] = folder
    return previous


def refuse_without_jit(*arguments: Any, **options: Any) -> NoReturn:
    """Stands in for a kernel when numba is switched off."""
    raise SetupError("NUMBA_DISABLE_JIT is set, and mcsim's kernels run only compiled. Unset it.")
