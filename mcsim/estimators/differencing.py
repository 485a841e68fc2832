"""The whole differences that are taken before a fit, and undone in its forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.processes import polynomials


@dataclass(frozen=True)
class Differencing:
    """(1 - B)^plain (1 - B^period)^seasonal. It is false if it does nothing."""

    plain: int = 0
    seasonal: int = 0
    period: int = 1

    def __bool__(self) -> bool:
        return self.lost > 0

    @property
    def lost(self) -> int:
        """How much shorter the differenced series is."""
        return self.plain + self.seasonal * self.period

    def taken_from(self, name: str) -> int:
        """The part of this parameter that the differences account for."""
        return {"d": self.plain, "ds": self.seasonal}.get(name, 0)

    def remaining(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Users speak of the series' own d. A search sees what differencing leaves of it."""
        return {name: np.subtract(value, self.taken_from(name)) for name, value in values.items()}

    def apply(self, series: Floats) -> Floats:
        for lag in [1] * self.plain + [self.period] * self.seasonal:
            series = series[..., lag:] - series[..., :-lag]
        return series

    def integrate(self, values: Floats) -> Floats:
        """Undo the differences along the last axis, from a zero start."""
        cumulated = polynomials.cumulate(np.array(values), self.plain)
        return polynomials.cumulate(cumulated, self.seasonal, self.period)

    def extend(self, start: Floats, differences: Floats) -> Floats:
        """The values that follow the `lost` values in `start`, given their differences."""
        padded = np.concatenate([start, np.zeros(differences.shape)], axis=-1)
        return self.integrate(differences - self.apply(padded))
