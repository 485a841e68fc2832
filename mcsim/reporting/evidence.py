"""Stored runs gathered by paper and experiment, with what the report and the README say of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from mcsim.analysis import verdicts
from mcsim.analysis.scorecard import Score, score
from mcsim.registry.experiment import DEFAULT_READING
from mcsim.storage.runs import StoredRun

RULE = (
    "z is our value minus the published one, over the Monte Carlo errors of both studies and the "
    f"paper's rounding. A number is reproduced if |z| ≤ {verdicts.THRESHOLD:g} and differs beyond "
    "that. One without simulation is reproduced within one unit of its last printed digit. A "
    "comparison is inconclusive if a few replications dominate it, or if there are too few."
)
CAUTION = (
    "A number that differs is a disagreement between the printed value and this implementation, "
    "under the default reading. It does not say which is right: a detail that the paper leaves "
    "open, or a fault of ours, would have the same effect."
)
ABSENT = "No results are stored. It was not run, or it needs a data file that was not given."
READINGS = (
    "Where a design can be read in more than one way, the experiment declares a default and the "
    "alternatives. Each is judged on the whole table, and only the default enters the scorecard. "
    "A reading that reproduces more numbers agrees better with the table; that does not "
    "establish how the table was computed."
)


@dataclass(frozen=True)
class Reading:
    name: str
    why: str
    run: StoredRun | None  # None if it is declared but was not run

    @property
    def score(self) -> Score | None:
        return score(self.run.summary) if self.run else None


@dataclass(frozen=True)
class Finding:
    """The numbers of one table that differ and share a note."""

    note: str
    count: int
    example: str  # the one furthest from its published value


@dataclass(frozen=True)
class Case:
    """One experiment, in every stored reading."""

    runs: list[StoredRun]

    @property
    def default(self) -> StoredRun | None:
        return next((run for run in self.runs if run.reading == DEFAULT_READING), None)

    @property
    def main(self) -> StoredRun:
        return self.default or self.runs[0]

    @property
    def id(self) -> str:
        return self.main.id

    @property
    def name(self) -> str:
        return self.id.partition("/")[2]

    @property
    def title(self) -> str:
        return str(self.main.record["title"])

    @cached_property
    def score(self) -> Score:
        """Of the default reading only, so it is empty if that was not run."""
        return total([self])

    @property
    def readings(self) -> list[Reading]:
        """The default first. Empty if there is no alternative, or nothing to judge them on."""
        stored = {run.reading: run for run in self.runs}
        whys = {run.reading: run.record["readings"].get(run.reading, "") for run in self.runs}
        whys = {DEFAULT_READING: ""} | whys | self.main.record["readings"]
        if len(whys) == 1 or not score(self.main.summary).published:
            return []
        return [Reading(name, why, stored.get(name)) for name, why in whys.items()]

    @property
    def findings(self) -> list[Finding]:
        if self.default is None:
            return []
        summary = self.default.summary
        differing = summary[summary["verdict"] == verdicts.DIFFERS]
        groups = differing.groupby(differing["note"].fillna(verdicts.UNEXPLAINED), sort=False)
        found = [Finding(note, len(rows), _furthest(rows)) for note, rows in groups]
        return sorted(found, key=lambda finding: -finding.count)

    @property
    def caveats(self) -> list[str]:
        """Why some or all of its numbers have no verdict."""
        record, summary = self.main.record, self.main.summary
        notes = summary.loc[summary["published"].notna() & summary["verdict"].isna(), "note"]
        lines = [
            f"{plural(count, 'published number')} not judged. {note}"
            for note, count in notes.value_counts(sort=False).items()
        ]
        lines += [
            f"The series {name} was not given. {record['data'].get(name, '')}"
            for name in record["missing_data"]
        ]
        return lines + ["The default reading was not run, so it is not scored."] * (
            not self.default
        )


@dataclass(frozen=True)
class Paper:
    """A paper, or a user's folder of studies."""

    name: str
    cases: list[Case]

    @property
    def citation(self) -> str:
        return next(filter(None, (case.main.record["citation"] for case in self.cases)), "")

    @property
    def short_name(self) -> str:
        """The authors and year of a citation such as "Name (1998), Title"."""
        authors, bracket, _ = self.citation.partition("), ")
        return authors + ")" if bracket else self.name

    @cached_property
    def score(self) -> Score:
        return total(self.cases)


def gather(runs: Iterable[StoredRun]) -> list[Paper]:
    papers: dict[str, dict[str, list[StoredRun]]] = {}
    for run in runs:
        papers.setdefault(run.id.partition("/")[0], {}).setdefault(run.id, []).append(run)
    return [Paper(name, list(map(Case, cases.values()))) for name, cases in papers.items()]


def all_cases(papers: Sequence[Paper]) -> list[Case]:
    return [case for paper in papers for case in paper.cases]


def total(cases: Iterable[Case]) -> Score:
    summaries = [case.default.summary for case in cases if case.default]
    return score(*summaries) if summaries else Score(0, 0, 0, 0, 0.0)


def headline(overall: Score) -> str:
    judged = overall.published - overall.unjudged
    text = (
        f"Of {plural(judged, 'published number')} compared under the default readings: "
        f"{overall.reproduced:,} reproduced, {overall.differs:,} "
        f"differ{'s' * (overall.differs == 1)}, {overall.inconclusive:,} inconclusive. "
        f"Chance alone would make about {overall.by_chance:.1f} differ."
    )
    rest = f" Not judged, because their data are missing or differ: {overall.unjudged:,} more."
    return text + rest * bool(overall.unjudged)


def replications(run: StoredRun) -> str:
    """Empty for a run without simulation."""
    counts = sorted({unit["replications"] for unit in run.record["units"]} - {1})
    return " to ".join(f"{count:,}" for count in dict.fromkeys(counts[:1] + counts[-1:]))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _furthest(rows: pd.DataFrame) -> str:
    gaps = rows["z"] if rows["z"].notna().any() else rows["value"] - rows["published"]
    row: Any = rows.iloc[gaps.abs().fillna(0).argmax()]
    cell = f" at {row['cell'].replace(';', ', ')}" * bool(row["cell"])
    error = f" ({row['mcse']:.2g})" if pd.notna(row["mcse"]) else ""
    z = f", z = {row['z']:.1f}" if pd.notna(row["z"]) else ""
    return (
        f"{row['statistic']} of {row['target']} by {row['estimator']}{cell}: "
        f"{row['value']:.4g}{error} against the published {row['printed']}{z}."
    )
