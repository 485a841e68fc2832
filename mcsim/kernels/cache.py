"""Keeping the kernels' machine code on disk."""

import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from mcsim.errors import RunError
from mcsim.files import write_atomically
from mcsim.kernel_cache import cached_apart, compile_listeners


class KernelFiles:
    """One function's machine code: a file for each signature and processor type.

    numba's own files share an index, which two writers can corrupt. These need no index and so no
    lock, and nothing ever has to be erased.
    """

    def __init__(self, stem: Path, source_stamp: object) -> None:
        self._stem, self._source_stamp = stem, source_stamp

    def _path(self, key: object) -> Path:
        name = hashlib.sha256(repr((key, self._source_stamp)).encode()).hexdigest()[:16]
        return Path(f"{self._stem}.{name}.nbc")

    def holds(self, key: object) -> bool:
        return os.path.exists(self._path(key))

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
        self._cache_file = KernelFiles(stem, self._impl.locator.get_source_stamp())

    def holds(self, sig: Any, target_context: Any) -> bool:
        return self._cache_file.holds(self._index_key(sig, target_context.codegen()))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # The file may be absent, or unreadable in any way.
            # numba would first load its whole compiler, which takes longer than most fits.
            rtsys.initialize(target_context)
            if (compiled := self._load_overload(sig, target_context)) is not None:
                return compiled
        for listener in compile_listeners:
            listener()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, RunError):
            super().save_overload(sig, data)
