"""Finding models, methods, tests and statistics by name, through entry points."""

import tomllib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, Literal, TypeVar

from mcsim import protocols
from mcsim.errors import InputError, unknown
from mcsim.hashing import PACKAGE

F = TypeVar("F", bound=Callable[..., Any])
Kind = Literal["model", "method", "test", "statistic"]

BATCH_MARK = "_mcsim_batch"
# The method that a class of each kind must have.
ACTIONS: dict[Kind, str] = {
    "model": "simulate",
    "method": "fit",
    "test": "apply",
    "statistic": "compute",
}


def batch(function: F) -> F:
    """Mark a function as handling many replications in a call.

    Parameters
    ----------
    function : callable
        A process, which then takes ``size`` and returns that many samples. Or an estimator, which
        takes the samples as rows and returns a dict of arrays with one entry for each.

    Returns
    -------
    callable
        The same function.

    Examples
    --------
    >>> import mcsim
    >>> @mcsim.batch
    ... def means(rows):
    ...     return {"mu": rows.mean(axis=1)}
    """
    setattr(function, BATCH_MARK, True)
    return function


@dataclass(frozen=True)
class Plugin:
    """One entry point. `reference` looks like "package.module:name"."""

    kind: Kind
    name: str
    reference: str
    package: str

    @property
    def is_built_in(self) -> bool:
        return self.package == "mcsim"

    def __str__(self) -> str:
        return f"the {self.kind} {self.name!r} of the package {self.package}"

    def load(self) -> Any:
        """The class or the function."""
        try:
            loaded = metadata.EntryPoint(self.name, self.reference, self.kind).load()
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self} cannot be loaded ({type(error).__name__}: {error}). Repair or reinstall "
                f"{self.package}."
            ) from None
        action = ACTIONS[self.kind]
        if not callable(getattr(loaded, action, None) if isinstance(loaded, type) else loaded):
            protocol = getattr(protocols, self.kind.capitalize()).__name__
            raise InputError(
                f"{self} must be a function, or a class with the method {action} (see "
                f"mcsim.{protocol}). Repair or upgrade {self.package}."
            )
        return loaded


def _checkout_entry_points() -> dict[str, dict[str, str]] | None:
    """A checkout's own, which need no installation and do not go stale after a pull."""
    file = PACKAGE.parent / "pyproject.toml"
    project = tomllib.loads(file.read_text("utf-8")).get("project", {}) if file.is_file() else {}
    return project["entry-points"] if project.get("name") == "mcsim" else None


@cache
def _installed() -> dict[Kind, dict[str, list[Plugin]]]:
    everything, checkout = metadata.entry_points(), _checkout_entry_points()
    plugins: dict[Kind, dict[str, list[Plugin]]] = {}
    for kind in ACTIONS:
        group = f"mcsim.{kind}s"
        entries = [
            (e.name, e.value, e.dist.name if e.dist else "?")
            for e in everything.select(group=group)
        ]
        if checkout is not None:
            own = [(*entry, "mcsim") for entry in checkout.get(group, {}).items()]
            entries = own + [entry for entry in entries if entry[2] != "mcsim"]
        plugins[kind] = defaultdict(list)
        for entry in entries:
            plugins[kind][entry[0]].append(Plugin(kind, *entry))
    return plugins


def refresh() -> None:
    """Look again, since a package may have been installed while a notebook was open."""
    _installed.cache_clear()


def names(kind: Kind) -> list[str]:
    return list(_installed()[kind])


def find(kind: Kind, name: object) -> Plugin:
    """The plug-in of this name. Letter case counts only if it tells two apart."""
    if name not in names(kind):
        refresh()
    known = _installed()[kind]
    spellings = [each for each in known if isinstance(name, str) and each.lower() == name.lower()]
    if name in spellings:
        spellings = [str(name)]
    if len(spellings) != 1:
        raise unknown(kind, name, known)
    first, *rivals = known[spellings[0]]
    if rivals:
        packages = sorted(plugin.package for plugin in (first, *rivals))
        others = " or ".join(package for package in packages if package != "mcsim")
        raise InputError(
            f"the packages {' and '.join(packages)} both have a {kind} named {first.name!r}. "
            f"Uninstall {others}, or rename its entry point."
        )
    return first


def built_in_name(kind: Kind, code: type) -> str | None:
    """The name of one of mcsim's own classes."""
    if code.__module__.startswith("mcsim."):
        for plugin in (each for same in _installed()[kind].values() for each in same):
            if plugin.is_built_in and plugin.load() is code:
                return plugin.name
    return None
