"""New arrays in kernels. numba would compile NumPy's functions afresh for each kind of shape."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import _empty_nd_impl, _parse_shape

from mcsim.arrays import Floats
from mcsim.kernels.jit import kernel


def allocator(element: Any, is_zeroed: bool = False) -> Any:
    """A function from a shape to a contiguous array. numba aligns it to 32 bytes."""

    @intrinsic
    def allocate(typing: Any, shape: Any) -> Any:
        kind = types.Array(element, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C")

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            sizes = _parse_shape(context, builder, signature.args[0], args[0])
            array = _empty_nd_impl(context, builder, kind, sizes)
            if is_zeroed:
                cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
            return array._getvalue()

        return kind(types.unliteral(shape)), generate

    return allocate


empty_floats, zero_floats = allocator(types.float64), allocator(types.float64, is_zeroed=True)
zero_integers = allocator(types.int64, is_zeroed=True)


@kernel
def copied(values: Floats) -> Floats:
    result: Floats = empty_floats(len(values))
    for i in range(len(values)):
        result[i] = values[i]
    return result


@kernel
def filled(size: int, value: float) -> Floats:
    result: Floats = empty_floats(size)
    for i in range(size):
        result[i] = value
    return result
