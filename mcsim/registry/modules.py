"""A user's modules as text, so that they can be hashed, sent to workers and imported afresh."""

import ast
import importlib.abc
import importlib.machinery
import importlib.util
import linecache
import re
import site
import sys
import sysconfig
import tokenize
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from mcsim import limits
from mcsim.errors import InputError
from mcsim.hashing import PACKAGE, digest, without_comments

# By module name: its file, and its source.
Sources = Mapping[str, tuple[str, str]]

_MARK_ONLY = re.compile(r"^\s*(import mcsim|from mcsim import batch)\s*$|\bmcsim\.batch\b", re.M)

_imported: dict[str, dict[str, ModuleType]] = {}


@cache
def _library_folders() -> tuple[Path, ...]:
    paths = sysconfig.get_paths()
    folders = [paths[key] for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return (*(Path(folder).resolve() for folder in folders), PACKAGE.resolve())


@cache
def is_local(file: str | None) -> bool:
    """Whether this is the user's own source, which workers may lack, and not an installed one."""
    if not file or not file.endswith(".py"):
        return False
    return not any(Path(file).resolve().is_relative_to(folder) for folder in _library_folders())


def read_source(file: Path) -> str:
    try:
        size = file.stat().st_size
        limits.require_at_most(
            f"the size of {file}", size, limits.EXPERIMENT_FILE_BYTES, "Split it."
        )
        with tokenize.open(file) as stream:
            return stream.read()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}. Check the path.") from None
    except (SyntaxError, UnicodeError):
        raise InputError(f"{file} is not UTF-8 text. Save it as UTF-8.") from None


def locate(top: str, folder: Path) -> Path | None:
    """The file or folder of a top-level module, looking beside the study first."""
    if top in sys.stdlib_module_names or top == "mcsim":
        return None
    for candidate in (folder / top / "__init__.py", folder / f"{top}.py"):
        if candidate.is_file():
            return candidate.parent if candidate.name == "__init__.py" else candidate
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(top)
        if spec and spec.submodule_search_locations:
            return Path(next(iter(spec.submodule_search_locations)))
        if spec and spec.origin:
            return Path(spec.origin)
    return folder / top if any((folder / top).glob("*.py")) else None


def read_tree(top: str, place: Path) -> dict[str, tuple[str, str]]:
    """Every module of a package, or the one module of a file."""
    if not place.is_dir():
        return {top: (str(place), read_source(place))} if place.suffix == ".py" else {}
    sources = {}
    for file in sorted(place.rglob("*.py")):
        parts = [top, *file.relative_to(place).with_suffix("").parts]
        if all(part.isidentifier() for part in parts):
            name = ".".join(parts).removesuffix(".__init__")
            sources[name] = str(file), read_source(file)
            for depth in range(1, len(parts)):  # A folder needs no __init__.py.
                parent = place.joinpath(*parts[1:depth], "__init__.py")
                sources.setdefault(".".join(parts[:depth]), (str(parent), ""))
    return sources


def with_local_imports(sources: Sources, folder: Path) -> dict[str, tuple[str, str]]:
    """These modules, and the user's own that they import, however indirectly."""
    reached, waiting, seen = dict(sources), list(sources), {name.split(".")[0] for name in sources}
    while waiting:
        for top in sorted(_imports(reached[waiting.pop()][1]) - seen):
            seen.add(top)
            place = locate(top, folder)
            if place and is_local(str(place / "__init__.py" if place.is_dir() else place)):
                tree = read_tree(top, place)
                reached |= tree
                waiting += tree
    return reached


def _imports(source: str) -> set[str]:
    names = []
    with suppress(SyntaxError, ValueError):  # Importing it will say where.
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return {name.split(".")[0] for name in names}


def use_mcsim(sources: Sources) -> bool:
    return any(calls_mcsim(source) for _, source in sources.values())


def calls_mcsim(source: str) -> bool:
    """Whether the code's results may depend on mcsim's. Marking a batch function does not count."""
    if "mcsim" not in source:
        return False
    return "mcsim" in _MARK_ONLY.sub("", without_comments(source))


def forget(key: str) -> None:
    """Import these sources afresh next time: a file that they read may have changed."""
    _imported.pop(key, None)


def sources_digest(sources: Sources) -> str:
    """Where the files are plays no part, so a moved study keeps its results."""
    return digest({name: source for name, (_, source) in sources.items()})


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        if name not in self._sources:
            return None
        file = Path(self._sources[name][0])
        spec = importlib.machinery.ModuleSpec(name, self, origin=str(file))
        spec.has_location = True
        if file.name == "__init__.py":
            spec.submodule_search_locations = [str(file.parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        file, source = self._sources[module.__name__]
        linecache.cache[file] = (len(source), None, source.splitlines(True), file)
        exec(compile(source, file, "exec", dont_inherit=True), module.__dict__)


@contextmanager
def importable(sources: Sources, key: str) -> Iterator[None]:
    """Let exactly these sources be imported, hiding any other modules of their names."""
    importer, ours = _Importer(sources), _imported.setdefault(key, {})
    hidden = {name: sys.modules.pop(name) for name in sources if name in sys.modules}
    sys.modules.update(ours)
    sys.meta_path.insert(0, importer)
    try:
        yield
    finally:
        sys.meta_path.remove(importer)
        ours.update({name: sys.modules.pop(name) for name in sources if name in sys.modules})
        sys.modules.update(hidden)
