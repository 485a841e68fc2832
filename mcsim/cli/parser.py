"""Every command and flag. `docs/cli.md` describes them."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import mcsim
from mcsim.cli.fit_flags import add_fit_flags
from mcsim.cli.study_flags import add_solve_flags, add_summarise_flags
from mcsim.errors import InputError, unknown

_SELECTOR = "an id (chan/table3), a paper, a name (table3), all, or a study's file or folder"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            raise unknown(action.dest.replace("_", " "), value, action.choices)


def _results(add: Callable[..., Any]) -> None:
    add("--out", type=Path, default=Path("results"), metavar="DIR", help="results folder (results)")


def _reading_files(add: Callable[..., Any]) -> None:
    add("--column", help="the data file's column, by name or position")
    add("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark, if it is ambiguous")
    add("--encoding", help="text encoding, if it is not detected")
    add("--sheet", help="the workbook's sheet")


def _data(add: Callable[..., Any]) -> None:
    add("--data", action="append", default=[], metavar="FILE", help="FILE, NAME=FILE or a folder")
    _reading_files(add)


def _workers(add: Callable[..., Any]) -> None:
    add("--workers", type=int, metavar="N", help="local workers (one per core)")


def _cluster(add: Callable[..., Any]) -> None:
    _workers(add)
    add("--scheduler", metavar="ADDRESS", help="use a running dask scheduler")
    add("--scheduler-file", type=Path, metavar="FILE", help="find the scheduler in its file")
    add("--cluster", type=Path, metavar="FILE", help="start workers through Slurm, PBS, SGE or LSF")


def _run(add: Callable[..., Any]) -> None:
    add("selectors", nargs="+", metavar="SELECTOR", help=_SELECTOR)
    add("--reps", type=int, metavar="N", help="replications, in place of the experiment's")
    add("--scale", type=int, metavar="K", help="K times the experiment's replications")
    add("--seed", type=int, metavar="N", help="seed, in place of the experiment's")
    add("--reading", metavar="NAME", help="an alternative reading, or all")
    add(
        "--precision", type=float, metavar="X", help="add replications until every error is below X"
    )
    add("--max-reps", type=int, metavar="N", help="the cap for --precision (100,000)")
    add("--strict", action="store_true", help="fail if there is any notice about the numbers")


def _optional_selectors(add: Callable[..., Any]) -> None:
    add("selectors", nargs="*", metavar="SELECTOR", help=_SELECTOR)


def _show(add: Callable[..., Any]) -> None:
    add("selectors", nargs="+", metavar="SELECTOR", help=_SELECTOR)


def _replay(add: Callable[..., Any]) -> None:
    add("selector", metavar="SELECTOR", help="one experiment")
    add("--cell", default="", help="factors that pick one cell, such as 'd=0.1;n=100'")
    add("--replication", "--rep", type=int, default=0, metavar="I", help="its index, from 0")
    add("--estimator", help="only this one")
    add("--seed", type=int, metavar="N", help="seed (that of the stored run)")
    add("--reading", metavar="NAME", help="an alternative reading")
    add("--save", type=Path, metavar="FILE", help="write the sample: .csv, .parquet, .npy or .pkl")


def _report(add: Callable[..., Any]) -> None:
    add("--plots", action="store_true", help="also draw the standard plots of the paper tables")
    add("--format", action="append", choices=["png", "svg", "pdf"], help="of figure files (png)")


def _check(add: Callable[..., Any]) -> None:
    add("--junit", type=Path, metavar="FILE", help="write JUnit XML")
    add("--markdown", type=Path, metavar="FILE", help="write a Markdown summary")
    add("--keep", type=Path, metavar="DIR", help="copy the regenerated tables here")
    add("--strict", action="store_true", help="also fail if there is any notice about the numbers")
    add("--reading", metavar="NAME", help="an alternative reading, or all")


def _clean(add: Callable[..., Any]) -> None:
    add("--dry-run", action="store_true", help="only list what would be removed")


def _new(add: Callable[..., Any]) -> None:
    add("path", type=Path, metavar="PATH", help="the new study's folder")


def _simulate(add: Callable[..., Any]) -> None:
    add("model", metavar="MODEL", help="arfima, sarfima, carfima or arfima_garch")
    add("values", nargs="*", metavar="KEY=VALUE", help="parameters and options: d=0.3 ar1=0.5")
    add("--n", type=int, required=True, help="length of each series")
    add("--size", type=int, default=1, metavar="K", help="number of series, one per column (1)")
    add("--seed", type=int, default=0, metavar="N", help="(0)")
    add("--method", default="auto", help="auto, davies_harte, cholesky or filter")
    add("--save", type=Path, metavar="FILE", help=".csv, .parquet or .npy (standard output)")


_COMMANDS: dict[str, tuple[str, list[Callable[[Callable[..., Any]], None]]]] = {
    "list": ("list the registered experiments", [_optional_selectors]),
    "show": ("show an experiment's design, cost and notes", [_show, _results]),
    "run": (
        "run experiments, store them and print their tables",
        [_run, _results, _cluster, _data],
    ),
    "status": ("show the progress and failures of stored runs", [_optional_selectors, _results]),
    "replay": ("run one replication again, in this process", [_replay, _results, _data]),
    "report": (
        "build tables, figures and the HTML report",
        [_optional_selectors, _results, _report],
    ),
    "check": (
        "regenerate tables and compare them with the committed ones",
        [_optional_selectors, _results, _check, _cluster, _data],
    ),
    "clean": (
        "remove replications that no stored run uses",
        [_optional_selectors, _results, _clean],
    ),
    "summarise": ("tabulate replications made by another program", [add_summarise_flags, _results]),
    "solve": (
        "find the factor's value at which a statistic reaches a target",
        [add_solve_flags, _results, _cluster],
    ),
    "compile": ("compile the kernels now, on all cores", [_workers]),
    "new": ("write a working study to edit", [_new]),
    "fit": ("fit a model to a real series", [add_fit_flags, _reading_files]),
    "simulate": ("write simulated series", [_simulate]),
}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="mcsim",
        description="Monte Carlo replication of long-memory time series studies.",
        epilog="Start with: mcsim run table3",
    )
    parser.add_argument("--version", action="version", version=f"mcsim {mcsim.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (purpose, groups) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose.capitalize() + ".")
        for group in groups:
            group(command.add_argument)
    arguments, rest = parser.parse_known_args(argv)
    flags = commands.choices[arguments.command]._option_string_actions
    for word in rest:
        trailing = getattr(arguments, "selectors", getattr(arguments, "values", None))
        if word.startswith("-") or trailing is None:
            raise unknown(f"{arguments.command} argument", word.partition("=")[0], flags)
        trailing.append(word)  # A selector may follow a flag.
    return arguments
