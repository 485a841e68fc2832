"""Taking over the replications of users' own code that mcsim 1.0 stored.

That release keyed every folder by its own code, so the folders have other names now.
"""

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mcsim.errors import InputError
from mcsim.files import PARTIAL
from mcsim.registry.experiment import Experiment
from mcsim.storage import runs
from mcsim.storage.chunks import list_chunks
from mcsim.storage.keys import is_all_users_code, numerical_stack, released_unit_folder
from mcsim.storage.units import Unit

_RELEASED_CODE = "2264caddd1cd07038ed18f74abb4bb7f"
# Its key missed some edits. So a folder is taken over once, and never again after such an edit.
_TAKEN = ".taken-over"


def take_over(experiment: Experiment, units: Sequence[Unit], home: Path) -> None:
    """The old folders stay, because the stored runs of other readings may still name them."""
    stacks = None
    for unit in units:
        if (
            unit.folder.parent.is_dir()
            and not unit.folder.exists()
            and is_all_users_code(unit.cell, unit.procedure)
        ):
            stacks = stacks or _stacks(home)
            for stack in stacks:
                name = released_unit_folder(experiment.seed, unit.cell, unit.procedure, stack)
                old = unit.folder.with_name(name)
                if old.is_dir() and not (old / _TAKEN).exists():
                    _copy(old, unit.folder)
                    break


def _stacks(home: Path) -> list[dict[str, str]]:
    """With today's libraries, and with those of the latest run."""
    stacks = [numerical_stack() | {"mcsim code": _RELEASED_CODE}]
    with suppress(InputError, KeyError):
        stacks.append(runs.read_json(home / runs.PLAN)["stack"])
    return stacks


def _copy(old: Path, new: Path) -> None:
    partial = new.with_name(PARTIAL + new.name)
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir()
    for chunk in list_chunks(old):
        try:
            os.link(chunk.path, partial / chunk.path.name)
        except OSError:
            shutil.copyfile(chunk.path, partial / chunk.path.name)
    partial.rename(new)
    (old / _TAKEN).touch()
