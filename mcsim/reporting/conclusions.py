"""What the claims and the material differences come to, in words that every format can print."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from mcsim.analysis.claims import FAILS, HOLDS, UNDECIDED
from mcsim.analysis.scorecard import Score
from mcsim.reporting.evidence import Case, plural, total
from mcsim.storage.runs import StoredRun

CLAIMS = (
    "A claim is a conclusion, written as a condition on the table. It holds or fails only beyond "
    "the Monte Carlo errors, and is undecided otherwise. The count says in how many of its "
    "comparisons the condition is true at face value."
)
PRINTED = "The printed numbers are taken at face value."
MATERIAL = (
    "A difference is material if the gap exceeds a margin that is fixed for each kind of "
    "statistic. Unless the experiment sets others, they are a fifth of the estimates' SD for a "
    "mean or bias, 10% for an SD or RMSE, and from 1 to 5 points for a rate."
)


@dataclass(frozen=True)
class Conclusion:
    """One claim, in the printed numbers, in ours and under the other readings."""

    case: Case
    entry: dict[str, Any]  # from the main run's record

    @property
    def outcome(self) -> str:
        return str(self.entry["outcome"])

    @property
    def ours(self) -> str:
        return outcome_text(self.entry)

    @property
    def printed(self) -> str:
        return outcome_text(self.entry["printed"]) if self.entry["printed"] else "not printed"

    @property
    def under_readings(self) -> str:
        """Empty if no other reading was run."""
        by_outcome: dict[str, list[str]] = {}
        for run in (run for run in self.case.runs if run is not self.case.main):
            for entry in (entry for entry in run.claims if entry["claim"] == self.entry["claim"]):
                by_outcome.setdefault(entry["outcome"], []).append(run.reading)
        same = by_outcome.pop(self.outcome, [])
        parts = [f"{outcome} under {', '.join(names)}" for outcome, names in by_outcome.items()]
        if same:
            amount = plural(len(same), "other") if parts else "all"
            parts.append(f"{self.outcome} under {amount}")
        return "; ".join(parts)


def outcome_text(entry: dict[str, Any]) -> str:
    count = f" ({entry['true_in']} of {entry['comparisons']})" if entry["comparisons"] > 1 else ""
    return f"{entry['outcome']}{count}"


def conclusions(cases: Sequence[Case]) -> list[Conclusion]:
    return [Conclusion(case, entry) for case in cases for entry in case.main.claims]


def claims_sentence(runs: Sequence[StoredRun]) -> str:
    counts = Counter(entry["outcome"] for run in runs for entry in run.claims)
    if not counts:
        return ""
    verbs = {HOLDS: ("holds", "hold"), FAILS: ("fails", "fail")}
    verbs[UNDECIDED] = "is undecided", "are undecided"
    holds, fails, undecided = (f"{counts[k]} {forms[counts[k] != 1]}" for k, forms in verbs.items())
    return f"Of {plural(counts.total(), 'claim')}, {holds}, {fails} and {undecided}."


def lead(cases: Sequence[Case]) -> str:
    """The first words of a report: the claims, and the differences that matter."""
    overall = total(cases)
    sentences = [claims_sentence([case.main for case in cases])]
    if overall.judged and overall.material is not None:
        verb = "differs" if overall.material == 1 else "differ"
        sentences.append(
            f"{overall.material:,} of {plural(overall.judged, 'published number')} {verb} by "
            "enough to matter."
        )
    return " ".join(filter(None, sentences))


def qualifications(cases: Sequence[Case]) -> Iterator[str]:
    """What a reader must know beside the counts."""
    overall = total(cases)
    if overall.material is None:
        yield "Some results predate the margins. Run them again to learn which differences matter."
    if overall.loose:
        yield (
            f"For {overall.loose:,} of the reproduced numbers, a gap as large as the margin could "
            "have passed unnoticed."
        )
    if chosen := [case for case in cases if case.chosen_by_agreement]:
        yield (
            f"In {plural(len(chosen), 'table')}, the default reading was chosen because it agrees "
            "with the printed numbers, so the count flatters the agreement."
        )
    scored = [[r.score for r in case.readings if r.score] or [case.score] for case in cases]
    low, high = (sum(pick(map(_reproduced, scores)) for scores in scored) for pick in (min, max))
    if low < high and all(case.default for case in cases):
        yield (
            f"With each table's worst reading {low:,} numbers are reproduced, and with its best "
            f"{high:,}."
        )


def _reproduced(score: Score) -> int:
    return score.reproduced


def causes_sentence(cases: Sequence[Case]) -> str:
    findings = [finding for case in cases for finding in case.findings]
    established = sum(finding.count for finding in findings if finding.established)
    explained = sum(finding.explained for finding in findings if not finding.established)
    count = sum(finding.count for finding in findings)
    return (
        f"Of {plural(count, 'difference')}, a note establishes the cause of {established:,}, and a "
        f"confirmed reading explains {explained:,}. The cause of "
        f"{count - established - explained:,} is unknown."
    )
