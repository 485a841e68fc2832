"""numba's compiler, less the work that kernels do not need. A first fit is mostly spent here."""

import gc
import inspect
from functools import cached_property
from typing import Any, ClassVar

from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder, Flags
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.typed_passes import AnnotateTypes, NativeLowering

from mcsim.kernels.linking import Part, Program
from mcsim.kernels.lowering import LeanLowering

# For what no kernel uses: with blocks, inlining by numba, array expressions, optional arguments.
_SKIPPED = {
    "WithLifting",
    "InlineInlinables",
    "InlineOverloads",
    "NopythonRewrites",
    "RewriteSemanticConstants",
    "DeadBranchPrune",
}
# The operations that only look into an array that exists, or pass it on.
_VIEWS = {"getitem", "static_getitem", "getattr", "exhaust_iter", "build_tuple", "null"}


class _SettledFlags(Flags):
    """numba hashes and compares the options for every operator that it types."""

    @cached_property
    def _settled(self) -> dict[str, Any]:
        return dict(super().values())

    def values(self) -> dict[str, Any]:
        return self._settled

    def __hash__(self) -> int:
        return hash(tuple(self._settled))


@register_pass(mutates_CFG=False, analysis_only=True)
class _BorrowArrays(AnalysisPass):
    """A function that neither makes nor returns an array need not count references to any."""

    _name = "borrow_arrays"

    def __init__(self) -> None:
        AnalysisPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        def is_counted(variable: Any) -> bool:
            model = state.targetctx.data_model_manager[state.typemap[variable.name]]
            return bool(model.contains_nrt_meminfo())

        def only_borrows(statement: Any) -> bool:
            if isinstance(statement, ir.Return):
                return not is_counted(statement.value)
            if isinstance(statement, ir.SetItem | ir.StaticSetItem):
                return not any(map(is_counted, set(statement.list_vars()) - {statement.target}))
            if not (isinstance(statement, ir.Assign) and is_counted(statement.target)):
                return True
            source = statement.value
            if not isinstance(source, ir.Expr):
                return True
            return source.op in _VIEWS and not (source.op == "getitem" and is_counted(source.index))

        blocks = state.func_ir.blocks.values()
        if all(only_borrows(statement) for block in blocks for statement in block.body):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        return False


class ProgramCompiler(CompilerBase):
    """For a function that Python calls."""

    library_class: ClassVar[type] = Program

    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        has_closures = any(map(inspect.iscode, self.state.func_id.code.co_consts))
        skipped = _SKIPPED if has_closures else {*_SKIPPED, "InlineClosureLikes"}
        manager.passes = [
            (LeanLowering if step is NativeLowering else step, description)
            for step, description in manager.passes
            if step.__name__ not in skipped
        ]
        if self.library_class is Part:  # Python's arguments always need counting.
            manager.add_pass_after(_BorrowArrays, AnnotateTypes)
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags = _SettledFlags(state.flags)
        state.library = self.library_class(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # The compiler makes millions of objects, and frees few.
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class PartCompiler(ProgramCompiler):
    """For a function that only kernels call."""

    library_class = Part
