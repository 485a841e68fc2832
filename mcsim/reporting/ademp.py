"""A study's design under the ADEMP headings of Morris, White and Crowther (2019)."""

from collections.abc import Iterable, Iterator
from typing import Any

from mcsim.registry.published import show
from mcsim.registry.references import MODEL, THEORY
from mcsim.reporting import evidence, naming
from mcsim.storage.runs import StoredRun

_MOST_LEVELS = 12


def sections(run: StoredRun) -> dict[str, list[str]]:
    """The lines under each heading. A run that predates `design` has less to say."""
    design = run.record.get("design", {})
    lines = {
        "Aims": _aims(run),
        "Data-generating mechanisms": _mechanisms(run, design),
        "Estimands and targets": _estimands(run, design),
        "Methods": _methods(run, design),
        "Performance measures": _measures(run),
    }
    return {heading: list(each) or ["Not stated."] for heading, each in lines.items()}


def _listed(values: Iterable[Any]) -> str:
    texts = list(dict.fromkeys(f"{v:.6g}" if isinstance(v, float) else show(v) for v in values))
    if len(texts) > _MOST_LEVELS:
        return f"{', '.join(texts[:3])}, ..., {texts[-1]} ({len(texts)} values)"
    return ", ".join(texts)


def _aims(run: StoredRun) -> Iterator[str]:
    yield from filter(None, (run.record["title"], run.record["description"]))
    if run.summary["published"].notna().any():
        yield f"To compare with the numbers published in {run.record['citation'] or 'a paper'}."
    yield from (f"To check: {claim['text']}" for claim in run.claims)


def _mechanisms(run: StoredRun, design: dict[str, Any]) -> Iterator[str]:
    if design.get("process"):
        yield f"Process: {design['process']}."
    yield from (f"The real series {name}: {source}" for name, source in run.record["data"].items())
    for name in run.record["factors"]:
        formula = design.get("derived", {}).get(name)
        levels = _listed(run.summary[name].dropna().tolist())
        yield f"{name} = {formula}: {levels}." if formula else f"{name}: {levels}."
    size = evidence.plural(run.summary["cell"].nunique(), "cell")
    if count := evidence.replications(run):
        size += f", with {count} replications each"
    yield f"{size}."


def _estimands(run: StoredRun, design: dict[str, Any]) -> Iterator[str]:
    for target, rows in run.summary.groupby("target", sort=False):
        formula = run.record.get("targets", {}).get(target)
        name = f"{target} = {formula}" if formula else target
        truths = [u["truth"][target] for u in run.record["units"] if target in u.get("truth", {})]
        kinds = {naming.built_in_behind(run.record, each) for each in rows["statistic"]}
        if stated := design.get("truth", {}).get(target):
            yield f"{name}, whose true value is {stated}."
        elif truths:
            verb = "value is" if len(set(truths)) == 1 else "values are"
            yield f"{name}, whose true {verb} {_listed(truths)}."
        elif target in design.get("tests", {}) or "rejection_rate" in kinds:
            yield f"The null hypothesis of the test {name}."
        elif target != MODEL:
            yield f"{name}."


def _methods(run: StoredRun, design: dict[str, Any]) -> Iterator[str]:
    described = design.get("estimators", {})
    differences, tests = design.get("differences", {}), design.get("tests", {})
    for name in dict.fromkeys([*described, *run.summary["estimator"]]):
        if name in differences:
            yield "{}: {} less {}, paired by replication.".format(name, *differences[name])
        elif name not in (*tests, THEORY):
            yield f"{name}: {described[name]}." if described.get(name) else f"{name}."
    yield from (f"The test {name}{': ' + text if text else ''}." for name, text in tests.items())


def _measures(run: StoredRun) -> Iterator[str]:
    named = []
    for name in run.summary["statistic"].unique():
        section = run.record.get("statistics", {}).get(name, {})
        options = [
            f"{key} = {show(value)}"
            for key, value in section.items()
            if key != "own" and value not in (None, "estimated", "all")
        ]
        if section.get("own"):
            options.append("the study's own function")
        text = naming.statistic_name(run.record, name)
        named.append(f"{text} ({', '.join(options)})" if options else text)
    if named:
        yield f"{', '.join(named)}."
    if run.summary["mcse"].notna().any():
        yield "Each simulated number has its Monte Carlo standard error."
