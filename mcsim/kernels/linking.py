"""Optimise and assemble once for each entry point, and not once for each function that it calls.

Left alone, numba turns every function into machine code, and then does so again inside each of its
callers: five times over for a likelihood inside a search. Here a function that only kernels call
stays as LLVM's intermediate code, and an entry point links all that it reaches as one program.
These classes extend numba's own, whose private attributes they use.
"""

from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary

from mcsim.kernels.counting import COUNTERS, plain_counters


class _NoEngine:
    def set_env(self, name: str, environment: Any) -> None:
        """Only a function that Python calls needs its environment."""


class _Library(JITCodeLibrary):
    _linking_libraries: list[Any]

    def _optimize_functions(self, module: Any) -> None:
        """Only tidy up: the program is optimised as a whole."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes = llvm.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_instruction_combine_pass()
                passes.add_simplify_cfg_pass()
                passes.add_refprune_pass()
                passes.run(function, self._codegen._pass_builder())

    def callees(self, seen: set[Any]) -> Iterator[Any]:
        """Every library that this one reaches, each after those that it calls."""
        for callee in self._linking_libraries:
            if callee not in seen:
                seen.add(callee)
                if isinstance(callee, Part):
                    yield from callee.callees(seen)
                yield callee

    def _link_callees(self, module: Any) -> None:
        # LLVM's linker copies only what is already called, so callers go first.
        for callee in reversed(list(self.callees(set()))):
            module.link_in(own_code(callee), preserve=True)


class Part(_Library):
    """A function that is never run on its own."""

    codegen = _NoEngine()

    @classmethod
    def from_bitcode(cls, codegen: Any, bitcode: bytes) -> "Part":
        part = cls(codegen, "stored")
        part._final_module = llvm.parse_bitcode(bitcode)
        part.finalize()
        return part

    def with_callees(self, callees: list["Part"]) -> "Part":
        self._linking_libraries = callees
        return self

    def finalize(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
                # Inlining optimises a function again in each caller, which triples LLVM's time.
                if not any(b"alwaysinline" in attribute for attribute in function.attributes):
                    function.add_function_attribute("noinline")
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way."""
        module = self._final_module.clone()
        self._link_callees(module)
        return module


class Program(_Library):
    """An entry point, with all that it calls."""

    def finalize(self) -> None:
        module = self._final_module
        exported = {function.name for function in module.functions if not function.is_declaration}
        self._link_callees(module)
        module.link_in(plain_counters(self.create_ir_module("counters")))
        for function in module.functions:
            is_shared = function.name in exported or function.name.startswith("NRT_")
            if not (is_shared or function.is_declaration):
                _hide(function)  # What has been inlined can then be dropped.
        self._linking_libraries = []
        super().finalize()

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(opt=3)
        passes.run(self._final_module, builder)
        for name in COUNTERS:
            _hide(self._final_module.get_function(name))


def _hide(function: Any) -> None:
    """No other program may find it by name: it differs from theirs, if only in LLVM's changes."""
    function.linkage = "internal"
    function.name += ".internal"


def own_code(library: Any) -> Any:
    """A part's module without its callees, or the whole of one of numba's own libraries."""
    return library._final_module if isinstance(library, Part) else library._get_module_for_linking()
