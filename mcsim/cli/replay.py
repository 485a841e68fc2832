"""`mcsim replay`."""

import faulthandler
import sys
import traceback
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace

from mcsim import checks, limits, status
from mcsim.api.studies import require_something_to_run
from mcsim.cli import shared
from mcsim.errors import InputError
from mcsim.execution.drawing import draw
from mcsim.execution.guard import Guard
from mcsim.execution.replicate import Chunk, replicate
from mcsim.files import write_atomically
from mcsim.notices import columns, notice, printable
from mcsim.registry import catalogue
from mcsim.registry.build import Overrides, build_all, draft_of
from mcsim.registry.design import has_levels
from mcsim.registry.experiment import Cell, Experiment
from mcsim.registry.published import cell_key
from mcsim.storage import runs as stored
from mcsim.storage.keys import stream_key


def execute(arguments: Namespace) -> None:
    index = checks.whole("--replication", arguments.replication, 0, limits.REPLICATIONS)
    if arguments.save:
        shared.require_suffix(arguments.save, (".csv", ".parquet", ".npy", ".pkl"))
    experiment = _experiment(arguments)
    cell = _cell(experiment, arguments.cell)
    procedures = cell.procedures
    if arguments.estimator is not None:
        checks.one_of("estimator", arguments.estimator, [p.name for p in procedures])
        procedures = tuple(p for p in procedures if p.name == arguments.estimator)
    assert cell.source is not None
    shared.announce_compiling()
    with suppress(OSError, ValueError):  # A crash should show where it happened, too.
        faulthandler.enable()
    stream = stream_key(experiment.seed, cell.source)
    print(
        printable(
            f"{experiment.id}, cell {cell.label}, seed {experiment.seed}, replication {index}"
        )
    )
    if arguments.save:  # First, because the estimator may crash.
        drawn = draw(cell.source, stream, index, index + 1, Guard(own_process=True))
        if drawn.errors:
            notice("There is no sample to save, because the process failed.")
        else:
            content = shared.series_bytes(drawn.samples[0], arguments.save.suffix.lower())
            write_atomically(arguments.save, content)
            notice(f"Saved the sample as {arguments.save}.")
    guard = Guard(own_process=True, on_error=traceback.print_exception)
    for procedure in procedures:
        sys.stdout.flush()
        (out,) = replicate(
            Chunk(cell.source, stream, cell.truth, (procedure,), index, index + 1), guard
        )
        lines = [f"\n{procedure.name}: {status.NAMES[out.status[0]]}", *out.messages.values()]
        lines += [
            *out.warnings.values(),
            *columns([[k, repr(v.tolist()[0])] for k, v in out.as_returned().items()]),
        ]
        print(printable("\n  ".join(lines)))


def _experiment(arguments: Namespace) -> Experiment:
    entries = catalogue.select([arguments.selector])
    if len(entries) != 1 or arguments.reading == "all":
        raise InputError(f"replay takes one experiment and reading, such as {entries[0].selector}.")
    overrides = Overrides(None, arguments.seed, arguments.reading, shared.data_files(arguments))
    (experiment,) = build_all([draft_of(entries[0])], overrides)
    require_something_to_run([experiment])
    folder = stored.run_folder(arguments.out, experiment.id, experiment.reading)
    if arguments.seed is None and (folder / stored.PLAN).exists():
        return replace(experiment, seed=stored.read_json(folder / stored.PLAN)["seed"])
    return experiment


def _cell(experiment: Experiment, wanted: str) -> Cell:
    cells = [cell for cell in experiment.cells if cell.source is not None]
    exact = [cell for cell in cells if cell_key(wanted) == cell_key(cell.label)]
    matching = exact or [
        cell for cell in cells if has_levels(dict(cell_key(cell.label)), dict(cell_key(wanted)))
    ]
    if len(matching) != 1:
        examples = "\n  ".join(cell.label for cell in (matching or cells)[:10])
        raise InputError(
            f"--cell {wanted!r} matches {len(matching)} cells. Pick one, such as:\n  {examples}"
        )
    return matching[0]
