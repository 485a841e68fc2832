"""The ARFIMA(p, d, q) process."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from mcsim.arrays import Floats
from mcsim.kernels.arfima import arfima_acovf, arfima_model
from mcsim.processes.linear import LinearProcess


@dataclass(frozen=True)
class ARFIMA(LinearProcess):
    """(1 - ar1 B - ...) (1 - B)^d (y - mean) = (1 + ma1 B + ...) e, where e has SD sigma.

    For d >= 0.5 the series is a cumulated stationary one, whose mean is `drift`.
    """

    d: float = 0.0
    ar: Sequence[float] = ()
    ma: Sequence[float] = ()
    sigma: float = 1.0
    mean: float = 0.0
    drift: float = 0.0

    _LISTS: ClassVar[Mapping[str, str]] = {"ar": "p", "ma": "q"}

    def _stationary_acovf(self, nlags: int) -> Floats:
        model = arfima_model(len(self.ar), len(self.ma), nlags)
        return arfima_acovf(model, self.d, *self.lag_polynomials())
