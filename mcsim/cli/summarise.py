"""`mcsim summarise`."""

import shlex
from argparse import Namespace
from pathlib import Path

from mcsim.api.imported_rows import Roles
from mcsim.api.importing import import_run, settings_of
from mcsim.api.running import flags_of
from mcsim.api.telling import require_sound
from mcsim.errors import located
from mcsim.notices import notice
from mcsim.registry.catalogue import read_toml
from mcsim.reporting import closing, terminal
from mcsim.reporting.layout import arrange

_COLUMNS = ("estimate", "se", "lower", "upper", "pvalue", "estimator", "replication")
_READER = ("decimal", "encoding", "sheet")


def execute(arguments: Namespace) -> None:
    columns = {name: getattr(arguments, name) for name in _COLUMNS}
    roles = Roles(**columns, truth=_truth(arguments.truth), by=_words(arguments.by))
    keys = read_toml(arguments.settings) if arguments.settings else {}
    if arguments.published:
        keys["published"] = arguments.published.absolute()
    with located(arguments.settings or "summarise"):
        statistics = _words(arguments.statistics) if arguments.statistics else None
        settings = settings_of(keys, statistics, arguments.reference)
    run = import_run(
        arguments.file,
        roles,
        settings,
        arguments.settings.parent if arguments.settings else Path(),
        arguments.out,
        arguments.name,
        _command(arguments),
        {name: getattr(arguments, name) for name in _READER},
    )
    print(terminal.render(arrange(run)), closing.render([run]), sep="\n", end="", flush=True)
    notice(f"Tables are in {run.folder}.")
    for each in run.notices:
        notice("\n".join(terminal.wrapped(f"{run.name}: {each}", "  ")))
    if arguments.strict:
        require_sound([run])


def _truth(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text.replace(",", "."))
    except ValueError:
        return text


def _words(given: list[str]) -> list[str]:
    return [word.strip() for words in given for word in words.split(",") if word.strip()]


def _command(arguments: Namespace) -> str:
    """It names files without their folders, as a run's record names no path."""
    values = {k: getattr(arguments, k) for k in (*_COLUMNS, "truth", "reference", "name", *_READER)}
    files = {k: path.name for k in ("published", "settings") if (path := getattr(arguments, k))}
    lists = {k: ",".join(getattr(arguments, k) or ()) or None for k in ("by", "statistics")}
    flags = flags_of(**values, **files, **lists)
    return shlex.join(["python", "-m", "mcsim", "summarise", arguments.file.name, *flags])
