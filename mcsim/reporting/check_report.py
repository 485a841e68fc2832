"""The outcome of `mcsim check` for a log, a CI server and a pull request."""

from collections.abc import Sequence
from xml.etree import ElementTree

from mcsim.analysis.drift import Comparison
from mcsim.notices import printable
from mcsim.reporting import markdown


def _outcome(comparison: Comparison) -> str:
    if comparison.problems:
        return f"FAILED, {len(comparison.problems)} problems"
    if comparison.skipped and not comparison.compared:
        return f"skipped, {comparison.skipped}"
    rest = f"; the rest {comparison.skipped}" if comparison.skipped else ""
    return f"ok, {comparison.compared} numbers{rest}"


def _totals(comparisons: Sequence[Comparison]) -> tuple[int, int, int]:
    failed = sum(bool(c.problems) for c in comparisons)
    skipped = sum(not c.problems and not c.compared and bool(c.skipped) for c in comparisons)
    return len(comparisons) - failed - skipped, failed, skipped


def _closing(comparisons: Sequence[Comparison]) -> str:
    return "check: {} passed, {} failed, {} skipped".format(*_totals(comparisons))


def as_text(comparisons: Sequence[Comparison]) -> str:
    lines = ["\n  ".join([f"{c.name}: {_outcome(c)}", *c.problems]) for c in comparisons]
    return "\n".join([*lines, _closing(comparisons)])


def as_markdown(comparisons: Sequence[Comparison]) -> str:
    rows = [[markdown.escape(c.name), markdown.escape(_outcome(c))] for c in comparisons]
    lines = [
        f"# mcsim {_closing(comparisons)}",
        "",
        *markdown.grid(["Experiment", "Outcome"], rows, 2),
    ]
    for comparison in (c for c in comparisons if c.problems):
        lines += ["", f"## {markdown.escape(comparison.name)}", ""]
        lines += [f"- {markdown.escape(problem)}" for problem in comparison.problems]
    return "\n".join(lines) + "\n"


def as_junit(comparisons: Sequence[Comparison]) -> bytes:
    _, failed, skipped = _totals(comparisons)
    counts = {"tests": len(comparisons), "failures": failed, "errors": 0, "skipped": skipped}
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root, "testsuite", {k: str(v) for k, v in counts.items()}, name="mcsim check"
    )
    for comparison in comparisons:
        case = ElementTree.SubElement(
            suite, "testcase", classname="mcsim", name=printable(comparison.name)
        )
        if comparison.problems:
            failure = ElementTree.SubElement(case, "failure", message=_outcome(comparison))
            failure.text = printable("\n".join(comparison.problems))
        elif comparison.skipped and not comparison.compared:
            ElementTree.SubElement(case, "skipped", message=printable(comparison.skipped))
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
