"""The flags of `summarise` and `solve`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any


def add_summarise_flags(add: Callable[..., Any]) -> None:
    add("file", type=Path, metavar="FILE", help="replications: CSV, Excel, Parquet or Stata")
    for name, holds in (
        ("estimate", "estimates"),
        ("se", "standard errors"),
        ("lower", "lower interval limits"),
        ("upper", "upper interval limits"),
        ("pvalue", "p-values"),
        ("estimator", "methods' names"),
        ("replication", "samples' numbers"),
    ):
        add(f"--{name}", metavar="COLUMN", help=f"the column of {holds}")
    add("--truth", metavar="VALUE", help="the true value, or its column")
    lists = {"action": "extend", "nargs": "+"}
    add("--by", **lists, default=[], metavar="COLUMN", help="the columns of the design's factors")
    add("--statistics", **lists, metavar="NAME", help="what to show (bias sd rmse coverage)")
    add("--reference", metavar="NAME", help="the estimator that relative_precision compares with")
    add("--published", type=Path, metavar="FILE", help="a CSV file of numbers to compare with")
    add(
        "--settings", type=Path, metavar="FILE", help="a TOML file with [table], [claims] and so on"
    )
    add("--name", help="of the results' folder (the file's)")
    add("--strict", action="store_true", help="fail if there is any notice about the numbers")
    add("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark, if it is ambiguous")
    add("--encoding", help="text encoding, if it is not detected")
    add("--sheet", help="the workbook's sheet")


def number(text: str) -> float:
    """Whole if it is written so."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def add_solve_flags(add: Callable[..., Any]) -> None:
    add("selector", metavar="SELECTOR", help="one experiment")
    add("--factor", required=True, metavar="NAME", help="the factor to vary, such as n")
    ends = ("LOW", "HIGH")
    add("--between", required=True, nargs=2, type=number, metavar=ends, help="the range to search")
    add("--statistic", required=True, metavar="NAME", help="such as power, coverage or rmse")
    add("--value", required=True, type=float, metavar="X", help="what the statistic should be")
    add("--estimator", metavar="NAME", help="which one, if there are several")
    add("--target", metavar="NAME", help="which one, if there are several")
    add("--cell", default="", help="the levels of other factors that vary, such as 'effect=0.5'")
    add("--level", type=float, default=0.95, metavar="X", help="of the interval (0.95)")
    add("--reps", type=int, metavar="N", help="replications at each point of the search")
    add("--seed", type=int, metavar="N", help="seed, in place of the experiment's")
