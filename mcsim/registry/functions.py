"""A user's function, captured with all that a worker needs in order to call it."""

import importlib
import inspect
import pickle
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import cloudpickle

from mcsim.errors import InputError, RunError, unknown
from mcsim.hashing import digest
from mcsim.kernel_cache import cached_apart
from mcsim.plugins import BATCH_MARK
from mcsim.registry import generators, modules
from mcsim.registry.fingerprint import fingerprint


@dataclass(frozen=True)
class UserFunction:
    """Either `module` and its `sources`, or a `pickled` live function."""

    name: str
    digest: str
    module: str = ""
    sources: modules.Sources = field(default_factory=dict, repr=False)
    pickled: bytes = field(default=b"", repr=False)
    is_batch: bool = False
    # By parameter: whether it is required, and "number" or "text" if its signature says so.
    parameters: Mapping[str, tuple[bool, str]] = field(default_factory=dict)
    takes_any: bool = False
    defaults: Mapping[str, float] = field(default_factory=dict)  # those that are numbers

    @cached_property
    def uses_numba(self) -> bool:
        return b"numba" in self.pickled or any("numba" in text for _, text in self.sources.values())

    @contextmanager
    def loaded(self) -> Iterator[Callable[..., Any]]:
        places = digest([self.digest, [file for file, _ in self.sources.values()]])
        # numba's own cache would miss an edit to a callee, or to a constant, in another file.
        with (
            modules.importable(self.sources, places),
            cached_apart(self.digest),
            generators.tracked(),
        ):
            yield pickle.loads(self.pickled) if self.pickled else self._imported()

    def _imported(self) -> Any:
        if not self.sources and _installed_digest(self.module) != self.digest:
            raise RunError(
                f"a worker has another version of {self.module}, or none. Install the same."
            )
        module = importlib.import_module(self.module)
        if not callable(getattr(module, self.name, None)):
            public = [n for n, v in vars(module).items() if callable(v) and n[0] != "_"]
            raise unknown("function", self.name, public)
        for name in (name for name in self.sources if name in sys.modules):
            generators.hold(vars(sys.modules[name]).values())
        return getattr(module, self.name)


def capture(reference: Any, folder: Path, positional: int) -> UserFunction:
    """From "file.py:function", "package.module:function" or a callable.

    The first `positional` parameters receive the sample, and are not offered as options.
    """
    captured = _from_callable(reference) if callable(reference) else _from_text(reference, folder)
    try:
        with redirect_stdout(sys.stderr), captured.loaded() as function:
            signature, is_batch = inspect.signature(function), hasattr(function, BATCH_MARK)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {reference} failed: {describe(error, captured)}") from None
    found = list(signature.parameters.values())
    if len(found) < positional:
        raise InputError(f"{captured.name} must take the sample as its first argument.")
    named = [p for p in found[positional:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return replace(
        captured,
        is_batch=is_batch,
        parameters={p.name: (p.default is p.empty, _kind(p)) for p in named},
        defaults={p.name: p.default for p in named if isinstance(p.default, int | float)},
        takes_any=any(p.kind is p.VAR_KEYWORD for p in found),
    )


def describe(error: BaseException, function: UserFunction | None) -> str:
    """The exception in one line, with the user's last line that it passed through."""
    files = {file for file, _ in function.sources.values()} if function else set()
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:500]}{place}"


def _kind(parameter: inspect.Parameter) -> str:
    hint = parameter.annotation
    if hint is parameter.empty:
        hint = type(parameter.default)
    words = set(re.findall(r"\w+", str(hint)))
    return "text" if "str" in words else "number" if words & {"int", "float"} else ""


def _from_text(reference: Any, folder: Path) -> UserFunction:
    place, _, name = str(reference).rpartition(":")
    if not isinstance(reference, str) or not place or not name.isidentifier():
        raise InputError(
            f'{reference!r} must look like "file.py:function" or "package.module:function".'
        )
    if place.endswith(".py"):
        file = (folder / place.replace("\\", "/")).absolute()
        # Under a name of its own, a file called random.py or statistics.py hides nothing.
        module = "mcsim_study_" + re.sub(r"\W", "_", file.stem)
        sources = modules.with_local_imports(
            {module: (str(file), modules.read_source(file))}, file.parent
        )
        return UserFunction(name, modules.sources_digest(sources), module, sources)
    top = place.split(".")[0]
    found = modules.locate(top, folder.absolute()) if top.isidentifier() else None
    if found is None and top not in sys.stdlib_module_names:
        raise InputError(f"no module {top!r} is installed or beside the study. Check its name.")
    if found is None or not modules.is_local(
        str(found / "__init__.py" if found.is_dir() else found)
    ):
        return UserFunction(name, _installed_digest(place), place)
    sources = modules.with_local_imports(modules.read_tree(top, found), folder.absolute())
    return UserFunction(name, modules.sources_digest(sources), place, sources)


def _installed_digest(module: str) -> str:
    top = module.split(".")[0]
    found = modules.locate(top, Path(sys.prefix))
    files = sorted(found.rglob("*.py")) if found and found.is_dir() else [found] if found else []
    return digest([top, *(file.read_bytes().decode("latin-1") for file in files)])


def _from_callable(function: Callable[..., Any]) -> UserFunction:
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    registered = cloudpickle.list_registry_pickle_by_value()
    own: list[Any] = []
    try:
        hashed, reached = fingerprint(function)
        own = [module for module in reached if module.__name__ not in registered]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        return UserFunction(name, hashed, pickled=generators.dumps(function))
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to a worker ({error}). Open files, locks and connections "
            "inside the function, not outside it."
        ) from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
