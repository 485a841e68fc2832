"""The Whittle estimator (for CARFIMA, Tsai and Chan 2003, section 3)."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mcsim.arrays import Flags, Floats
from mcsim.errors import InputError
from mcsim.estimators import bands, cautions, uncompiled
from mcsim.estimators.cautions import Caution
from mcsim.estimators.describing import Uncertainty, from_information
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.families import Family
from mcsim.estimators.method import Truth
from mcsim.estimators.model_options import AnyModelOptions
from mcsim.estimators.periodogram import (
    CORRELATIONS,
    FromFlag,
    cosine_bell,
    fourier_frequencies,
    periodogram,
)
from mcsim.estimators.sample import Sample
from mcsim.estimators.specification import LATE_OPTIONS
from mcsim.kernels.search import Solutions, empty_solutions, evaluate_each
from mcsim.kernels.whittle import BandedLikelihood, InformationIntegral, WhittleLikelihood
from mcsim.processes.quadrature import frequency_rule


class Whittle(AnyModelOptions):
    """Uses the Fourier frequencies inside (0, pi), except a seasonal model's poles.

    Standard errors sum the information over those frequencies; errors = "asymptotic" integrates
    it. `aliases` truncates CARFIMA's aliasing sum at |k| <= aliases.
    """

    name: ClassVar[str] = "whittle"
    late_options: ClassVar[frozenset[str]] = LATE_OPTIONS | {"memory"}
    exact_predictor: ClassVar[bool] = True
    starts_from_moments: ClassVar[bool] = True

    aliases: Annotated[int, Field(ge=1, le=10_000)] | None = None
    taper: Annotated[Literal["none", "cosine"], FromFlag] = "none"
    errors: Literal["information", "asymptotic"] = "information"

    def _check_options(self) -> None:
        super()._check_options()
        if self.aliases and self._model() != "carfima":
            raise InputError('aliases belongs to model = "carfima".')
        if self.errors == "asymptotic" and (self.taper != "none" or not self.family.is_compiled):
            raise InputError('errors = "asymptotic" needs a built-in model and no taper.')

    @property
    def is_efficient(self) -> bool:
        return self.taper == "none"

    @property
    def _reach(self) -> int:
        """How many neighbours a frequency leaks into."""
        return int(self.taper != "none")

    def _least(self, n: int) -> int:
        return super()._least(n) + (self.period or 0) + 4 * self._reach * self.family.seasons

    def _kept(self, n: int) -> Flags:
        return _kept_frequencies(n, self.family.seasons, self._reach, self.terms.dummy_period)

    def search(self, sample: Sample, starts: Floats, free: Flags) -> Solutions:
        kept = self._kept(sample.n)
        values = cosine_bell(sample.values) if self._reach else sample.values
        frequencies, ordinates = periodogram(values, len(kept))
        data = np.ascontiguousarray(ordinates if kept.all() else ordinates[:, kept])
        if not self.family.is_compiled:
            objective = uncompiled.WhittleLikelihood(self.family, frequencies[kept])
            bounds, limit = self.coordinates.bounds, self.max_iterations
            return uncompiled.minimise(objective, data, starts, bounds, free, limit)
        problem = _likelihood(self.family, self.aliases, sample.n, kept.tobytes())
        is_smooth = self.family.seasons == 1 and kept.all()
        if is_smooth and bands.PAYS_FROM <= len(kept) <= bands.PAYS_UNTIL and free.sum() > 1:
            banded = _banded(self.family, self.aliases, sample.n), bands.fine(len(kept)).means(data)
            bounds, limit = self.coordinates.bounds, self.max_iterations
            return bands.minimise_in_stages(banded, (problem, data), starts, bounds, free, limit)
        return self._minimise(problem, data, starts, free)

    def _uncertainty(self, solutions: Solutions, sample: Sample, truth: Truth) -> Uncertainty:
        free, terms = self.coordinates.free, float(sample.n)
        if self.errors == "asymptotic":
            size = min(max(sample.n // 4, 96), 1024)
            solutions = empty_solutions(solutions.x)
            evaluate_each(*_integral(self.family, self.aliases, size), free, solutions)
        else:  # A frequency is worth two observations, and less if it shares its neighbours' noise.
            terms = 2 * self._kept(sample.n).sum() / (1 + 2 * sum(CORRELATIONS[self.taper]))
        return from_information(solutions.curvature, solutions.variance_gradient, terms, free)

    @property
    def guessed_ends(self) -> float:
        return 0.25 if self._reach else 2.0

    @property
    def error_inflation(self) -> float:
        return float(np.sqrt(1 + 2 * sum(CORRELATIONS[self.taper])))

    def _leverages(self, sample: Sample) -> Floats:
        taken, kept = super()._leverages(sample), np.r_[False, self._kept(sample.n), False]
        return np.asarray(taken * kept[: len(taken)])

    def cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        yield from super().cautions(sample, estimates)
        if not self._reach:
            # The periodogram joins the two ends, and takes the jump for one more innovation.
            assert estimates.searched is not None
            jump = sample.values[:, -1] - sample.values[:, 0]
            variance = np.exp(estimates.searched.best.log_variance)
            yield Caution(cautions.LEAKAGE, jump**2 > variance * np.sqrt(2 * sample.n))


@lru_cache(maxsize=8)
def _kept_frequencies(n: int, period: int, reach: int, dummy_period: int) -> Flags:
    """Those further than `reach` from every pole, and from what seasonal dummies took out."""
    j, kept = np.arange(1, (n - 1) // 2 + 1), np.ones((n - 1) // 2, bool)
    for seasons in {period, dummy_period or 1}:
        offset = j * seasons % n
        kept &= np.minimum(offset, n - offset) > reach * seasons
    return kept


@lru_cache(maxsize=4)
def _likelihood(family: Family, aliases: int | None, n: int, kept: bytes) -> WhittleLikelihood:
    frequencies = fourier_frequencies(n, len(kept))[np.frombuffer(kept, bool)]
    return WhittleLikelihood(family.spectrum_model(frequencies, aliases))


@lru_cache(maxsize=4)
def _banded(family: Family, aliases: int | None, n: int) -> BandedLikelihood:
    fine = bands.fine((n - 1) // 2)
    model = family.spectrum_model(2 * np.pi / n * fine.positions, aliases)
    return BandedLikelihood(model, fine.shares)


@lru_cache(maxsize=4)
def _integral(family: Family, aliases: int | None, size: int) -> tuple[Any, Floats]:
    frequencies, weights = frequency_rule(family.seasons, size)
    return InformationIntegral(family.spectrum_model(frequencies, aliases)), weights
