"""`python -m calibration` runs every design, and prints the tables of docs/calibration.md."""

import argparse
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from calibration.designs import INTERVALS, MAIN_SIZE, SIZES, TESTS, Design
from calibration.studies import MOST_ERRORS, rates

_CONSTANTS = ("mean", "drift", "trend", "season", "x1")


def _method(design: Design) -> str:
    shown = ("taper", "two_step", "distribution", "intervals", "differences")
    notes = [f"{key} = {design.options[key]}" for key in shown if key in design.options]
    if design.options.get("centre") == "estimate":
        notes.append("centre = estimate")
    if design.bootstrap:
        notes.append("bootstrap")
    return ", ".join([f"`{design.method}`", *notes]).replace("True", "true")


def _cell(rows: pd.DataFrame, as_coverage: bool) -> str:
    """The entry furthest from 5%. Bold if it errs too often with no caution."""
    if rows.empty:
        return ""
    worst = rows.loc[(rows["errs"] - 0.05).abs().idxmax()]
    text = f"{100 * (1 - worst['errs']):.0f}" if as_coverage else f"{100 * worst['errs']:.1f}"
    return f"**{text}**" if rows["silently"].max() > MOST_ERRORS else text


def _cautioned(rows: pd.DataFrame) -> str:
    return f"{100 * rows['cautioned'].iloc[0]:.0f}" if len(rows) else ""


def _interval_rows(table: pd.DataFrame) -> Iterator[list[str]]:
    for number, design in enumerate(INTERVALS):
        own = table[table["design"] == number]
        is_constant, is_sigma = own["of"].str.startswith(_CONSTANTS), own["of"] == "sigma"
        is_forecast = own["of"].str.startswith("forecast")
        is_shape = ~(is_constant | is_sigma | is_forecast)
        cells = [design.name, _method(design)]
        for n in SIZES:
            groups = (
                (is_shape, is_sigma, is_constant, is_forecast) if n == MAIN_SIZE else (is_shape,)
            )
            cells += [_cell(own[group & (own["n"] == n)], as_coverage=True) for group in groups]
            cells.append(_cautioned(own[own["n"] == n]))
        yield cells


def _test_rows(table: pd.DataFrame) -> Iterator[list[str]]:
    for number, design in enumerate(TESTS, len(INTERVALS)):
        for label in design.tests:
            own = table[(table["design"] == number) & (table["of"] == label)]
            sizes = [_cell(own[own["n"] == n], as_coverage=False) for n in SIZES]
            yield [design.name, _method(design), label, *sizes]


def _markdown(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m calibration", description=__doc__)
    parser.add_argument("--reps", type=int, default=1000)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", help="keep the results here, to resume or to look into")
    settings: dict[str, Any] = vars(parser.parse_args())
    with tempfile.TemporaryDirectory() as scratch:
        settings["out"] = settings["out"] or scratch
        table = rates([*INTERVALS, *TESTS], SIZES, **settings)
    heading = ["Process", "Method", "100", "Caution", "500", "sigma", "Mean", "Forecast", "Caution"]
    print(_markdown([*heading, "2,000", "Caution"], _interval_rows(table)), end="\n\n")
    print(_markdown(["Process", "Method", "Test", "100", "500", "2,000"], _test_rows(table)))


if __name__ == "__main__":
    main()
