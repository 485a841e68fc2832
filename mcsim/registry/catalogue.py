"""Finding and reading experiment files. It imports little, so that `list` is quick."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsim import limits
from mcsim.data.text import read_text
from mcsim.errors import InputError, unknown
from mcsim.hashing import PACKAGE


@dataclass(frozen=True)
class Entry:
    id: str
    path: Path
    selector: str  # what selects it again


def registered() -> list[Entry]:
    root = PACKAGE / "experiments"  # In a wheel; a checkout keeps them beside the package.
    if not root.is_dir():
        root = PACKAGE.parent / "experiments"
    files = sorted(root.glob("*/*.toml"), key=lambda f: (f.parent, f.stem[:5] != "table", f.stem))
    return [Entry(_id(file), file, _id(file)) for file in files]


def _id(file: Path) -> str:
    return f"{file.absolute().parent.resolve().name or 'study'}/{file.stem}"


def matches(selector: str, ids: Iterable[str]) -> list[str]:
    """The ids that `all`, an id, a paper, a name or a unique prefix of a paper selects."""
    known = list(ids)
    if selector == "all":
        return known
    first, slash, name = selector.rstrip("/").partition("/")
    if not slash and (named := [id for id in known if id.split("/")[1] == first]):
        return named
    papers = sorted({id.split("/")[0] for id in known})
    chosen = [first] if first in papers else [p for p in papers if first and p.startswith(first)]
    if len(chosen) > 1:
        raise InputError(f"{first!r} could be {' or '.join(chosen)}. Type more of the name.")
    selected = [id for id in known if id.split("/")[0] in chosen and name in ("", id.split("/")[1])]
    if not selected:
        names = sorted({id.split("/")[1] for id in known})
        nearby = [id for id in known if id.split("/")[0] in chosen]
        raise unknown(
            "selector", selector, nearby or (known if slash else ["all", *papers, *names])
        )
    return selected


def study_files(selector: str) -> list[Entry]:
    """The user's experiments at this path, if it is one."""
    path = Path(selector)
    try:
        if path.suffix.lower() == ".toml" and not path.is_dir():
            files = [path]
        else:
            files = _experiments(path.glob("*.toml")) or _experiments(path.glob("*/*.toml"))
    except (OSError, ValueError):
        return []
    return [Entry(_id(f), f, f.as_posix()) for f in files]


def _experiments(files: Iterable[Path]) -> list[Path]:
    """A study's folder may also hold a cluster file, or a tool's settings."""

    def is_other(file: Path) -> bool:
        try:
            return file.stem in ("pyproject", "ruff") or {"kind", "job"} <= read_toml(file).keys()
        except InputError:  # Reading it as an experiment will say what is wrong.
            return False

    return sorted(file for file in files if not file.name.startswith(".") and not is_other(file))


def select(selectors: Iterable[str]) -> list[Entry]:
    """Each selected experiment once, in the order given."""
    registry = {entry.id: entry for entry in registered()}
    chosen: dict[str, Entry] = {}
    for selector in selectors:
        if not selector.strip():
            raise InputError("the selector is empty. `mcsim list` shows what can be run.")
        if selector.endswith(".py"):
            raise InputError(f"{selector} is a study's code. Give its folder or its TOML file.")
        own = [] if selector == "all" else study_files(selector)
        for entry in own or [registry[id] for id in matches(selector, registry)]:
            other = chosen.setdefault(entry.id, entry)
            if other.path.resolve() != entry.path.resolve():
                raise InputError(
                    f"{other.path} and {entry.path} would share the results folder {entry.id}. "
                    "Rename one."
                )
    return list(chosen.values())


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.EXPERIMENT_FILE_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
