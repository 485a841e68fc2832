"""`mcsim show`."""

import textwrap
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from mcsim.api.telling import kept
from mcsim.errors import InputError
from mcsim.notices import printable
from mcsim.registry import catalogue
from mcsim.registry.build import Overrides, build_all, draft_of
from mcsim.registry.experiment import Experiment
from mcsim.registry.published import show
from mcsim.storage import runs as stored

_INDENT = 13


def execute(arguments: Namespace) -> None:
    drafts = [draft_of(entry) for entry in catalogue.select(arguments.selectors)]
    for index, experiment in enumerate(build_all(drafts, Overrides())):
        title = f"{experiment.id}: {experiment.settings.title}".removesuffix(": ")
        if index:
            print()
        print(printable(textwrap.fill(title, 80)))
        previous = ""
        for label, text in _facts(experiment, arguments.out):
            start = (label if label != previous else "").ljust(_INDENT)
            if text:
                wrapped = textwrap.fill(
                    " ".join(text.split()),
                    80,
                    initial_indent=start,
                    subsequent_indent=" " * (_INDENT + 2),
                )
                print(printable(wrapped))
                previous = label


def _keys(section: Any) -> str:
    return ", ".join(f"{k} = {show(v)}" for k, v in section.model_dump(exclude_unset=True).items())


def _facts(experiment: Experiment, out: Path) -> Iterator[tuple[str, str]]:
    settings, cells = experiment.settings, experiment.cells
    yield "Source", settings.citation
    yield "About", settings.description
    yield "Process", _keys(settings.process) if settings.process else ""
    for name, data in settings.data.items():
        yield "Data", f"{name}: {data.source} Give it with --data FILE."
    yield "Cells", str(len(cells))
    for name in experiment.factors:
        levels = list(dict.fromkeys(show(c.factors[name]) for c in cells if name in c.factors))
        yield "Cells", f"{name}: {', '.join(levels[:20])}" + (", ..." if levels[20:] else "")
    for label, sections in (("Estimators", settings.estimators), ("Tests", settings.tests)):
        for name, section in sections.items():
            yield label, f"{name}: {_keys(section)}".removesuffix(": ")
    for name in experiment.factors:
        places = ", ".join(experiment.routes.destinations.get(name, ())) or "the cell's name only"
        yield "Factors", f"{name} goes to {places}"
    for place, (text, is_expression) in experiment.routes.texts.items():
        yield "Texts", f"{place} = {text!r} is {'an expression' if is_expression else 'text'}"
    for each in kept(experiment, experiment.routes.notices):
        yield "Notices", each.text
    yield "Statistics", ", ".join(settings.table.statistics or ())
    fits = sum(procedure.replications for cell in cells for procedure in cell.procedures)
    yield "Cost", f"{fits:,} fits{_last_cost(experiment, out)}"
    yield "Published", f"{len(experiment.published)} numbers" if experiment.published else ""
    for name, reading in settings.readings.items():
        yield "Readings", f"{name}: {reading.why}"
    for claim in settings.claims.values():
        yield "Claims", claim.text
    for figure in settings.figures.values():
        yield "Figures", figure.title
    for note in settings.notes:
        yield "Notes", note.text


def _last_cost(experiment: Experiment, out: Path) -> str:
    with suppress(InputError):
        record = stored.read_json(out / experiment.id / stored.RECORD)
        fits = sum(unit["replications"] for unit in record["units"])
        seconds = record["provenance"]["timings"]["cpu_seconds"]
        return f"; the stored run took {seconds:g} CPU seconds for {fits:,}"
    return ""
