"""Criteria that are searched over a family's parameters: their options, starts and search."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from mcsim import checks, limits, status
from mcsim.arrays import Flags, Floats
from mcsim.errors import InputError
from mcsim.estimators import bias, cautions, coefficients, screening
from mcsim.estimators.cautions import Caution
from mcsim.estimators.coordinates import Block, Coordinates, stem_of
from mcsim.estimators.describing import NORMAL_CONSTANT, Uncertainty, describe, from_information
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.families import Family, Linear
from mcsim.estimators.families.linear import SIGNS
from mcsim.estimators.method import Method, Order, Truth
from mcsim.estimators.rivals import SAME_OPTIMUM, CancellingRoots, best_of
from mcsim.estimators.sample import Sample
from mcsim.kernels.search import Solutions, empty_solutions, minimise_each

_SCREENING_LENGTH = 10_000
_FINALISTS = 3


class Parametric(Method):
    """A criterion implements `search`, for any family that offers what it needs."""

    # Whether `bounds`, `fixed` and `arma_bound` must keep the model stationary.
    needs_stationarity: ClassVar[bool] = False
    starts_from_moments: ClassVar[bool] = False

    ar: Order = 0
    ma: Order = 0
    arma_bound: Annotated[float, Field(gt=0, le=1000)] = 0.9999
    fixed: dict[str, float] = Field(default_factory=dict)
    bounds: dict[str, tuple[float, float]] = Field(default_factory=dict)
    start: dict[str, float] | Literal["truth"] = Field(default_factory=dict)
    starts: Annotated[int, Field(ge=1, le=limits.STARTS)] | None = None
    max_iterations: Annotated[int, Field(ge=1, le=100_000)] = 500
    intervals: Literal["wald", "profile", "normal"] | None = None
    interval_level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    mean_error: Literal["exact", "asymptotic"] = "exact"

    @field_validator("start", mode="before")
    @classmethod
    def _known_start(cls, value: Any) -> Any:
        return checks.one_of("start", value, ["truth"]) if isinstance(value, str) else value

    def _check_search(self) -> None:
        names = [name for block in self._blocks() for name in block.names]
        for name in [*self.fixed, *self.bounds, *(() if self.start == "truth" else self.start)]:
            checks.one_of("parameter", name, [n for n in names if n in self._targets()])
        for name, (low, high) in self.bounds.items():
            if not low < high:
                raise InputError(f"bounds.{name} must be [low, high], with low below high.")
        box = self.coordinates
        for name, (low, high) in zip(box.names, box.bounds.T, strict=True):
            least, most = self.family.domain(name, self.needs_stationarity)
            if not least <= low <= high <= most:
                raise InputError(
                    f"{name} must stay within [{least}, {most}] for {self.name}, after any "
                    "differencing. For a non-stationary series set `differences`, or use css."
                )
        box.start({} if self.start == "truth" else self.differencing.remaining(self.start))

    def _family(self) -> Family:
        return Linear(self.ar, self.ma, arma_bound=self.arma_bound)

    def _blocks(self) -> list[Block]:
        return self.family.blocks()

    def family_coordinates(self, x: Floats) -> Floats:
        """Those of the family's `blocks`, from this criterion's."""
        return x

    @cached_property
    def coordinates(self) -> Coordinates:
        remaining = self.differencing.remaining
        bounds = {name: tuple(pair) for name, pair in remaining(self.bounds).items()}
        return Coordinates(self._blocks(), remaining(self.fixed), bounds)

    def _targets(self) -> list[str]:
        return [
            *(name for block in self.family.blocks() for name in block.names),
            "sigma",
            "sigma2",
        ]

    @property
    def free_parameters(self) -> list[str]:
        return self.coordinates.free_names

    @property
    def held_values(self) -> Mapping[str, float]:
        return self.fixed

    @property
    def default_intervals(self) -> str:
        return self.intervals or "wald"

    @property
    def stored_level(self) -> float | None:
        return self.interval_level if self.intervals else None

    @property
    def largest_reliable_d(self) -> float:
        # The likelihood of a short random walk peaks just inside the bound, not on it.
        box = self.coordinates
        return 0.485 if box.bounds[1, box.names.index("d")] < 0.5 else math.inf

    @property
    def guessed_ends(self) -> float:
        """Of the sample, beyond which the criterion guesses the values. An exact one has none."""
        return 0.0

    @property
    def error_inflation(self) -> float:
        """Its standard errors over those of an efficient criterion."""
        return 1.0

    @property
    def _short_memory_count(self) -> int:
        """The free parameters that can give the criterion several optima."""
        others = (*bias.MEMORY, "omega", "df", *self.terms.names)
        return sum(name not in others for name in self.coordinates.free_names)

    @property
    def doubts_one_start(self) -> bool:
        is_chosen = (
            self.starts or self.start == "truth" or "max_iterations" in self.model_fields_set
        )
        return self._short_memory_count > 0 and not is_chosen

    def _least(self, n: int) -> int:
        slopes = self.terms.slope_names
        return 2 * sum(name not in slopes for name in self.coordinates.free_names) + 6

    @abstractmethod
    def search(self, sample: Sample, starts: Floats, free: Flags) -> Solutions:
        """Minimise for each row from its start. Coordinates that are not free keep their start."""

    def count(self, sample: Sample) -> Any:
        """The observations in the likelihood: one number, or one for each row."""
        return sample.n

    def _minimise(
        self, problem: Any, data: Floats, starts: Floats, free: Flags, limit: int | None = None
    ) -> Solutions:
        out, limit = empty_solutions(starts), self.max_iterations if limit is None else limit
        minimise_each(problem, data, self.coordinates.bounds, free, limit, out)
        return out

    def _given_start(self, truth: Truth) -> dict[str, Any]:
        if self.start != "truth":
            return self.differencing.remaining(self.start)
        if truth is None:
            raise InputError('start = "truth" works only in a study. Give values: {"d": 0.2}.')
        known = [
            name for name in self._targets() if name in truth and name in self.coordinates.names
        ]
        return self.differencing.remaining({name: truth[name] for name in known})

    def _first_start(self, sample: Sample, truth: Truth) -> Floats:
        box = self.coordinates
        x = np.tile(box.start(self._given_start(truth)), (len(sample.values), 1))
        if self.start or not self.starts_from_moments:
            return x
        improved = self.family.moment_start(x.copy(), sample, box)
        return np.asarray(np.clip(np.where(np.isnan(improved), x, improved), *box.bounds))

    def _count_starts(self, sample: Sample, thorough: bool) -> int:
        rivals = self._short_memory_count
        return self.starts or (min(8 + 8 * rivals, 40) if thorough and rivals else 1)

    def _cancelling_roots(self) -> CancellingRoots | None:
        """For the criteria in which d may be any size."""
        return None

    def handicap(self, sample: Sample, x: Floats) -> Any:
        """What is added to the objective at each row of x, when optima are compared."""
        return self._roots.handicap(x) / self.count(sample) if self._roots else 0.0

    @cached_property
    def _roots(self) -> CancellingRoots | None:
        return self._cancelling_roots() if self._short_memory_count else None

    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates:
        box, first, roots = self.coordinates, self._first_start(sample, truth), self._roots
        starts = [first]
        if (count := self._count_starts(sample, thorough)) > 1:
            starts += [np.broadcast_to(x, first.shape) for x in box.spread(count - 1)]
        if len(first) == 1 and count > 1:
            starts = self._screen(sample, starts)
        if len(first) == 1 and count > 1 and sample.n <= _SCREENING_LENGTH:
            results = screening.search_together(self.search, sample, np.vstack(starts), box.free)
        else:
            results = [self.search(sample, start, box.free) for start in starts]

        def score(solutions: Solutions) -> Floats:
            return np.asarray(solutions.value + self.handicap(sample, solutions.x))

        best = best_of(results, score)
        if roots and self.starts != 1 and (count > 1 or not self.start):
            for rows, x in roots.further_starts(best.x):
                if rows.any():
                    trial = Solutions._make(array.copy() for array in best)
                    fill(trial, rows, self.search(sample.rows(rows), x[rows], box.free))
                    results.append(trial)
            best = best_of(results, score)
        estimates = self.describe(best, sample, truth)
        assert estimates.searched is not None
        if count > 1:
            estimates.searched.starts = starts
        if len(results) > 1:
            estimates.searched.rivals = results
            estimates.searched.shortfalls = [score(rival) - score(best) for rival in results]
        return estimates

    def _screen(self, sample: Sample, starts: list[Floats]) -> list[Floats]:
        """For a long series: the first start, and the best distinct optima of its beginning."""
        if len(starts) <= _FINALISTS + 1 or sample.n <= 2 * _SCREENING_LENGTH:
            return starts
        head = sample.head(_SCREENING_LENGTH)
        trials = [self.search(head, start, self.coordinates.free) for start in starts]
        finalists: list[Floats] = []
        for trial in sorted(trials, key=lambda trial: np.nan_to_num(trial.value[0], nan=np.inf)):
            if all(np.abs(trial.x - x).max() > SAME_OPTIMUM for x in finalists):
                finalists.append(trial.x)
        return [starts[0], *finalists[:_FINALISTS]]

    def describe(self, solutions: Solutions, sample: Sample, truth: Truth) -> Estimates:
        """The estimates at the end of a search, still in the sample's scale."""
        estimates = describe(
            self.coordinates,
            self.family,
            [*self._targets(), *self.terms.names],
            solutions,
            self._uncertainty(solutions, sample, truth),
        )
        estimates.count, estimates.loglik = self.count(sample), self._loglik(solutions, sample)
        if self.terms.names:
            self._add_coefficients(estimates, solutions, sample)
        return estimates

    def _uncertainty(self, solutions: Solutions, sample: Sample, truth: Truth) -> Uncertainty:
        information, slope = solutions.curvature, solutions.variance_gradient
        return from_information(information, slope, self.count(sample), self.coordinates.free)

    def _loglik(self, solutions: Solutions, sample: Sample) -> Floats:
        return np.asarray(-self.count(sample) * (solutions.value + NORMAL_CONSTANT))

    @property
    def fits_coefficients(self) -> bool:
        """Whether the criterion estimates the constant and slopes itself, after least squares."""
        return False

    def coefficients(self, sample: Sample, x: Floats) -> tuple[Floats, Floats]:
        """What it adds to least squares, and the estimates' covariance over the variance."""
        covariance = coefficients.of_least_squares(self.family, sample, self.family_coordinates(x))
        return np.zeros(covariance.shape[:2]), covariance

    def _add_coefficients(self, estimates: Estimates, solutions: Solutions, sample: Sample) -> None:
        rows, is_plain = len(solutions.x), not (self.terms.slope_names or self.fits_coefficients)
        if self.mean_error == "asymptotic" and is_plain:
            variance = self.family.asymptotic_mean_variance(estimates.params, sample.n)
            values, covariance = np.zeros((rows, 1)), np.reshape(variance, (-1, 1, 1))
        else:
            values, covariance = self.coefficients(sample, solutions.x)
            covariance = covariance * np.exp(solutions.log_variance)[:, None, None]
        estimates.add(self.terms.names, values, covariance)

    def bounds_reached(self, estimates: Estimates, row: int) -> str:
        assert estimates.searched is not None
        box, x = self.coordinates, estimates.searched.best.x[row]
        reached = box.free & ((x <= box.bounds[0]) | (x >= box.bounds[1]))
        texts = []
        for name in np.array(box.names)[reached].tolist():
            stem = stem_of(name)
            if stem in SIGNS and name not in self.bounds:
                texts.append(
                    f"The {stem} polynomial has a root at the limit that arma_bound = "
                    f"{self.arma_bound:g} sets. Lower the order {stem}, or change the differences."
                )
            elif box.stands_alone(name) and name != "omega":
                texts.append(f"{name} is on its bound, which bounds.{name} sets.")
            else:
                texts.append(f"{stem} is at the edge of its range.")
        return " ".join(dict.fromkeys(texts))

    def _leverages(self, sample: Sample) -> Floats:
        """Those of `bias.leverages`, at the frequencies that this criterion feels."""
        return bias.leverages(sample.design)

    def _bias_cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        n, taken = sample.n, self._leverages(sample)
        is_shifted = bias.from_regressors(estimates, taken, n, self.family.seasons) > 0.27
        is_skewed = bias.is_weakly_identified(estimates, n, self.error_inflation)
        yield Caution(cautions.BIASED, is_shifted | is_skewed)
        yield Caution(cautions.MANY_REGRESSORS, np.asarray(taken.sum() > 0.27 * math.sqrt(2 * n)))

    def cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        yield from super().cautions(sample, estimates)
        box, searched = self.coordinates, estimates.searched
        assert searched is not None
        is_singular = np.isnan(searched.covariance).any(axis=(1, 2))
        yield Caution(cautions.SINGULAR, is_singular)
        if self.terms.names:
            lacks_error = np.isnan(estimates.se[self.terms.names[0]]) & ~is_singular
            yield Caution(cautions.NO_MEAN, lacks_error)
        if self.default_intervals != "profile" or not box.all_stand_alone:
            yield Caution(cautions.COMMON_ROOT, bias.has_common_root(estimates, sample.n))
        if self.family.has_constant_variance:
            values = sample.with_holes() if sample.missing.any() else sample.values
            yield Caution(cautions.HEAVY_TAILS, cautions.has_heavy_tails(values))
        yield from self._bias_cautions(sample, estimates)
        if ends := self.guessed_ends:
            taken, period = self.differencing.seasonal, self.family.seasons
            shift = bias.from_ends(estimates, taken, sample.n, period, ends)
            yield Caution(cautions.ENDS, shift > 0.45)
        if self.default_intervals != "profile":
            yield Caution(cautions.MA_ROOT, bias.is_nearly_noninvertible(estimates, sample.n))
        memory = [i for i, name in enumerate(box.names) if name in bias.MEMORY and box.free[i]]
        if not memory:
            return
        x = searched.best.x[:, memory]
        errors = np.sqrt(searched.covariance[:, memory, memory])
        if searched.rivals and self.default_intervals != "profile":
            is_rivalled = np.zeros(len(x), bool)
            for rival, shortfall in zip(searched.rivals, searched.shortfalls, strict=True):
                is_close = shortfall * searched.terms[:, memory[0]] < 1.92
                is_far = (np.abs(rival.x[:, memory] - x) > 2.5 * errors).any(axis=1)
                is_rivalled |= (rival.status <= status.ON_BOUND) & is_close & is_far
            yield Caution(cautions.RIVAL, is_rivalled)


def fill(whole: Solutions, rows: Any, part: Solutions) -> None:
    for target, source in zip(whole, part, strict=True):
        target[rows] = source
