"""Code that is not mcsim's own, captured with all that a worker needs in order to call it."""

import importlib
import operator
import pickle
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import cloudpickle

from mcsim.errors import InputError, RunError, unknown
from mcsim.hashing import digest
from mcsim.kernel_cache import cached_apart
from mcsim.plugins import BATCH_MARK, Plugin
from mcsim.registry import generators, modules, r_files
from mcsim.registry.fingerprint import fingerprint
from mcsim.registry.released_fingerprint import released_fingerprint
from mcsim.registry.signatures import Signature, read_signature

_matching_installations: set[tuple[str, str]] = set()


@dataclass(frozen=True)
class UserFunction:
    """A function or a class: an installed `module`, one with its `sources`, or a `pickled` one."""

    name: str
    digest: str
    module: str = ""
    sources: modules.Sources = field(default_factory=dict, repr=False)
    pickled: bytes = field(default=b"", repr=False)
    package: str = ""  # the distribution, for an installed one
    uses_mcsim: bool = False
    released_digest: str = ""  # the digest that mcsim 1.0 gave it, if that differs
    signature: Signature = field(default_factory=Signature, repr=False)
    is_batch: bool = False

    @cached_property
    def uses_numba(self) -> bool:
        texts = (text for _, text in self.sources.values())
        if self.package:  # Its code is not at hand, but by now it has been imported.
            return "numba" in sys.modules
        return b"numba" in self.pickled or any("numba" in t for t in texts)

    @property
    def is_r(self) -> bool:
        return r_files.is_r_file(self.module)

    @cached_property
    def _import_key(self) -> str:
        return digest([self.digest, [file for file, _ in self.sources.values()]])

    @contextmanager
    def loaded(self) -> Iterator[Any]:
        if self.is_r:
            yield r_files.load(self.module, self.name, self.sources, self.digest)
            return
        with ExitStack() as stack:
            stack.enter_context(modules.importable(self.sources, self._import_key))
            # numba's own cache would miss an edit to a callee, or to a constant, in another file.
            stack.enter_context(cached_apart(self.digest))
            stack.enter_context(generators.tracked())
            code = pickle.loads(self.pickled) if self.pickled else self._imported()
            names = self.sources or ([self.module] if self.module else [])
            generators.hold([sys.modules[name] for name in names if name in sys.modules])
            yield code

    def _imported(self) -> Any:
        if self.package and (problem := installation_problem(self.module, self.digest)):
            raise RunError(f"a worker {problem} {self.package}. Install the same there as here.")
        if self.module not in sys.modules:
            # What a module draws as it is imported, such as a fixed design, is then the same on
            # every worker.
            with generators.global_streams_kept():
                generators.seed_globals(0)
                importlib.import_module(self.module)
        module = sys.modules[self.module]
        with suppress(AttributeError):
            if callable(code := operator.attrgetter(self.name)(module)):
                return code
        public = [n for n, v in vars(module).items() if callable(v) and n[0] != "_"]
        raise unknown("function", self.name, public)


def installation_problem(module: str, expected: str) -> str | None:
    """How this machine's copy of an installed package differs, in words that precede its name."""
    if (module, expected) not in _matching_installations:
        files = _installed_files(module)
        if _installed_digest(module, files) != expected:
            return "has another version of" if files else "lacks the package"
        _matching_installations.add((module, expected))
    return None


