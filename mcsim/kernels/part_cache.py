"""Inner functions' intermediate code on disk, so that each further method reuses the first's."""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import compile_result
from numba.core.environment import Environment

from mcsim.errors import RunError
from mcsim.kernel_cache import cache_folder
from mcsim.kernels.cache import KernelFiles
from mcsim.kernels.linking import Part, own_code

# A file holds all of a function's callees too. Those that two files share are linked only once.
_LIBRARIES: dict[bytes, Any] = {}


@cache
def _bitcode(library: Any) -> bytes:
    bitcode = bytes(own_code(library).as_bitcode())
    _LIBRARIES.setdefault(bitcode, library)
    return bitcode


def _library(codegen: Any, bitcode: bytes) -> Any:
    if bitcode not in _LIBRARIES:
        _LIBRARIES[bitcode] = Part.from_bitcode(codegen, bitcode)
    return _LIBRARIES[bitcode]


class PartCache(NullCache):
    """Never a cause of failure. The folder is named after the source of mcsim's own kernels."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def _files(self) -> Any:
        folder = cache_folder()
        return folder and KernelFiles(folder / "parts" / self._name, None)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # The file may be absent, or unreadable in any way.
            codegen = target_context.codegen()
            description, signature, own, others = self._files().load((sig, codegen.magic_tuple()))
            target_context.refresh()
            callees = [_library(codegen, bitcode) for bitcode in others]
            part = _library(codegen, own).with_callees(callees)
            environment = Environment.from_fndesc(description)
            return compile_result(
                typing_context=target_context.typing_context,
                target_context=target_context,
                entry_point=target_context.get_executable(part, description, environment),
                signature=signature,
                objectmode=False,
                lifted=(),
                fndesc=description,
                library=part,
                environment=environment,
                reload_init=[],
            )
        return None

    def save_overload(self, sig: Any, result: Any) -> None:
        if files := self._files():
            description = copy.copy(result.fndesc)
            description.typemap = description.calltypes = None
            others = [_bitcode(callee) for callee in result.library.callees(set())]
            content = (description, result.signature, _bitcode(result.library), others)
            with suppress(OSError, RunError):
                files.save((sig, result.target_context.codegen().magic_tuple()), content)
