"""The deterministic part of a model: its constant, trend, dummies and regressors."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators.differencing import Differencing
from mcsim.estimators.observed import Observed
from mcsim.estimators.regressors import Regressors

_COLLINEAR = 1e-9


@dataclass(frozen=True)
class Terms:
    """What the options ask for. Regressors belong to the series itself, and are differenced too.

    The constant, and a polynomial of the given `degree`, belong to the differenced series.
    """

    regressors: Regressors
    centred: bool
    differencing: Differencing
    degree: int = 0

    def __post_init__(self) -> None:
        if self.regressors.seasonal == 0 and self.differencing.period == 1:
            raise InputError(
                'seasonal dummies need a period: give period = 12, or regressors = "seasonal:12".'
            )

    @property
    def has_constant(self) -> bool:
        """One difference turns a trend into the constant, which is then reported as the trend."""
        is_trend = self.regressors.trend and self.differencing.plain + self.differencing.seasonal
        return (self.centred or self.degree > 0) and not is_trend

    @property
    def constant_name(self) -> str:
        return "drift" if self.differencing else "mean"

    @property
    def dummy_period(self) -> int:
        given = self.regressors.seasonal
        return 0 if given is None else given or self.differencing.period

    @property
    def _seasons(self) -> range:
        """The first season is the baseline, unless nothing else sets the level."""
        return range(int(self.has_constant or bool(self.differencing)), self.dummy_period)

    @cached_property
    def slope_names(self) -> tuple[str, ...]:
        powers = ["trend", "trend2", "trend3"][: max(self.degree, self.regressors.trend)]
        seasons = [f"season{season + 1}" for season in self._seasons]
        return (*powers, *seasons, *self.regressors.columns)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (self.constant_name, *self.slope_names) if self.has_constant else self.slope_names

    def levels(self, own: Floats) -> Floats:
        """A row for each slope, given the user's own columns as rows. Time counts from 1."""
        t = np.arange(1.0, own.shape[1] + 1)
        powers = [self.differencing.integrate(t**k) for k in range(1, self.degree + 1)]
        if self.regressors.trend and not self.degree:
            powers = [t]
        seasons = [(t - 1) % self.dummy_period == season for season in self._seasons]
        return np.vstack([*powers, *seasons, own])

    def design(self, observed: Observed) -> "Design":
        n = observed.used.shape[1] - self.differencing.lost
        constant = np.ones((int(self.has_constant), n))
        if not self.slope_names:
            return Design(
                self, np.empty((0, observed.values.shape[1])), constant, np.eye(len(constant))
            )
        size, remedy = n * len(self.names), "Use fewer regressors."
        limits.require_at_most("n * regressors", size, limits.SIMULATED_VALUES // 10, remedy)
        own = self.regressors.beside(observed)
        levels = self.levels(own)[:, observed.span]
        columns = np.vstack([constant, self.differencing.apply(levels)])
        orthonormal, triangle = np.linalg.qr(columns.T)
        sizes = np.linalg.norm(columns, axis=1)
        for k in np.flatnonzero(np.abs(np.diag(triangle)) <= _COLLINEAR * sizes)[:1]:
            raise InputError(self._why_collinear(int(k), triangle, sizes))
        scales = np.sign(np.diag(triangle))[:, None] * math.sqrt(n)
        basis = np.ascontiguousarray(orthonormal.T * scales)
        basis[: len(constant)] = 1.0
        return Design(self, own, basis, np.linalg.inv(triangle) * scales.T)

    def _why_collinear(self, k: int, triangle: Floats, sizes: Floats) -> str:
        after = " after differencing" if self.differencing else ""
        if not sizes[k]:
            return f"the regressor {self.names[k]} is zero everywhere{after}. Remove it."
        shares = np.abs(np.linalg.solve(triangle[:k, :k], triangle[:k, k])) * sizes[:k] / sizes[k]
        others = [self.names[i] for i in np.flatnonzero(shares > 1e-6)]
        remedy = ', or set centre = "none"' if self.constant_name in others else ""
        return (
            f"the regressor {self.names[k]} is collinear with {', '.join(others)}{after}. "
            f"Remove it{remedy}."
        )


@dataclass(frozen=True)
class Design:
    """The terms at the observed times. Methods work in `basis`, which is well conditioned."""

    terms: Terms
    own: Floats  # the user's columns as rows, at every time of the series
    basis: Floats  # orthogonal rows of unit mean square, for the differenced series
    to_coefficients: Floats  # from coordinates in the basis to the coefficients of terms.names

    @property
    def slopes(self) -> Floats:
        """The basis without its constant."""
        return self.basis[int(self.terms.has_constant) :]

    def levels(self, future: Floats | None = None) -> Floats:
        """The regressors at every time of the series, and then at those of `future`."""
        return self.terms.levels(self.own if future is None else np.hstack([self.own, future]))
