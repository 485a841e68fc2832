"""The one place for compiler options.

There is no `fastmath`: kernels vectorise through `lanes`, so the order of every sum is the one
written in the source, and a result does not depend on what the optimiser chose to do.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from mcsim.kernel_cache import cache_folder, refuse_without_jit
from mcsim.kernels.cache import SharedCache
from mcsim.kernels.part_cache import PartCache
from mcsim.kernels.pipeline import PartCompiler, ProgramCompiler

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_PART = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": PartCompiler}

# Gives a literal integer the type of any other.
unliteral: Callable[[int], int] = cast(Any, np.int64)


def _part(function: F, is_inlined: bool) -> F:
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(forceinline=is_inlined, **_PART)(function)
    typed_call = dispatcher.get_call_template
    # numba would compile it again for each literal number that it is passed.
    dispatcher.get_call_template = lambda args, named: typed_call(
        tuple(map(numba.types.unliteral, args)), named
    )
    if function.__module__.startswith(f"{__package__}."):
        dispatcher._cache = PartCache(function)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile a function that only other kernels call."""
    return _part(function, is_inlined=False)


def inlined(function: F) -> F:
    """Compile a small function of a hot loop into its callers."""
    return _part(function, is_inlined=True)


def entry(function: F) -> F:
    """Compile, on first use, a function that Python calls, and keep it on disk."""
    if numba.config.DISABLE_JIT:
        return cast(F, refuse_without_jit)
    dispatcher = numba.njit(pipeline_class=ProgramCompiler, **_OPTIONS)(function)
    folder = cache_folder()
    if folder is not None:
        dispatcher._cache = SharedCache(function, folder)
    return cast(F, dispatcher)


def implements(interface: Callable[..., Any], *owners: type) -> Callable[[F], F]:
    """Use a function for `interface` when its first argument is one of these named tuples.

    numba cannot cache code that takes functions as arguments. Choosing by type at compile time
    lets one likelihood serve every model and still be cached.
    """

    def register(function: F) -> F:
        def choose(first: Any, *rest: Any) -> F | None:
            return function if getattr(first, "instance_class", None) in owners else None

        overload(interface, strict=False, jit_options=_PART)(choose)
        return function

    return register
