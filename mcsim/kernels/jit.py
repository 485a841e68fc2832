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

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# numba compiles a callee again for each literal integer that it is passed. This prevents that.
unliteral: Callable[[int], int] = cast(Any, np.int64)


def kernel(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile a small function of a hot loop into its callers."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def entry(function: F) -> F:
    """Compile, on first use, a function that Python calls, and keep it on disk."""
    if numba.config.DISABLE_JIT:
        return cast(F, refuse_without_jit)
    dispatcher = numba.njit(**_OPTIONS)(function)
    folder = cache_folder()
    if folder is not None:
        dispatcher._cache = SharedCache(function, folder)
    return cast(F, dispatcher)


def implements(interface: Callable[..., Any], *owners: type) -> Callable[[F], F]:
    """Use a function for `interface` when its first argument is one of these named tuples.

    numba cannot cache code that takes functions as arguments. Choosing by type at compile time
    lets one optimiser serve every objective and still be cached.
    """

    def register(function: F) -> F:
        def choose(first: Any, *rest: Any) -> F | None:
            return function if getattr(first, "instance_class", None) in owners else None

        overload(interface, strict=False, jit_options=_OPTIONS)(choose)
        return function

    return register
