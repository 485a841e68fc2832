"""Units: the replications of one estimator in one cell, which are stored together."""

import os
from dataclasses import dataclass
from pathlib import Path

from mcsim.registry.experiment import Cell, Experiment, Procedure
from mcsim.storage.chunks import REPLICATIONS
from mcsim.storage.keys import unit_folder


@dataclass
class Unit:
    """One procedure in one cell. `--precision` raises `count` as the run goes."""

    cell: Cell
    procedure: Procedure
    folder: Path
    count: int

    @property
    def runs_user_code(self) -> bool:
        source = self.cell.source
        return any(
            call.function for call in (*(source.calls if source else ()), *self.procedure.calls)
        )


def units_of(experiment: Experiment, out: Path) -> list[Unit]:
    root = out / experiment.id / REPLICATIONS
    return [
        Unit(cell, p, root / unit_folder(experiment.seed, cell, p), p.replications)
        for cell in experiment.cells
        if cell.source is not None
        for p in cell.procedures
    ]


def set_aside(folder: Path) -> None:
    """Move replications that no longer hold out of the way. `mcsim clean` removes them."""
    if folder.is_dir():
        folder.rename(folder.with_name(f"{folder.name.rpartition('-')[0]}-{os.urandom(10).hex()}"))
