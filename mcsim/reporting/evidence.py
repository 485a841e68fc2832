"""Stored runs gathered by paper and experiment, with what the report and the README say of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from mcsim.analysis import readings, verdicts
from mcsim.analysis.scorecard import Score, score
from mcsim.registry.experiment import DEFAULT_READING
from mcsim.storage.runs import StoredRun

RULE = (
    "z is our value minus the published one, over the Monte Carlo errors of both studies and the "
    f"paper's rounding. A number is reproduced if |z| ≤ {verdicts.THRESHOLD:g} and differs beyond "
    "that. One without simulation is reproduced within one unit of its last printed digit. A "
    "comparison is inconclusive if it has too few replications, tails too heavy to trust, or an "
    "error so large that agreement would mean nothing."
)
JOINT = (
    "The joint p-value tests all of a table's simulated numbers at once, and allows for those that "
    "share their series."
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
    "establish how the table was computed. A reading is said to explain differences only if it "
    "was chosen on half of the cells and confirmed on the other half, both ways round."
)


@dataclass(frozen=True)
class Reading:
    name: str
    why: str
    run: StoredRun | None  # None if it is declared but was not run

    @property
    def score(self) -> Score | None:
        return score(self.run) if self.run else None


@dataclass(frozen=True)
class Finding:
    """The numbers of one table that differ and share a note."""

    note: str
    count: int
    example: str  # the one furthest from its published value
    material: int
    established: bool  # whether the note gives a known cause
    explained: int  # how many a confirmed reading repairs

    @property
    def weight(self) -> str:
        """How many matter, and how many are accounted for."""
        parts = [f"{self.material} material"] if self.material else []
        if self.established:
            parts.append("cause established")
        elif self.explained:
            parts.append(f"{self.explained} explained by a reading")
        return "; ".join(parts)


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
    def others(self) -> list[StoredRun]:
        return [run for run in self.runs if run is not self.default]

    @property
    def _default_section(self) -> dict[str, Any]:
        return self.main.record.get("default") or {}

    @property
    def chosen_by_agreement(self) -> bool:
        return bool(self._default_section.get("chosen_by_agreement"))

    @property
    def joint_pvalue(self) -> str:
        joint = self.default and self.default.record.get("agreement", {}).get("joint")
        if not joint:
            return ""
        return "< 0.001" if joint["pvalue"] < 0.001 else f"{joint['pvalue']:.2g}"

    @cached_property
    def ranges(self) -> pd.DataFrame:
        """Empty unless the default and another reading were run."""
        return (
            readings.ranges(self.default, self.others)
            if self.default and self.others
            else pd.DataFrame()
        )

    @cached_property
    def explanations(self) -> list[readings.Explanation]:
        return list(readings.explanations(self.default, self.others)) if self.default else []

    @property
    def explained(self) -> list[str]:
        return [
            f"{'Confirmed' if each.confirmed else 'Not confirmed'} on held-out cells, "
            f"for the {each.statistic} of {each.estimator}: "
            f"{' or '.join(each.readings)} repairs {len(each.repaired)} of "
            f"{plural(each.differing, 'difference')} and loses "
            f"{plural(each.broken, 'other number')}."
            for each in self.explanations
        ]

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
        whys = {run.reading: run.record["readings"].get(run.reading, "") for run in self.others}
        whys = (
            {DEFAULT_READING: self._default_section.get("why", "")}
            | whys
            | self.main.record["readings"]
        )
        if len(whys) == 1 or not score(self.main).published:
            return []
        return [Reading(name, why, stored.get(name)) for name, why in whys.items()]

    @cached_property
    def findings(self) -> list[Finding]:
        """Those with the most material differences first."""
        if self.default is None:
            return []
        summary, material = self.default.summary, self.default.material
        differing = summary[summary["verdict"] == verdicts.DIFFERS]
        repaired = {key for each in self.explanations if each.confirmed for key in each.repaired}
        findings = []
        for note, rows in differing.groupby(
            differing["note"].fillna(verdicts.UNEXPLAINED), sort=False
        ):
            matter = rows[:0] if material is None else rows[material[rows.index]]
            example = _furthest(matter if len(matter) else rows, self.ranges)
            established = note in self.default.record.get("established", ())
            explained = sum(key in repaired for key in rows.set_index(readings.KEYS).index)
            findings.append(Finding(note, len(rows), example, len(matter), established, explained))
        return sorted(findings, key=lambda finding: (-finding.material, -finding.count))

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
        if not self.default:
            lines.append("The default reading was not run, so it is not scored.")
        return lines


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
    return score(*(case.default for case in cases if case.default))


def headline(overall: Score) -> str:
    text = (
        f"Of {plural(overall.judged, 'published number')} compared under the default readings: "
        f"{overall.reproduced:,} reproduced, {overall.differs:,} "
        f"{'differs' if overall.differs == 1 else 'differ'}, "
        f"{overall.inconclusive:,} inconclusive. "
        f"Chance alone would make about {overall.by_chance:.1f} differ."
    )
    if overall.unjudged:
        text += f" Not judged, because their data are missing or differ: {overall.unjudged:,} more."
    return text


def replications(run: StoredRun) -> str:
    """Empty for a run without simulation."""
    counts = sorted({unit["replications"] for unit in run.record["units"]} - {1})
    return " to ".join(f"{count:,}" for count in dict.fromkeys(counts[:1] + counts[-1:]))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _furthest(rows: pd.DataFrame, ranges: pd.DataFrame) -> str:
    gaps = rows["z"] if rows["z"].notna().any() else rows["value"] - rows["published"]
    row: Any = rows.iloc[gaps.abs().fillna(0).argmax()]
    cell = f" at {row['cell'].replace(';', ', ')}" if row["cell"] else ""
    error = f" ({row['mcse']:.2g})" if pd.notna(row["mcse"]) else ""
    z = f", z = {row['z']:.1f}" if pd.notna(row["z"]) else ""
    text = (
        f"{row['statistic']} of {row['target']} by {row['estimator']}{cell}: "
        f"{row['value']:.4g}{error} against the published {row['printed']}{z}."
    )
    if (key := tuple(row[readings.KEYS])) in ranges.index:
        span = ranges.iloc[ranges.index.get_loc(key)]
        low, high = f"{span['lowest']:.4g}", f"{span['highest']:.4g}"
        text += f" The readings span {low} to {high}." if low != high else " No reading moves it."
    return text
