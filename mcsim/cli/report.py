"""`mcsim report`."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from mcsim.errors import InputError
from mcsim.files import require_writable, write_atomically
from mcsim.notices import notice
from mcsim.registry import catalogue
from mcsim.registry.experiment import DEFAULT_READING
from mcsim.reporting import closing, evidence, html, readme, spreadsheet
from mcsim.reporting.evidence import plural
from mcsim.reporting.tables import write_tables
from mcsim.storage.runs import StoredRun, edited_files, load_runs

REPORT, README, RANGES = "report.html", "README.md", "ranges.csv"


def execute(arguments: Namespace) -> None:
    out, selectors = arguments.out, arguments.selectors
    runs = load_runs(out, selectors)
    require_writable(out)
    from mcsim.reporting.figures import write_figures  # After the checks: matplotlib is slow.

    registered = [entry.id for entry in catalogue.registered()]
    formats, pictures = list(dict.fromkeys(arguments.format or ["png"])), {}
    for run in runs:
        write_tables(run)
        for name in edited_files(run.folder):
            notice(f"{run.name}: {name} has changed since these results. Run the study again.")
        is_own = run.id not in registered and run.summary["published"].isna().all()
        standard = is_own or (arguments.plots and run.reading == DEFAULT_READING)
        if standard and len(runs) > 1:
            notice(f"Drawing the plots of {run.name}.")
        pictures[run.name] = write_figures(run, formats, standard)
    for case in evidence.all_cases(evidence.gather(runs)):
        if not case.ranges.empty:
            write_atomically(case.main.folder / RANGES, spreadsheet.of_frame(case.ranges))
    absent = [] if selectors else _absent(runs, registered)
    write_atomically(out / REPORT, html.render(runs, pictures, absent))
    try:  # The README always describes the whole folder.
        _write_readme(out / README, load_runs(out, []) if selectors else runs, registered)
    except InputError as error:
        notice(f"{out / README} is unchanged: {error}")
    print(closing.render([run for run in runs if run.reading == DEFAULT_READING]), end="")
    drawn = [bool(picture.svg) for own in pictures.values() for picture in own]
    notice(
        f"Wrote {plural(len(runs), 'table')}, {plural(sum(drawn), 'figure')} and {out / REPORT}."
    )
    if missing := drawn.count(False):
        notice(f"{plural(missing, 'figure')} could not be drawn; the report says what each needs.")


def _absent(runs: Sequence[StoredRun], registered: Sequence[str]) -> list[str]:
    """The registered experiments without results, in the papers that have some."""
    stored = {run.id for run in runs}
    papers = {id.partition("/")[0] for id in stored}
    return [id for id in registered if id.partition("/")[0] in papers and id not in stored]


def _write_readme(path: Path, runs: Sequence[StoredRun], registered: Sequence[str]) -> None:
    if path.is_file() and readme.MARK.encode() not in path.read_bytes():
        raise InputError("mcsim did not write it. Move it away to get the generated one.")
    write_atomically(path, readme.render(runs, _absent(runs, registered)))
