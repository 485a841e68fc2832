"""What a run prints below its tables: the scorecard, the material differences and the claims."""

from collections.abc import Iterator, Sequence

from mcsim.analysis.scorecard import Score, score
from mcsim.labels import one_line
from mcsim.notices import columns
from mcsim.registry.experiment import DEFAULT_READING
from mcsim.reporting import conclusions, evidence
from mcsim.reporting.evidence import Case
from mcsim.reporting.terminal import wrapped
from mcsim.storage.runs import StoredRun


def render(runs: Sequence[StoredRun]) -> str:
    """Empty if nothing was published or claimed."""
    cases = evidence.all_cases(evidence.gather(runs))
    blocks = map(list, (_scorecard(runs), _differences(cases), _claims(cases)))
    return "\n".join("\n".join(block) + "\n" for block in blocks if block)


def _scorecard(runs: Sequence[StoredRun]) -> Iterator[str]:
    """The total counts one reading of each experiment."""
    if not (judged := [run for run in runs if run.summary["verdict"].notna().any()]):
        return

    def cells(name: str, s: Score) -> list[str]:
        return [name, str(s.reproduced), str(s.differs), str(s.inconclusive), f"{s.by_chance:.1f}"]

    rows = [cells(one_line(run.name), score(run)) for run in judged]
    counted = [run for run in judged if run.reading == DEFAULT_READING]
    if len(counted) > 1:
        label = "total" if len(counted) == len(judged) else "total, default readings"
        rows.append(cells(label, score(*counted)))
    heading = ["Scorecard", "reproduced", "differ", "inconcl.", "chance"]
    yield from columns([heading, *rows], numeric_from=1)
    yield "chance: how many would differ by chance alone."


def _differences(cases: Sequence[Case]) -> Iterator[str]:
    overall = evidence.total(cases)
    if not overall.differs or overall.material is None:
        return
    yield f"Differences: {overall.material:,} material, of {overall.differs:,}."
    for case in (case for case in cases if case.score.material):
        count, example = case.score.material, case.findings[0].example
        yield from wrapped(f"  {one_line(f'{case.id}: {count}, such as {example}')}", "    ")


def _claims(cases: Sequence[Case]) -> Iterator[str]:
    if sentence := conclusions.claims_sentence([case.main for case in cases]):
        yield sentence
    for case in (case for case in cases if case.main.claims):
        yield one_line(case.main.name)
        for each in conclusions.conclusions([case]):
            text = each.entry["text"]
            if each.entry["comparisons"] > 1:
                text += f" True in {each.entry['true_in']} of {each.entry['comparisons']}."
            if each.entry["printed"]:
                text += f" As printed: {each.printed}."
            if each.under_readings:
                text += f" Other readings: {each.under_readings}."
            yield from wrapped(f"  {each.outcome:<9}  {one_line(text)}", " " * 13)
