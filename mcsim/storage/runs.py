"""A finished run on disk: its summary and its record. `docs/storage.md` gives the format."""

import hashlib
import io
import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mcsim import status
from mcsim.errors import InputError
from mcsim.files import write_atomically
from mcsim.notices import Notice
from mcsim.registry.catalogue import matches, study_files
from mcsim.registry.experiment import DEFAULT_READING
from mcsim.storage.chunks import REPLICATIONS, read_unit
from mcsim.storage.encoding import require_known_format, to_parquet

RECORD, SUMMARY, PLAN = "run.json", "summary.parquet", "plan.json"
PROBES, FIGURES, DATA_FIGURES = "probes.parquet", "figures.parquet", "data-figures.parquet"


def run_folder(out: Path, experiment: str, reading: str) -> Path:
    return out / experiment / ("" if reading == DEFAULT_READING else f"readings/{reading}")


def later_column(name: str, factors: Sequence[str]) -> str:
    """The name of a column added since the first release. A factor of that name keeps it."""
    while name in factors:
        name += "_"
    return name


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    # A column of text that happens to be empty is still text.
    kinds = [f.with_type(pa.string()) if pa.types.is_null(f.type) else f for f in table.schema]
    write_atomically(path, to_parquet(table.cast(pa.schema(kinds, table.schema.metadata))))


def read_frame(path: Path) -> pd.DataFrame:
    try:
        table = pq.ParquetFile(io.BytesIO(path.read_bytes())).read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot read {path} ({error}). Run the experiment again.") from None
    if facts := (table.schema.metadata or {}).get(b"mcsim"):
        require_known_format(json.loads(facts)["format"], path)
    return table.to_pandas(use_threads=False)


def write_json(path: Path, record: dict[str, Any]) -> None:
    """One line for each unit, which keeps the file short and its diffs readable."""
    head = json.dumps({k: v for k, v in record.items() if k != "units"}, indent=1)
    units = ",\n".join("  " + json.dumps(unit) for unit in record["units"])
    write_atomically(path, f'{head[:-2]},\n "units": [\n{units}\n ]\n}}\n')


def read_json(path: Path) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        version = record["format"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot read {path} ({error}). Run the experiment again.") from None
    require_known_format(version, path)
    return record


def file_hash(file: str) -> str | None:
    try:
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()[:16]
    except OSError:
        return None


def note_rerun(folder: Path, record: dict[str, Any]) -> None:
    """Record a run that changed no number, outside the files that people commit."""
    if (folder / PLAN).exists():
        rerun = {key: record[key] for key in ("provenance", "units")}
        rerun["of"] = file_hash(str(folder / RECORD))
        write_json(folder / PLAN, read_json(folder / PLAN) | {"rerun": rerun})


def latest_rerun(folder: Path) -> dict[str, Any]:
    with suppress(InputError):
        rerun: dict[str, Any] = read_json(folder / PLAN).get("rerun", {})
        if rerun and rerun["of"] == file_hash(str(folder / RECORD)):
            return rerun
    return {}


def read_record(folder: Path) -> dict[str, Any]:
    """run.json, brought up to date by any later run that gave the same numbers."""
    rerun = {key: value for key, value in latest_rerun(folder).items() if key != "of"}
    return read_json(folder / RECORD) | rerun


def edited_files(folder: Path) -> list[str]:
    """The study's files that are still there, and have changed since its latest run."""
    files = read_json(folder / PLAN)["files"] if (folder / PLAN).exists() else {}
    return [Path(file).name for file, then in files.items() if file_hash(file) not in (then, None)]


@dataclass(frozen=True)
class StoredRun:
    """One reading of one experiment. Opening it needs neither its TOML file nor its code."""

    folder: Path
    record: dict[str, Any]
    summary: pd.DataFrame

    @classmethod
    def open(cls, folder: Path) -> "StoredRun":
        return cls(folder, read_record(folder), read_frame(folder / SUMMARY))

    @property
    def id(self) -> str:
        return str(self.record["experiment"])

    @property
    def reading(self) -> str:
        return str(self.record["reading"])

    @property
    def name(self) -> str:
        return self.id + ("" if self.reading == DEFAULT_READING else f" [{self.reading}]")

    @property
    def material(self) -> "pd.Series[bool] | None":
        """Which numbers differ by more than their margin. None if the run predates margins."""
        return self.summary.get(later_column("material", self.record["factors"]))

    @property
    def claims(self) -> list[dict[str, Any]]:
        return list(self.record.get("claims", ()))

    @property
    def notices(self) -> list[Notice]:
        return [Notice(**each) for each in self.record.get("notices", ())]

    def unit_path(self, unit: dict[str, Any]) -> Path:
        home = self.folder if self.reading == DEFAULT_READING else self.folder.parents[1]
        return home / REPLICATIONS / Path(unit["folder"]).name

    @property
    def has_replications(self) -> bool:
        """False in a checkout, which holds only the summaries."""
        units = self.record["units"]
        is_there = [self.unit_path(unit).is_dir() for unit in units]
        # A fit to a real series may have been kept from a run on another machine.
        return any(is_there) and all(
            there or "design" in u for there, u in zip(is_there, units, strict=True)
        )

    def replications(self, unit: dict[str, Any]) -> pd.DataFrame:
        """One row for each replication of one entry of record["units"]."""
        outputs = read_unit(self.unit_path(unit), unit["replications"])
        index = np.arange(outputs.stop)
        texts = {"message": outputs.messages, "warnings": outputs.warnings}
        columns = {
            "replication": index,
            "status": pd.Categorical.from_codes(outputs.status, status.NAMES),
        }
        columns |= {
            name: pd.Series(by_index, dtype=object).reindex(index)
            for name, by_index in texts.items()
        }
        return pd.DataFrame(columns | outputs.as_returned())

    def curves(self) -> pd.DataFrame:
        """The points of the declared figures; empty if there are none."""
        paths = [self.folder / name for name in (FIGURES, DATA_FIGURES)]
        frames = [read_frame(path) for path in paths if path.exists()]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def stored_folders(
    out: Path, selectors: list[str], markers: tuple[str, ...] = (RECORD,)
) -> Iterator[Path]:
    """The folder of each selected experiment and reading that holds one of the marker files."""
    plain = {path.parent for name in markers for path in out.glob(f"*/*/{name}")}
    readings = sorted(
        {path.parent for name in markers for path in out.glob(f"*/*/readings/*/{name}")}
    )
    homes = plain | {folder.parents[1] for folder in readings}
    order = sorted(homes, key=lambda home: (home.parent, home.name[:5] != "table", home.name))
    ids = [home.relative_to(out).as_posix() for home in order]
    if not ids:
        raise InputError(f"there are no results in {out}. Use `mcsim run` first, or another --out.")
    chosen = []
    for selector in selectors or ["all"]:
        own = [entry.id for entry in study_files(selector)] if selector != "all" else []
        if own and not set(own) & set(ids):
            raise InputError(f"{out} has no results of {selector}. Run it first.")
        chosen += [id for id in own if id in ids] or matches(selector, ids)
    for id in dict.fromkeys(chosen):
        if out / id in plain:
            yield out / id
        yield from (folder for folder in readings if folder.parents[1] == out / id)


def load_runs(out: Path, selectors: list[str]) -> list[StoredRun]:
    return [StoredRun.open(folder) for folder in stored_folders(out, selectors)]
