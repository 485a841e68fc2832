"""The real series of applications: their files, their transforms and their identity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.data.series import read_series
from mcsim.errors import InputError, unknown
from mcsim.notices import notice
from mcsim.registry.published import last_digit, number_text
from mcsim.registry.schema import DataSection

_STEPS = ("log", "demean", "cumulate", "difference", "difference:LAG", "clip:SDS")


@dataclass(frozen=True)
class DataFiles:
    """What `--data` gave: FILE, NAME=FILE or a folder, any number of times."""

    given: Sequence[str] = ()
    reader_options: Mapping[str, Any] = field(default_factory=dict)

    def load(self, wanted: Mapping[str, DataSection]) -> dict[str, Floats]:
        """The values of each wanted series that has a file."""
        series: dict[str, Floats] = {}
        for item in self.given:
            name, named, file = item.partition("=")
            if named and not Path(item).exists():
                if name not in wanted:
                    raise unknown("data name", name, wanted)
                series[name] = self._read(Path(file))
            elif Path(item).is_dir():
                files = {key: Path(item, s.file or f"{key}.csv") for key, s in wanted.items()}
                series = {key: self._read(f) for key, f in files.items() if f.is_file()} | series
            else:
                values = self._read(Path(item))
                series[_owner(Path(item), values, wanted)] = values
        return series

    def _read(self, path: Path) -> Floats:
        series = read_series(path, **self.reader_options)
        for note in series.notes:
            notice(f"{path.name}: {note}")
        if series.missing_lines:
            raise InputError(
                f"{path}: line {series.missing_lines[0]} has no value, and an application needs "
                "them all. Complete the series."
            )
        return series.values


def _owner(path: Path, values: Floats, wanted: Mapping[str, DataSection]) -> str:
    if not wanted:
        raise InputError(f"no selected experiment uses data. Drop --data {path}.")
    names = [name for name, section in wanted.items() if section.file == path.name]
    names = names or [n for n, s in wanted.items() if len(wanted) == 1 or _is_papers(values, s)]
    if len(names) != 1:
        choices = " or ".join(f"--data {name}={path}" for name in wanted)
        raise InputError(f"the selection needs several series. Say which this is: {choices}.")
    return names[0]


def _is_papers(values: Floats, section: DataSection) -> bool:
    try:
        return caveat(transform(values, section.transform), section) is None
    except InputError:
        return False


def transform(values: Floats, steps: Sequence[str]) -> Floats:
    for step in steps:
        name, _, argument = step.partition(":")
        if step == "log":
            if (values <= 0).any():
                raise InputError(
                    "the series must be positive, as its log is taken. Check the column."
                )
            values = np.log(values)
        elif step == "demean":
            values = values - values.mean()
        elif step == "cumulate":
            values = values.cumsum()
        elif name == "difference" and (argument or "1").isdecimal() and int(argument or 1):
            lag = int(argument or 1)
            if len(values) < lag + 2:
                raise InputError(f"{len(values)} values are too few for {step}. Check the file.")
            values = values[lag:] - values[:-lag]
        elif name == "clip" and argument.replace(".", "", 1).isdecimal():
            limit = float(argument) * values.std(ddof=1)
            values = values.clip(-limit, limit)
        else:
            raise unknown("transform", step, _STEPS)
    return values


def caveat(values: Floats, section: DataSection) -> str | None:
    """Why numbers from this transformed series cannot be judged against the paper's, if so."""
    if section.identity is None:
        return (
            "The inputs are taken to differ: the paper prints nothing that identifies its series."
        )
    n, mean = section.identity.n, number_text(section.identity.mean)
    if len(values) == n and abs(values.mean() - float(mean)) <= last_digit(mean):
        return None
    return (
        f"The inputs differ: this series gives {len(values)} values with mean {values.mean():.7g}, "
        f"and the paper's {n} with mean {mean}."
    )