def capture(reference: Any, folder: Path, positional: int) -> UserFunction:
    """From "file.py:name", "file.R:name", "package.module:name", a plug-in or a live object.

    A function's first `positional` parameters receive the sample.
    """
    if isinstance(reference, Plugin):
        reference.load()
        module, _, name = reference.reference.partition(":")
        captured = _installed(name.strip(), module.strip(), reference.package)
    elif callable(reference) or hasattr(reference, "simulate"):
        captured = _from_live(reference)
    else:
        captured = _from_text(reference, folder)
    modules.forget(captured._import_key)
    try:
        with redirect_stdout(sys.stderr), captured.loaded() as code:
            if isinstance(code, type) or not callable(code):
                signature, positional = read_signature(code if callable(code) else type(code)), 0
            else:
                signature = (
                    code.signature(positional)
                    if captured.is_r
                    else read_signature(code, positional)
                )
            owner = getattr(code, "__self__", None)
            is_batch = hasattr(code, BATCH_MARK) or getattr(owner, "batch", None) is True
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {reference} failed: {describe(error, captured)}") from None
    if len(signature.leading) < positional:
        raise InputError(f"{captured.name} must take the sample as its first argument.")
    return replace(captured, signature=signature, is_batch=is_batch)


def describe(error: BaseException, function: UserFunction | None) -> str:
    """The exception in one line, with the user's last line that it passed through."""
    files = {file for file, _ in function.sources.values()} if function else set()
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:500]}{place}"


def _from_text(reference: Any, folder: Path) -> UserFunction:
    place, _, name = str(reference).rpartition(":")
    file = (folder / place.replace("\\", "/")).absolute()
    if isinstance(reference, str) and r_files.is_r_file(place) and name:
        sources = r_files.read_with_sourced(file)
        return UserFunction(name, modules.sources_digest(sources), file.name, sources)
    if not isinstance(reference, str) or not place or not name.isidentifier():
        raise InputError(
            f'{reference!r} must look like "file.py:function", "file.R:function" or '
            '"package.module:function".'
        )
    if place.endswith(".py"):
        # Under a name of its own, a file called random.py or statistics.py hides nothing.
        module = "mcsim_study_" + re.sub(r"\W", "_", file.stem)
        return _travelling(
            name, module, {module: (str(file), modules.read_source(file))}, file.parent
        )
    top = place.split(".")[0]
    home = modules.locate(top, folder.absolute()) if top.isidentifier() else None
    if home is None and top not in sys.stdlib_module_names:
        raise InputError(f"no module {top!r} is installed or beside the study. Check its name.")
    if home is None or not modules.is_local(str(home / "__init__.py" if home.is_dir() else home)):
        return _installed(name, place, top)
    return _travelling(name, place, modules.read_tree(top, home), folder.absolute())


def _travelling(name: str, module: str, own: modules.Sources, folder: Path) -> UserFunction:
    sources = modules.with_local_imports(own, folder)
    hashed = modules.sources_digest(sources)
    return UserFunction(name, hashed, module, sources, uses_mcsim=modules.use_mcsim(sources))


def _installed(name: str, module: str, package: str) -> UserFunction:
    files = _installed_files(module)
    uses_mcsim = any(map(modules.calls_mcsim, files))
    return UserFunction(
        name, _installed_digest(module, files), module, package=package, uses_mcsim=uses_mcsim
    )


def _installed_files(module: str) -> list[str]:
    importlib.invalidate_caches()
    home = modules.locate(module.split(".")[0], Path(sys.prefix))
    files = sorted(home.rglob("*.py")) if home and home.is_dir() else [home] if home else []
    return [file.read_bytes().decode("latin-1") for file in files]


def _installed_digest(module: str, files: list[str]) -> str:
    return digest([module.split(".")[0], *files])


def _from_live(code: Any) -> UserFunction:
    name = getattr(getattr(code, "func", code), "__name__", type(code).__name__)
    registered = cloudpickle.list_registry_pickle_by_value()
    own: list[Any] = []
    try:
        released = ""
        with suppress(Exception):  # Then mcsim 1.0 refused it, and stored nothing.
            released = released_fingerprint(code)
        seen = fingerprint(code)
        own = [module for module in seen.own_modules if module.__name__ not in registered]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        return UserFunction(
            name,
            seen.digest,
            pickled=generators.dumps(code),
            uses_mcsim=seen.uses_mcsim,
            released_digest=released,
        )
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to a worker ({error}). Open files, locks and connections "
            "inside the function, not outside it."
        ) from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
