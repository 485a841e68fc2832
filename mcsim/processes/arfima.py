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

    Parameters
    ----------
    d : float
        The order of integration, from -5 to 5.
    ar, ma : sequence of float
        The coefficients, with the signs of statsmodels and R's arima.
    sigma : float
        The innovations' standard deviation.
    mean, drift : float
        The level, and the slope of a linear trend.

    Examples
    --------
    >>> import mcsim
    >>> model = mcsim.ARFIMA(d=0.3, ar=[0.5])
    >>> model.params["ar1"], model.acovf(2).round(2)
    (0.5, array([3.02, 2.46]))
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
