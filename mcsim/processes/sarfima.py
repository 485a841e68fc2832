"""The seasonal ARFIMA process (Katayama 2007, equation 2)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import fft, special

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.processes import polynomials
from mcsim.processes.linear import LinearProcess


@dataclass(frozen=True)
class SARFIMA(LinearProcess):
    """ARFIMA with seasonal factors (1 - B^period)^ds, sar(B^period) and sma(B^period).

    It is stationary when ds and d + ds are below 0.5; otherwise it is cumulated from zero.

    Parameters
    ----------
    d, ds : float
        The plain and the seasonal order of integration.
    period : int
        The observations in a seasonal cycle.
    ar, ma, sar, sma : sequence of float
        The plain and the seasonal coefficients.
    sigma, mean, drift : float
        As for `ARFIMA`.

    Examples
    --------
    >>> import mcsim
    >>> mcsim.SARFIMA(period=4, sma=[0.5]).acovf(5)[[0, 4]].round(2)
    array([1.25, 0.5 ])
    """

    d: float = 0.0
    ds: float = 0.0
    period: int = 12
    ar: Sequence[float] = ()
    ma: Sequence[float] = ()
    sar: Sequence[float] = ()
    sma: Sequence[float] = ()
    sigma: float = 1.0
    mean: float = 0.0
    drift: float = 0.0

    _LISTS: ClassVar[Mapping[str, str]] = {"ar": "p", "ma": "q", "sar": "P", "sma": "Q"}

    def seasonal_part(self) -> tuple[float, int, Sequence[float], Sequence[float]]:
        """ds, the period, sar and sma."""
        return self.ds, self.period, self.sar, self.sma

    def _stationary_acovf(self, nlags: int) -> Floats:
        ar, ma = self.lag_polynomials()
        reach = len(ma) + _memory(self.ar) + self.period * _memory(self.sar)
        remedy = "Move the autoregressive roots away from the unit circle."
        limits.require_at_most("the AR filter's memory", reach, limits.SERIES_LENGTH, remedy)
        noise = _seasonal_noise(self.d, self.ds, self.period, nlags + reach)
        return polynomials.two_sided(ma, ar, noise)[:nlags].copy()


def _memory(coefficients: Sequence[float]) -> int:
    """The lags after which an AR filter's response is below rounding."""
    radius = np.abs(np.roots(polynomials.lag_polynomial(coefficients, -1))).max(initial=0.0)
    decay = -math.log(min(max(radius, 0.1), 1 - 1e-12))
    return math.ceil((36 + 4 * len(coefficients)) / decay) if coefficients else 0


def _noise(d: float, nlags: int) -> Floats:
    lags = np.arange(1, nlags)
    variance = special.gamma(1 - 2 * d) * special.rgamma(1 - d) ** 2
    return variance * np.cumprod(np.append(1.0, (lags - 1 + d) / (lags - d)))


def _noise_tail(d: float, lag: Floats) -> Floats:
    """Fractional noise's autocovariance at large real lags, over lag^(2d - 1)."""
    constant = special.gamma(1 - 2 * d) * math.sin(math.pi * d) / math.pi
    return constant * (1 - d * (d - 1) * (2 * d - 1) / (6 * lag**2))


def _seasonal_noise(d: float, ds: float, period: int, nlags: int) -> Floats:
    """Autocovariances of (1 - B)^-d (1 - B^s)^-ds e: the sum over k of g_ds(k) g_d(h - ks).

    The terms decay only as k^(2d + 2ds - 2). The near ones are summed by FFT. The rest are an
    Euler-Maclaurin integral, which is smooth in h and so is interpolated.
    """
    if abs(d - 0.5) < 0.9e-5:  # g_d has a pole here that the sum cancels.
        low, high = (_seasonal_noise(0.5 + gap, ds, period, nlags) for gap in (-1e-5, 1e-5))
        return low + (high - low) * (d - 0.5 + 1e-5) / 2e-5
    if ds == 0:
        return _noise(d, nlags)
    last = max(2 * nlags // period, 2000)
    seasonal = np.zeros(last * period + 1)
    seasonal[::period] = _noise(ds, last + 1)
    plain = _noise(d, last * period + nlags)[
        np.abs(np.arange(-last * period, last * period + nlags))
    ]
    size = fft.next_fast_len(len(plain), real=True)
    product = fft.rfft(plain, size) * fft.rfft(np.concatenate([seasonal[:0:-1], seasonal]), size)
    near = fft.irfft(product, size)[2 * last * period :][:nlags]
    edge, decay = last + 0.5, 2 * (d + ds) - 2

    def smooth_part(k: Floats, h: Floats) -> Floats:
        """The terms at k and -k, over k^decay."""
        lags = (period * k - h, period * k + h)
        return _noise_tail(ds, k) * sum(_noise_tail(d, x) * (x / k) ** (2 * d - 1) for x in lags)

    def far(h: Floats) -> Floats:
        nodes, weights = special.roots_sh_jacobi(20, -decay - 1, -decay - 1)
        integral = edge ** (decay + 1) * weights @ smooth_part(edge / nodes[:, None], h)
        around = np.array([[last], [last + 1.0]])
        return integral + np.diff(around**decay * smooth_part(around, h), axis=0)[0] / 24

    return near + np.polynomial.Chebyshev.interpolate(far, 24, [0, nlags])(np.arange(nlags))
