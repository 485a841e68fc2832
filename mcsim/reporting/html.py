"""The HTML report: one file that needs no network. Its markup and style are in `templates/`."""

import base64
import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

import mcsim
from mcsim.analysis import readings, verdicts
from mcsim.labels import one_line
from mcsim.reporting import ademp, conclusions, evidence
from mcsim.reporting.grid import Entry, Panel, Table, without_repeats
from mcsim.reporting.layout import arrange
from mcsim.storage.runs import StoredRun

if TYPE_CHECKING:  # A notebook's table should not wait for matplotlib.
    from mcsim.reporting.figures import Picture

_Z_REACH = 10
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
_MOST_MESSAGES = 5


def render(
    runs: Sequence[StoredRun],
    pictures: Mapping[str, Sequence["Picture"]],
    absent: Sequence[str] = (),
) -> str:
    """`pictures` goes by each run's name; `absent` lists registered ids without results."""
    papers = evidence.gather(runs)
    cases = evidence.all_cases(papers)
    page = _templates().get_template("report.html")
    return page.render(
        papers=papers,
        cases=cases,
        overall=evidence.total(cases),
        anchors={run.name: f"run-{number}" for number, run in enumerate(runs, 1)},
        failures={run.name: listed for run in runs if (listed := _failures(run))},
        pictures=pictures,
        absent=absent,
        version=mcsim.__version__,
    )


def table_fragment(table: Table) -> str:
    """One table with its own style, for a notebook."""
    return _templates().get_template("fragment.html").render(table=table)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mcsim.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "evidence": evidence,
        "conclusions": conclusions,
        "design": ademp.sections,
        "range_of": _range_of,
        "arrange": arrange,
        "heading_lines": _heading_lines,
        "body_lines": _body_lines,
        "details_of": _details_of,
        "z_marks": _z_marks,
        "z_place": _z_place,
    }
    environment.filters |= {
        "thousands": "{:,}".format,
        "minus": lambda text: "\u2212" + text[1:] if text.startswith("-") else text,
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    return environment


def _heading_lines(panel: Panel) -> list[list[tuple[str, int]]]:
    """Each line of the heading, as labels with the number of columns that they span."""
    return [
        [
            (labels[-1], len(list(group)))
            for labels, group in itertools.groupby(column[:depth] for column in panel.columns)
        ]
        for depth in range(1, len(panel.columns[0]) + 1)
    ]


def _body_lines(panel: Panel) -> list[dict[str, Any]]:
    """A repeated label is kept, though hidden, since the filter may hide the row that shows it."""
    stubs = without_repeats(labels for labels, _ in panel.rows)
    return [
        {
            "labels": [(label, not shown) for label, shown in zip(labels, stub, strict=True)],
            "entries": entries,
            "differs": any(entry and entry.verdict == verdicts.DIFFERS for entry in entries),
            "has_published": any(entry and entry.printed for entry in entries),
        }
        for stub, (labels, entries) in zip(stubs, panel.rows, strict=True)
    ]


def _details_of(entry: Entry) -> str:
    row = entry.row
    parts = [entry.verdict] if entry.verdict else []
    if entry.material:
        parts.append("material")
    if row["z"] is not None:
        parts.append(f"z = {row['z']:.1f}")
    if entry.detectable is not None and math.isfinite(entry.detectable):
        parts.append(f"detectable gap {entry.detectable:.2g}")
    if row["failures"]:
        parts.append(f"{row['failures']:,} replications left out")
    return ", ".join(parts)


def _range_of(entry: Entry, ranges: pd.DataFrame | None) -> str:
    """What the readings span, if that shows in the entry's digits."""
    key = tuple(entry.row[name] for name in readings.KEYS)
    if ranges is None or key not in ranges.index:
        return ""
    row = ranges.index.get_loc(key)
    low, high = (entry.like(ranges[end].iloc[row]) for end in ("lowest", "highest"))
    return f"{low} to {high}".replace("-", "\u2212") if low != high else ""


def _z_place(z: float) -> float:
    """In percent of the plot's width. Values beyond its reach sit at the edge."""
    return round(50 + 48 * max(-1, min(z / _Z_REACH, 1)), 1)


def _z_marks(run: StoredRun) -> list[dict[str, Any]]:
    summary = run.summary
    tested = summary[summary["z"].notna() & (summary["verdict"] != verdicts.INCONCLUSIVE)]
    return [
        {
            "x": _z_place(z),
            "y": round(18 + 64 * ((0.5 + index * _GOLDEN_RATIO) % 1)),  # An even, fixed scatter.
            "differs": verdict == verdicts.DIFFERS,
        }
        for index, (z, verdict) in enumerate(zip(tested["z"], tested["verdict"], strict=True))
    ]


def _failures(run: StoredRun) -> list[dict[str, Any]]:
    """For each estimator whose replications did not all end smoothly: counts and messages."""
    troubled = []
    for estimator in dict.fromkeys(unit["estimator"] for unit in run.record["units"]):
        counts: Counter[str] = Counter()
        messages: dict[str, str] = {}
        for unit in (unit for unit in run.record["units"] if unit["estimator"] == estimator):
            counts.update(unit["status"], total=sum(unit["status"].values()), warned=unit["warned"])
            counts["not_finite"] += max(unit["not_finite"].values(), default=0)
            for item in (*unit["messages"], *unit["warnings"]):
                cell = f" of {unit['cell']}" if unit["cell"] else ""
                messages.setdefault(one_line(item["text"]), f"{item['replication']}{cell}")
        if counts["converged"] < counts["total"] or counts["warned"] or counts["not_finite"]:
            examples = list(messages.items())[:_MOST_MESSAGES]
            troubled.append({"estimator": estimator, "counts": counts, "messages": examples})
    return troubled
