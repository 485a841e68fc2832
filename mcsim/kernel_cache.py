"""The folder of compiled code, for mcsim's kernels and for users' numba functions."""

import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from mcsim.errors import RunError, SetupError
from mcsim.hashing import source_digest
from mcsim.storage.files import write_atomically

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


def refuse_without_jit(*arguments: Any, **options: Any) -> NoReturn:
    """Stands in for a kernel when numba is switched off."""
    raise SetupError("NUMBA_DISABLE_JIT is set, and mcsim's kernels run only compiled. Unset it.")


class _KernelFiles:
    """One function's machine code: a file for each signature and processor type.

    numba's own files share an index, which two writers can corrupt. These need no index and so no
    lock, and nothing ever has to be erased.
    """

    def __init__(self, stem: Path, source_stamp: object) -> None:
        self._stem, self._source_stamp = stem, source_stamp

    def _path(self, key: object) -> Path:
        name = hashlib.sha256(repr((key, self._source_stamp)).encode()).hexdigest()[:16]
        return Path(f"{self._stem}.{name}.nbc")

    def load(self, key: object) -> Any:
        content = self._path(key).read_bytes()
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        stored_key, code = pickle.loads(content[32:])
        return code if stored_key == key else None

    def save(self, key: object, code: Any) -> None:
        content = dumps((key, code))
        write_atomically(self._path(key), hashlib.sha256(content).digest() + content)

    def flush(self) -> None:
        pass


class SharedCache(FunctionCache):
    """numba's cache, safe for processes that fill it together, and never a cause of failure."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        with cached_apart("kernels"):
            super().__init__(function)
        stem = folder / "kernels" / self._impl.filename_base
        self._cache_file = _KernelFiles(stem, self._impl.locator.get_source_stamp())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # The file may be absent, or unreadable in any way.
            if (compiled := super().load_overload(sig, target_context)) is not None:
                return compiled
        for listener in compile_listeners:
            listener()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, RunError):
            super().save_overload(sig, data)
