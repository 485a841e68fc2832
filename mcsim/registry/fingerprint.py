"""A hash of a live function: its code, its closure, and the globals and objects that it reaches.

A pickle will not do. It holds file names, line numbers, the order of sets and the state of random
generators, which change with every session, and it names an imported function without its code.
"""

import copyreg
import dis
import functools
import hashlib
import io
import logging
import sys
import types
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from mcsim.registry import generators, modules

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(Ellipsis), range)
# What Python keeps on a class for itself, and that differs between sessions or with its place.
_CLASS_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__annotate_func__", "__dataclass_fields__", "__dataclass_params__"),
    *("__orig_bases__", "__parameters__", "__signature__", "_abc_impl", "__abstractmethods__"),
}
_DESCRIPTORS = (types.GetSetDescriptorType, types.MemberDescriptorType)


@dataclass(frozen=True)
class Fingerprint:
    digest: str
    own_modules: list[types.ModuleType]  # the user's, which workers may lack
    uses_mcsim: bool


def fingerprint(function: Any) -> Fingerprint:
    walker = _Walker()
    return Fingerprint(walker.digest(function), list(walker.modules.values()), walker.uses_mcsim)


class _Walker:
    def __init__(self) -> None:
        self.modules: dict[str, types.ModuleType] = {}
        self.uses_mcsim = False
        self._seen: dict[int, tuple[int, Any]] = {}  # Holding each object keeps its id unique.

    def digest(self, value: Any) -> str:
        hasher, waiting = hashlib.sha256(), [value]
        while waiting:  # Not recursive, because a linked structure may be very deep.
            value = waiting.pop()
            if type(value) is bytes:
                hasher.update(b"%d:" % len(value) + value)
            elif type(value) in _PLAIN:
                hasher.update(f"{value!r};".encode(errors="replace"))
            elif id(value) in self._seen:
                hasher.update(b"again %d;" % self._seen[id(value)][0])
            else:
                if not isinstance(
                    value, tuple | frozenset | types.CodeType | np.generic | np.dtype
                ):
                    self._seen[id(value)] = len(self._seen), value
                parts = self._parts(value)
                hasher.update(f"{type(value).__name__} of {len(parts)};".encode())
                waiting += reversed(parts)
        return hasher.hexdigest()[:32]

    def _is_users(self, module_name: str | None) -> bool:
        module = sys.modules.get(module_name or "")
        if module is None or module_name == "__main__":
            return True
        if modules.is_local(getattr(module, "__file__", None)):
            self.modules[module.__name__] = module
            return True
        self.uses_mcsim |= module.__name__.partition(".")[0] == "mcsim"
        return False

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (tuple, list):
            return list(value)
        if isinstance(value, set | frozenset):  # Their order changes with the session.
            return [sorted(map(self._digest_apart, value)), getattr(value, "__dict__", None)]
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if type(value) is np.ndarray or isinstance(value, np.generic):
            data = value.tolist() if value.dtype.hasobject else value.tobytes()
            return [str(value.dtype), value.shape, data]
        if isinstance(value, (*generators.KINDS, np.random.BitGenerator)):
            # Its state is replaced before each call; only its algorithm matters.
            return [type(value), type(getattr(value, "bit_generator", None))]
        if isinstance(value, (*_DESCRIPTORS, io.IOBase, logging.Logger)):
            return []
        if isinstance(value, types.CodeType):
            counts = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
            names = value.co_names, value.co_varnames, value.co_freevars
            return [value.co_code, value.co_exceptiontable, value.co_consts, counts, names]
        if isinstance(value, types.ModuleType):
            if not self._is_users(value.__name__):
                return [value.__name__]
            return [item for item in vars(value).items() if not item[0].startswith("__")]
        if isinstance(value, type):
            return self._of_class(value)
        if isinstance(value, types.FunctionType):
            return self._of_function(value)
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(inner := getattr(value, "py_func", None), types.FunctionType):  # numba's
            return [inner, repr(sorted(getattr(value, "targetoptions", {}).items(), key=str))]
        return self._of_object(value)

    def _digest_apart(self, value: Any) -> str:
        seen = dict(self._seen) if type(value) not in _PLAIN else self._seen
        hashed, self._seen = self.digest(value), seen
        return hashed

    def _of_object(self, value: Any) -> list[Any]:
        """What a pickle would hold of it, so that the user's code is found inside it too."""
        wrapped = getattr(value, "__wrapped__", None)
        if isinstance(wrapped, types.FunctionType) and not self._is_users(type(value).__module__):
            return [wrapped]
        reduce = cloudpickle.Pickler.dispatch_table.get(type(value)) or copyreg.dispatch_table.get(
            type(value)
        )
        try:
            reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # A lock, say. If it has to travel, pickling will refuse it.
            return [type(value), getattr(value, "__dict__", None)]
        if isinstance(reduced, str):
            return [getattr(value, "__module__", None), reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _of_function(self, function: types.FunctionType) -> list[Any]:
        closure = list(map(_contents, function.__closure__ or ()))
        defaults = [function.__defaults__, function.__kwdefaults__]
        if not self._is_users(function.__module__):
            is_made_to_order = "<locals>" in function.__qualname__
            return [
                function.__module__,
                function.__qualname__,
                is_made_to_order and [closure, defaults],
            ]
        code, known = function.__code__, function.__globals__
        used = [(name, known[name]) for name in sorted(global_names(code) & known.keys())]
        return [code, *defaults, function.__dict__, closure, used, self._imported_inside(code)]

    def _imported_inside(self, code: types.CodeType) -> str:
        """The user's modules that the function imports only when it is called."""
        lines = "".join(f"import {name}\n" for name in sorted(_imports(code)))
        sources = modules.with_local_imports({"": ("", lines)}, Path.cwd())
        self.uses_mcsim |= "import mcsim" in lines or modules.use_mcsim(sources)
        return modules.sources_digest(sources)

    def _of_class(self, kind: type) -> list[Any]:
        if not self._is_users(kind.__module__):
            return [kind.__module__, kind.__qualname__]
        own = [
            (name, member)
            for name, member in vars(kind).items()
            if name not in _CLASS_BOOKKEEPING and not name.startswith("__pydantic")
        ]
        fields = getattr(kind, "model_fields", {})  # pydantic keeps the defaults out of the class.
        return [kind.__name__, kind.__bases__, own, [(k, f.default) for k, f in fields.items()]]


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


def _inner_code(code: types.CodeType) -> list[types.CodeType]:
    return [constant for constant in code.co_consts if isinstance(constant, types.CodeType)]


def global_names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*map(global_names, _inner_code(code)))


def _imports(code: types.CodeType) -> set[str]:
    names = {i.argval for i in dis.get_instructions(code) if i.opname == "IMPORT_NAME" and i.argval}
    return names.union(*map(_imports, _inner_code(code)))
