"""Units: the replications of one estimator in one cell, which are stored together."""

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


def units_of(experiment: Experiment, out: Path) -> list[Unit]:
    root = out / experiment.id / REPLICATIONS
    return [
        Unit(cell, p, root / unit_folder(experiment.seed, cell, p), p.replications)
        for cell in experiment.cells
        if cell.source is not None
        for p in cell.procedures
    ]
