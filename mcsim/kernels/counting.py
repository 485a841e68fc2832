"""Counting an array's references without the atomic instructions that numba uses.

They take up to a tenth of a likelihood's time, and an entry point needs none. Each call wraps
Python's arrays in counters of its own, and no kernel starts a thread, so no counter is shared.
"""

from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import cgutils

COUNTERS = {"NRT_incref": 1, "NRT_decref": -1}


def plain_counters(module: ir.Module) -> Any:
    """Define them in this empty module, and parse it. numba keeps the count in the first word."""
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
    destroy = ir.Function(module, kind, "NRT_MemInfo_call_dtor")
    for name, change in COUNTERS.items():
        function = ir.Function(module, kind, name)
        function.attributes.add("noinline")  # numba removes pairs of calls, which it finds by name.
        builder, (block,) = ir.IRBuilder(function.append_basic_block()), function.args
        with builder.if_then(cgutils.is_not_null(builder, block)):
            place = builder.bitcast(block, cgutils.intp_t.as_pointer())
            count = builder.add(builder.load(place), cgutils.intp_t(change))
            builder.store(count, place)
            if change < 0:
                with builder.if_then(cgutils.is_null(builder, count)):
                    builder.call(destroy, [block])
        builder.ret_void()
    return llvm.parse_assembly(str(module))
