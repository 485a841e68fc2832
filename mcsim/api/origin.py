"""Recording that a stored run did not come from `mcsim run`."""

from mcsim.reporting.tables import write_tables
from mcsim.storage.runs import RECORD, StoredRun, write_json


def restate_origin(run: StoredRun, command: str, process: str | None = None) -> None:
    """`process` says where the replications came from, if mcsim did not draw them."""
    run.record["provenance"]["command"] = command
    if process is not None:
        run.record["provenance"]["seed"] = "unknown"
        run.record["design"]["process"] = process
    write_json(run.folder / RECORD, run.record)
    write_tables(run)
