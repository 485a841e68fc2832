"""`Lanes`: four doubles in one SIMD register, with the arithmetic of a float.

Time-series recursions cannot be vectorised along time. The objectives therefore run in lanes:
lane 0 holds the parameters and lanes 1 to 3 hold small shifts of them, so that one pass, written
like scalar code, gives the value and three derivatives. Numbers mix freely with lanes.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from mcsim.kernels.allocation import allocator

WIDTH = 4

# These exist only inside compiled code, so mypy has no class to check them against.
Lanes: TypeAlias = Any
LaneArray: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _gather(builder: Any, numbers: Any) -> Any:
    vector = _VECTOR(ir.Undefined)
    for index, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, _INDEX(index))
    return vector


@lower_cast(types.Number, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, number: Any) -> Any:
    return _gather(builder, [context.cast(builder, number, source, types.float64)] * WIDTH)


def _define_operator(function: Any, instruction: str, arity: int = 2) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        key = function

        def generic(self, args: Any, kws: Any) -> Any:
            return _LANES(*[_LANES] * arity) if _LANES in args else None

    @lower_builtin(function, *[_LanesType] * arity)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)
_define_operator(operator.neg, "fneg", arity=1)


def _call_llvm(name: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = args[0].type
        suffix = f"v{WIDTH}f64" if kind == _VECTOR else "f64"
        prototype = ir.FunctionType(kind, [kind] * len(args))
        function = cgutils.get_or_insert_function(builder.module, prototype, f"{name}.{suffix}")
        return builder.call(function, args)

    return generate


def _elementwise(name: str) -> Any:
    @intrinsic
    def apply(typing: Any, x: Any) -> Any:
        return _LANES(_LANES), _call_llvm(name)

    return apply


sqrt, log, absolute = (_elementwise(f"llvm.{name}") for name in ("sqrt", "log", "fabs"))
sin, cos = _elementwise("llvm.sin"), _elementwise("llvm.cos")


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it; for lanes or numbers."""
    kind = _LANES if _LANES in (a, b, c) else types.float64
    return kind(kind, kind, kind), _call_llvm("llvm.fmuladd")


@intrinsic
def clamp(typing: Any, x: Any, low: Any, high: Any) -> Any:
    """x held between two bounds. NaN stays NaN."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, lowest, highest = args
        value = builder.select(builder.fcmp_ordered("<", value, lowest), lowest, value)
        return builder.select(builder.fcmp_ordered(">", value, highest), highest, value)

    return _LANES(_LANES, _LANES, _LANES), generate


@intrinsic
def low_bits_as_exponent(typing: Any, x: Any) -> Any:
    """Shift the lowest mantissa bits into the exponent field: the last step of `exp`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shifted = builder.shl(builder.bitcast(args[0], _BITS), _BITS([52] * WIDTH))
        return builder.bitcast(shifted, _VECTOR)

    return _LANES(_LANES), generate


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(_LANES), lambda context, builder, signature, args: args[0]


@intrinsic
def pack(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four numbers as lanes."""
    return _LANES(*[types.float64] * WIDTH), lambda _, builder, __, args: _gather(builder, args)


@intrinsic
def lane(typing: Any, x: Any, index: Any) -> Any:
    """One lane as a number."""
    signature = types.float64(_LANES, types.intp)
    return signature, lambda _, builder, __, args: builder.extract_element(*args)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """array[start : start + 4] of a contiguous float array, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature.args[0], *args)
        return builder.load(address, align=8, typ=_VECTOR)

    return (_LANES(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def store(typing: Any, array: Any, start: Any, x: Any) -> Any:
    """Put lanes in array[start : start + 4] of a contiguous float array, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature.args[0], *args[:2]), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), generate) if array.layout == "C" else None


empty = allocator(_LANES)  # an uninitialised array of lanes
