"""`mcsim status`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from mcsim.analysis.summary import tally
from mcsim.notices import columns, printable
from mcsim.reporting.terminal import troubles
from mcsim.storage import runs as stored
from mcsim.storage.chunks import REPLICATIONS, read_partial
from mcsim.storage.keys import numerical_stack
from mcsim.storage.locks import is_locked


def execute(arguments: Namespace) -> None:
    rows, notes = [["experiment", "state", "stored", "wanted", "failed"]], []
    markers = (stored.PLAN, stored.RECORD)
    for folder in stored.stored_folders(arguments.out, arguments.selectors, markers):
        plan = stored.read_json(next(folder / m for m in markers if (folder / m).exists()))
        parts = folder.relative_to(arguments.out).parts  # The folder may have been renamed.
        home = arguments.out.joinpath(*parts[:2])
        name = "/".join(parts[:2]) + (f" [{plan['reading']}]" if folder != home else "")
        units = [_progress(home, unit) for unit in plan["units"]]
        done, wanted = (sum(unit[key] for unit in units) for key in ("done", "replications"))
        failed = sum(unit["status"]["error"] for unit in units)
        state = _state(home, folder, plan, done == wanted)
        rows.append([name, state, f"{done:,}", f"{wanted:,}", f"{failed:,}"])
        notes += troubles(name, units)
    print(printable("\n".join(columns(rows, numeric_from=2))))
    if notes:
        print(printable("\n".join(["", *notes])))


def _progress(home: Path, unit: dict[str, Any]) -> dict[str, Any]:
    folder = home / REPLICATIONS / Path(unit["folder"]).name
    outputs, done = read_partial(folder, unit["replications"], lambda column: False)
    counts = tally(outputs)
    counts["status"]["converged"] -= outputs.stop - done  # Those in the gaps have no status yet.
    return unit | counts | {"done": done}


def _state(home: Path, folder: Path, plan: dict[str, Any], complete: bool) -> str:
    if "stack" not in plan:
        return "summary only"
    if is_locked(home):
        return "running"
    if plan["stack"] != numerical_stack():
        return "other code"
    if stored.edited_files(folder):
        return "edited"
    record = folder / stored.RECORD
    summarised = record.exists() and set(_keys(plan)) <= set(_keys(stored.read_record(folder)))
    return "done" if complete and summarised else "unfinished"


def _keys(record: dict[str, Any]) -> list[tuple[str, int]]:
    return [(unit["folder"], unit["replications"]) for unit in record["units"]]
