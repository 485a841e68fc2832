"""numba's step from typed code to LLVM's, with less to write. Python writes it, line by line.

What the code means is left to numba: this only leaves out what has no effect, and shares the rest.
"""

import hashlib
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.core.typing import signature as signature_of

from mcsim.kernels.linking import Part

_SHARED: dict[tuple[Any, Any], tuple[Part, Any]] = {}


def _shared(context: Any, operation: Any, signature: Any) -> tuple[Part, Any]:
    """numba's code for an operation that cannot fail, as a function that LLVM will inline."""
    if (operation, signature) not in _SHARED:
        context, is_store = context.subtarget(enable_nrt=False), operation is operator.setitem
        name = f"mcsim.{operation.__name__}.{hashlib.sha256(str(signature).encode()).hexdigest()}"
        part = Part(context.codegen(), name)
        returned = ir.VoidType() if is_store else context.get_value_type(signature.return_type)
        kind = ir.FunctionType(returned, map(context.get_value_type, signature.args))
        function = ir.Function(part.create_ir_module(name), kind, name)
        function.attributes.add("alwaysinline")
        builder = ir.IRBuilder(function.append_basic_block())
        with context.push_code_library(part):
            result = context.get_function(operation, signature)(builder, function.args)
        builder.ret_void() if is_store else builder.ret(result)
        part.add_ir_module(function.module)
        _SHARED[operation, signature] = part, function
    return _SHARED[operation, signature]


def _is_plain(array: Any, index: Any, is_store: bool) -> bool:
    """Whole numbers, or to read a slice with no step. Other indices may copy, or raise an error."""
    if not isinstance(array, types.Array):
        return False
    indices = list(index) if isinstance(index, types.BaseTuple) else [index]
    whole = sum(isinstance(each, types.Integer) for each in indices)
    if is_store:
        return whole == len(indices) == array.ndim
    return whole + indices.count(types.slice2_type) == len(indices)


class _LeanLower(Lower):
    def _is_counted(self, kind: Any) -> bool:
        context = self.context
        return bool(context.enable_nrt and context.data_model_manager[kind].contains_nrt_meminfo())

    def incref(self, kind: Any, value: Any) -> None:
        if self._is_counted(kind):
            super().incref(kind, value)

    def decref(self, kind: Any, value: Any) -> None:
        if self._is_counted(kind):
            super().decref(kind, value)

    def delvar(self, name: str) -> None:
        if self._is_counted(self.typeof(name)):
            super().delvar(name)

    def _call_shared(self, operation: Any, signature: Any, *variables: Any) -> Any:
        """None if the operation must be written out."""
        kinds = [types.unliteral(kind) for kind in signature.args]
        is_plain = _is_plain(kinds[0], kinds[1], operation is operator.setitem)
        if not is_plain or self.context.enable_boundscheck:
            return None
        part, function = _shared(
            self.context, operation, signature_of(signature.return_type, *kinds)
        )
        self.context.add_linking_libs([part])
        values = [
            self.context.cast(self.builder, self.loadvar(v.name), self.typeof(v.name), kind)
            for v, kind in zip(variables, kinds, strict=True)
        ]
        declared = cgutils.get_or_insert_function(self.module, function.ftype, function.name)
        return self.builder.call(declared, values)

    def lower_getitem(
        self, kind: Any, expression: Any, array: Any, index: Any, signature: Any
    ) -> Any:
        if (item := self._call_shared(operator.getitem, signature, array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, signature)
        self.incref(signature.return_type, item)
        return self.context.cast(self.builder, item, signature.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        if self._call_shared(operator.setitem, signature, array, index, value) is None:
            super().lower_setitem(array, index, value, signature)


@register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(NativeLowering):
    _name = "lean_lowering"
    lowering_class = _LeanLower
