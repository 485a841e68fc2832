"""The continuous-time CARFIMA(p, H, q) process, observed at a fixed step (Tsai and Chan 2003)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mcsim import checks, limits
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.kernels.carfima_acovf import LEAST_DAMPING, carfima_acovf, carfima_model
from mcsim.kernels.carfima_spectrum import ALL_ALIASES, aliased_spectrum, carfima_spectrum
from mcsim.processes.base import Process, as_frequencies

_FASTEST_ROOT = 1e6


@dataclass(frozen=True)
class CARFIMA(Process):
    """a(D) (Y - mean) = sigma b(D) D B_H, for fractional Brownian motion B_H.

    a(z) = z^p - alpha_p z^(p-1) - ... - alpha_1 and b(z) = 1 + beta_1 z + ... + beta_q z^q, with
    q < p. With p = 0 it is fractional Gaussian noise: the increments of sigma B_H over `step`.

    Parameters
    ----------
    hurst : float
        H, between 0 and 1. Above 0.5 the memory is long.
    alpha, beta : sequence of float
        The coefficients of a(z) and b(z).
    sigma : float
        The scale of the driving noise.
    step : float
        The time between observations.
    mean : float

    Examples
    --------
    >>> import mcsim
    >>> mcsim.CARFIMA(hurst=0.75).acovf(2).round(3)
    array([1.   , 0.414])
    """

    hurst: float = 0.5
    alpha: Sequence[float] = ()
    beta: Sequence[float] = ()
    sigma: float = 1.0
    step: float = 1.0
    mean: float = 0.0

    _LISTS: ClassVar[Mapping[str, str]] = {"alpha": "p", "beta": "q"}

    def spectrum(self, frequencies: Any, aliases: int | None = None) -> Floats:
        """The sampled series' spectral density; `aliases` truncates its sum at |k| <= aliases."""
        w = as_frequencies(frequencies)
        turns = np.round(w / (2 * np.pi))
        folded = np.abs(w - 2 * np.pi * turns).ravel()
        count = ALL_ALIASES if aliases is None else checks.whole("aliases", aliases, 1, 10**6)
        model = carfima_spectrum(len(self.alpha), count, np.maximum(folded, 1e-100))
        a, b, variance = self._at_unit_step()
        values = variance * aliased_spectrum(model, self.hurst, a, b)
        if self.hurst > 0.5:
            values[folded == 0] = np.inf
        return values.reshape(w.shape)

    def continuous_spectrum(self, frequencies: Any) -> Floats:
        """Y's own spectral density, at frequencies in radians per unit of time."""
        w = np.abs(as_frequencies(frequencies))
        constant = math.gamma(2 * self.hurst + 1) * math.sin(math.pi * self.hurst) / (2 * math.pi)
        b: Any = np.polyval([*self.beta[::-1], 1.0], 1j * w)
        if not self.alpha:  # The increments are B_H's derivative, summed over one step.
            b = self.step * np.sinc(w * self.step / (2 * np.pi))
        gain = np.abs(b) ** 2 * self.autoregressive_gain(w)
        with np.errstate(divide="ignore"):
            return np.asarray(self.sigma**2 * constant * w ** (1 - 2 * self.hurst) * gain)

    def autoregressive_gain(self, frequencies: Any) -> Floats:
        """1 / |a(iw)|^2, at frequencies in radians per unit of time."""
        a = np.append(1.0, -np.array(self.alpha)[::-1])
        return np.abs(np.polyval(a, 1j * as_frequencies(frequencies))) ** -2.0

    def spectral_curves(self, frequencies: Floats) -> dict[str, Floats]:
        """The unsampled spectrum and the autoregressive gain, if the model has such a part."""
        if not self.alpha:
            return super().spectral_curves(frequencies)
        return {
            "spectral density": self.continuous_spectrum(frequencies),
            "autoregressive gain": self.autoregressive_gain(frequencies),
        }

    def _at_unit_step(self) -> tuple[Floats, Floats, float]:
        """a, b and sigma^2 when time is measured in steps."""
        p, step = len(self.alpha), self.step
        a = np.append(-np.array(self.alpha) * step ** np.arange(p, 0.0, -1), 1.0)
        b = np.append(1.0, np.array(self.beta) / step ** np.arange(1.0, len(self.beta) + 1))
        return a, b, (self.sigma * step ** (max(p - 1, 0) + self.hurst)) ** 2

    def _validate(self) -> None:
        if not 0 < self.hurst < 1:
            raise InputError(f"hurst must lie strictly between 0 and 1, not {self.hurst}.")
        limits.require_at_most("the order p", len(self.alpha), limits.CARFIMA_ORDER, "Lower it.")
        if self.beta and len(self.beta) >= len(self.alpha):
            raise InputError(
                "beta must be shorter than alpha (q < p), or the variance is infinite."
            )
        roots = np.roots(np.append(1.0, -np.array(self.alpha)[::-1])) * self.step
        if (roots.real >= 0).any():
            raise InputError(
                f"alpha = {list(self.alpha)} is explosive. Every root of a(z) needs a negative "
                "real part; for p <= 2, make every alpha negative."
            )
        sizes = np.abs(roots)
        if (-roots.real < 1.01 * LEAST_DAMPING * sizes).any() or (sizes > _FASTEST_ROOT).any():
            raise InputError(
                f"alpha = {list(self.alpha)} has a root that is almost undamped or too fast for "
                f"the step. Keep |Re root| / |root| above {LEAST_DAMPING}, and |root| * step "
                "below 1e6."
            )

    def _acovf(self, nlags: int) -> Floats:
        return self._acovf_at(np.arange(float(nlags)))

    def _acovf_at(self, lags: Floats) -> Floats:
        """At ascending lags from zero, in steps."""
        a, b, variance = self._at_unit_step()
        return variance * carfima_acovf(carfima_model(len(self.alpha), lags), self.hurst, a, b)

    def covariance_at(self, times: Floats) -> Floats:
        """The covariance matrix of the values at these times, which need not be regular."""
        lags, index = np.unique(np.abs(times[:, None] - times) / self.step, return_inverse=True)
        return self._acovf_at(lags)[index].reshape(len(times), len(times))
