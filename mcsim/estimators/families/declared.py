"""Any `Process` that declares `search_ranges`. It is fitted through its own Python methods."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators.coordinates import Block
from mcsim.estimators.families.base import Family, build
from mcsim.processes import Process


@dataclass(frozen=True)
class Declared(Family):
    is_compiled: ClassVar[bool] = False

    kind: type[Process]

    def __post_init__(self) -> None:
        kind = self.kind
        is_process = isinstance(kind, type) and issubclass(kind, Process)
        if not (is_process and kind.search_ranges and kind.accepts("sigma")):
            raise InputError(
                f"the model {getattr(kind, '__name__', kind)} cannot be fitted. It must subclass "
                "mcsim.Process, have the field sigma, and declare search_ranges."
            )

    def blocks(self) -> list[Block]:
        defaults = {field.name: field.default for field in dataclasses.fields(self.kind)}
        blocks = []
        for name, (low, high) in self.kind.search_ranges.items():
            default = defaults.get(name)
            is_inside = isinstance(default, int | float) and low < default < high
            start = default if is_inside else (low + high) / 2
            blocks.append(Block((name,), (low, high), start, (low, high)))  # type: ignore[arg-type]
        return blocks

    def process(self, params: Mapping[str, float]) -> Process:
        return build(self.kind, params)

    def _at(self, x: Floats) -> Process:
        return self.process(dict(zip(self.kind.search_ranges, x, strict=True)) | {"sigma": 1.0})

    def unit_autocovariances(self, x: Floats, lags: Floats) -> Floats:
        return np.array([self._at(point).acovf(len(lags)) for point in x], dtype=float)

    def unit_spectrum(self, x: Floats, frequencies: Floats) -> Floats:
        return 2 * np.pi * self._at(x).spectrum(frequencies)
