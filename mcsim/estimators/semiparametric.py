"""Estimators of d from the m lowest Fourier frequencies: GPH and local Whittle."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from mcsim.arrays import Floats, Integers
from mcsim.errors import InputError
from mcsim.estimators.method import Estimates, Method, Truth, without_likelihood
from mcsim.estimators.sample import Sample, periodogram
from mcsim.kernels.search import empty_solutions, minimise_each
from mcsim.kernels.whittle import SarfimaSpectrum, WhittleLikelihood


class Semiparametric(Method):
    default_exponent: ClassVar[float] = 0.65

    m: Annotated[int, Field(ge=2)] | None = None

    @property
    def sound_below(self) -> float:
        return 0.9  # Beyond d = 1 the periodogram's estimates tend to 1.

    def _bandwidth(self, n: int) -> int:
        default = math.floor(n**self.default_exponent + 1e-9)
        return self.m or max(min(default, (n - 1) // 2), 2)

    def _targets(self) -> list[str]:
        return ["d"]

    def _least(self, n: int) -> int:
        return max(2 * self._bandwidth(n) + 1, 8)


class Gph(Semiparametric):
    """Geweke and Porter-Hudak's log-periodogram regression. m defaults to floor(n^0.5).

    The standard error uses the known variance of the errors, pi^2 / 6.
    """

    name: ClassVar[str] = "gph"
    default_exponent: ClassVar[float] = 0.5

    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates:
        rows, n = sample.values.shape
        frequencies, ordinates = periodogram(sample.values, self._bandwidth(n))
        regressor = -2 * np.log(2 * np.sin(frequencies / 2))
        regressor -= regressor.mean()
        squares = (regressor**2).sum()
        d = (np.log(ordinates) * regressor).sum(axis=1) / squares
        return without_likelihood({"d": d}, {"d": np.full(rows, np.pi / np.sqrt(6 * squares))}, n)


class BoundedMemory(Semiparametric):
    """m defaults to floor(n^0.65). The standard error is the asymptotic 1 / (2 sqrt(m))."""

    bounds: dict[Literal["d"], tuple[float, float]] = Field(default_factory=dict)

    @field_validator("bounds")
    @classmethod
    def _ordered(cls, bounds: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        if any(not -5 <= low < high <= 5 for low, high in bounds.values()):
            raise InputError("d needs [low, high] within [-5, 5], with low below high.")
        return bounds

    @property
    def _range(self) -> tuple[float, float]:
        low, high = self.bounds.get("d", (self.differences - 1.0, self.differences + 2.2))
        return low - self.differences, high - self.differences

    def _found(self, d: Floats, ended: Integers, n: int) -> Estimates:
        error = np.full(len(d), 0.5 / math.sqrt(self._bandwidth(n)))
        return without_likelihood({"d": d}, {"d": error}, n, ended)


class LocalWhittle(BoundedMemory):
    """Robinson's (1995) Gaussian semiparametric estimator. Its criterion is convex."""

    name: ClassVar[str] = "local_whittle"

    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates:
        n = sample.values.shape[1]
        found = local_whittle(*periodogram(sample.values, self._bandwidth(n)), self._range)
        return self._found(*found, n)


def local_whittle(
    frequencies: Floats, ordinates: Floats, bounds: tuple[float, float]
) -> tuple[Floats, Integers]:
    """The Whittle fit of the spectrum w^(-2d), and its status."""
    table = np.zeros((len(frequencies), 6))
    table[:, 0] = 2 * np.log(frequencies)
    box = np.array([[bounds[0], 0.0], [bounds[1], 0.0]])
    out = empty_solutions(np.clip(np.zeros((len(ordinates), 2)), *box))
    problem = WhittleLikelihood(SarfimaSpectrum((0, 0, 0, 0), table))
    minimise_each(problem, np.ascontiguousarray(ordinates), box, box[0] < box[1], 200, out)
    return out.x[:, 0].copy(), out.status
