"""The hash that mcsim 1.0 gave a live function, by which its stored replications are found.

It must never change. `fingerprint` is the one in use.
"""

import functools
import hashlib
import inspect
import sys
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

from mcsim.registry.fingerprint import global_names
from mcsim.registry.modules import is_local

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(Ellipsis), range)
_OF_CLASS = (types.FunctionType, staticmethod, classmethod, property, *_PLAIN, tuple, list, dict)


def released_fingerprint(function: Any) -> str:
    hasher = hashlib.sha256()
    for piece in _Walker().pieces(function):
        hasher.update(piece if isinstance(piece, bytes) else repr(piece).encode())
    return hasher.hexdigest()[:32]


class _Walker:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[int, Any]] = {}  # Holding each object keeps its id unique.

    def _is_users(self, module_name: str | None) -> bool:
        module = sys.modules.get(module_name or "")
        is_script = module is None or module_name == "__main__"
        return is_script or is_local(getattr(module, "__file__", None))

    def pieces(self, value: Any) -> Iterator[Any]:
        if isinstance(value, _PLAIN):
            yield (value,)
            return
        if not isinstance(value, tuple | frozenset | types.CodeType):
            if id(value) in self._seen:
                yield "again", self._seen[id(value)][0]
                return
            self._seen[id(value)] = len(self._seen), value
        yield type(value).__name__
        for part in self._parts(value):
            yield from self.pieces(part)
        yield "end"

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (tuple, list):
            return list(value)
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if type(value) is dict:
            return list(value.items())
        if isinstance(value, np.ndarray) and value.dtype != object:
            return [str(value.dtype), value.shape, value.tobytes()]
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, types.ModuleType):
            if not self._is_users(value.__name__):
                return [value.__name__]
            return [item for item in vars(value).items() if not item[0].startswith("__")]
        if isinstance(value, types.FunctionType | type):
            if not self._is_users(value.__module__) and "<locals>" not in value.__qualname__:
                return [value.__module__, value.__qualname__]
            return self._of_class(value) if isinstance(value, type) else self._of_function(value)
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget]
        for attribute in ("py_func", "__wrapped__"):  # numba's and functools' wrappers
            if isinstance(inner := getattr(value, attribute, None), types.FunctionType):
                return [inner]
        if self._is_users(type(value).__module__):
            return [type(value), value.__reduce_ex__(2)[1:3]]
        return [cloudpickle.dumps(value)]

    def _of_function(self, function: types.FunctionType) -> list[Any]:
        used = sorted(global_names(function.__code__) & function.__globals__.keys())
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = [function.__defaults__, function.__kwdefaults__, function.__dict__]
        return [function.__code__, *defaults, cells, [(n, function.__globals__[n]) for n in used]]

    def _of_class(self, kind: type) -> list[Any]:
        members = inspect.getmembers_static(kind, lambda member: isinstance(member, _OF_CLASS))
        own = [(n, m) for n, m in members if callable(m) or not n.startswith("__")]
        return [kind.__name__, own]
