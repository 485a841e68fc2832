"""What ARFIMA, SARFIMA and ARFIMA-GARCH share: a fractional, seasonal, rational filter."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.kernels.filters import apply_filter
from mcsim.processes import polynomials, samplers
from mcsim.processes.base import Process, as_frequencies
from mcsim.processes.samplers import Sampler

_LARGEST_D = 5.0


class LinearProcess(Process):
    """ar(B) sar(B^s) (1 - B)^d (1 - B^s)^ds (y - mean - drift t) = ma(B) sma(B^s) e.

    Beyond the stationary range, whole differences are undone by cumulating from zero. `drift` is
    then the mean of the differenced series.
    """

    _METHODS: ClassVar[tuple[str, ...]] = (*samplers.EXACT, "filter")

    # Not a dataclass, so that each subclass orders these fields for its own constructor.
    d: float
    ar: Sequence[float]
    ma: Sequence[float]
    mean: float
    drift: float

    @property
    def has_mean(self) -> bool:
        """Whether the series stays about a mean, rather than wandering from its start."""
        return not any(self.whole_differences())

    def seasonal_part(self) -> tuple[float, int, Sequence[float], Sequence[float]]:
        """ds, the period, sar and sma."""
        return 0.0, 1, (), ()

    def innovation_variance(self) -> float:
        """The variance of e."""
        return self.params["sigma"] ** 2

    def _stationary_acovf(self, nlags: int) -> Floats:
        """For unit innovation variance."""
        raise NotImplementedError

    def _validate(self) -> None:
        ds, _, sar, _ = self.seasonal_part()
        if abs(self.d) > _LARGEST_D or not -0.5 <= ds <= _LARGEST_D:
            raise InputError(f"d must lie in [-5, 5] and ds in [-0.5, 5]; {self} is outside.")
        for name, coefficients in (("ar", self.ar), ("sar", sar)):
            if len(coefficients) and not polynomials.is_stable(coefficients, -1):
                raise InputError(
                    f"{name} = {list(coefficients)} has an explosive or unit root. Use smaller "
                    "coefficients, and put a unit root in d."
                )

    def lag_polynomials(self) -> tuple[Floats, Floats]:
        """The whole AR and MA polynomials."""
        _, period, sar, sma = self.seasonal_part()
        lag = polynomials.lag_polynomial
        return (
            np.convolve(lag(self.ar, -1), lag(sar, -1, period)),
            np.convolve(lag(self.ma, 1), lag(sma, 1, period)),
        )

    def whole_differences(self) -> tuple[int, int]:
        """How many plain and seasonal differences make the process stationary."""
        ds = self.seasonal_part()[0]
        seasonal = max(math.floor(ds + 0.5), 0)
        return max(math.floor(round(self.d + ds - seasonal, 12) + 0.5), 0), seasonal

    def _differenced(self) -> Self:
        plain, seasonal = self.whole_differences()
        if not (plain or seasonal):
            return self
        changes = {"d": self.d - plain} | (
            {"ds": self.seasonal_part()[0] - seasonal} if seasonal else {}
        )
        return self.from_params(self.params | changes)

    def _acovf(self, nlags: int) -> Floats:
        if any(self.whole_differences()):
            raise InputError(
                f"{self} is not stationary, so it has no autocovariances. They need d (and for a "
                "seasonal model ds and d + ds) below 0.5."
            )
        return self.innovation_variance() * self._stationary_acovf(nlags)

    def spectrum(self, frequencies: Any) -> Floats:
        """The spectral density, in radians per observation; a pseudo-spectrum if not stationary."""
        w = as_frequencies(frequencies)
        ds, period, _, _ = self.seasonal_part()
        ar, ma = (np.abs(np.polyval(c[::-1], np.exp(-1j * w))) ** 2 for c in self.lag_polynomials())
        plain, seasonal = np.abs(2 * np.sin(w / 2)), np.abs(2 * np.sin(period * w / 2))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.where(plain > 0, seasonal / plain, period)
            memory = plain ** (-2 * (self.d + ds)) * ratio ** (-2 * ds)
        return np.asarray(self.innovation_variance() / (2 * np.pi) * memory * ma / ar)

    def impulse_response(self, n: int) -> Floats:
        """The first n weights of the moving-average form."""
        ds, period, _, _ = self.seasonal_part()
        weights = polynomials.difference_weights(-self.d, n)
        if ds:
            weights = polynomials.convolve(polynomials.difference_weights(-ds, n, period), weights)
        ar, ma = self.lag_polynomials()
        return apply_filter(ma, ar, weights)

    def _innovations(
        self, rng: np.random.Generator, shape: tuple[int, int], how: samplers.Sampling
    ) -> Floats:
        return math.sqrt(self.innovation_variance()) * samplers.draw_innovations(rng, shape, how)

    def _sampler(self, n: int, sampling: samplers.Sampling) -> Sampler:
        stationary, (plain, seasonal) = self._differenced(), self.whole_differences()
        if sampling.method == "filter":
            draw_stationary = stationary._filter_sampler(n, sampling)
        else:
            draw_stationary = stationary._exact_sampler(n, sampling.method)
        period = self.seasonal_part()[1]

        def draw(rng: np.random.Generator, size: int) -> Floats:
            series = draw_stationary(rng, size)
            if self.drift:
                series += self.drift if plain or seasonal else self.drift * np.arange(1, n + 1)
            polynomials.cumulate(polynomials.cumulate(series, plain), seasonal, period)
            return series + self.mean if self.mean else series

        return draw

    def _filter_sampler(self, n: int, how: samplers.Sampling) -> Sampler:
        weights = self.impulse_response(how.burn_in + n)
        if how.truncation is not None:
            weights[how.truncation + 1 :] = 0.0
        rows = max(2**20 // len(weights), 1)  # A long burn-in must not multiply the memory.

        def draw(rng: np.random.Generator, size: int) -> Floats:
            series = np.empty((size, n))
            for start in range(0, size, rows):
                shocks = self._innovations(rng, (min(rows, size - start), len(weights)), how)
                filtered = polynomials.convolve(weights, shocks)
                series[start : start + rows] = filtered[:, how.burn_in :]
            return series

        return draw
