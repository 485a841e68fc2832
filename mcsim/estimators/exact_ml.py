"""Exact Gaussian maximum likelihood, and the modified profile likelihood."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import field_validator

from mcsim import limits, status
from mcsim.arrays import Flags, Floats
from mcsim.errors import InputError
from mcsim.estimators import (
    bias,
    cautions,
    gaps,
    joint_limit,
    observed_information,
    screening,
    uncompiled,
)
from mcsim.estimators.cautions import Caution
from mcsim.estimators.describing import NORMAL_CONSTANT, Uncertainty, from_information
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.families import Continuous
from mcsim.estimators.method import Truth
from mcsim.estimators.model_options import AnyModelOptions
from mcsim.estimators.parametric import fill
from mcsim.estimators.sample import Sample
from mcsim.estimators.specification import LATE_OPTIONS
from mcsim.kernels import fft, gaussian
from mcsim.kernels.fractional import FractionalLikelihood
from mcsim.kernels.linalg import invert_each
from mcsim.kernels.regression import Regression, moments_each
from mcsim.kernels.search import Solutions, empty_solutions

# The operations that one evaluation may take when values are missing.
_GAP_WORK = limits.KALMAN_LENGTH**3


class ExactMl(AnyModelOptions):
    """The variance is profiled out. Missing values (NaN) are allowed, also with differences.

    With centre = "estimate" or with regressors, the coefficients are those of generalised least
    squares. With `times`, CARFIMA is fitted at irregular times.
    """

    name: ClassVar[str] = "exact_ml"
    late_options: ClassVar[frozenset[str]] = LATE_OPTIONS | {
        "period",
        "sar",
        "sma",
        "seasonal_differences",
        "memory",
    }
    takes_gaps: ClassVar[bool] = True
    gap_remedy: ClassVar[str | None] = None
    exact_predictor: ClassVar[bool] = True
    needs_stationarity: ClassVar[bool] = True
    starts_from_moments: ClassVar[bool] = True
    is_modified: ClassVar[bool] = False

    centre: Literal["sample", "none", "estimate"] = "sample"  # type: ignore[assignment]
    algorithm: Literal["auto", "schur", "fft", "kalman"] = "auto"
    times: tuple[float, ...] | None = None

    @field_validator("times", mode="before")
    @classmethod
    def _from_array(cls, value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else value

    def _continuous(self) -> Continuous:
        step = self.step
        if self.times is not None and "step" not in self.model_fields_set:
            step = float(np.median(np.diff(self.times)))  # The search must not feel time's unit.
        return Continuous(self.alpha, self.beta, step, self.times)

    def _check_options(self) -> None:
        super()._check_options()
        if self.times is not None:
            if not self.alpha:
                raise InputError("irregular times need a CARFIMA model with alpha of at least 1.")
            if len(self.times) < 2 or (np.diff(self.times) <= 0).any():
                raise InputError("times must increase strictly. Sort the data, and drop repeats.")
            if self.differences or self.regressors.trend or self.regressors.seasonal is not None:
                raise InputError(
                    "differences, a trend and seasonal dummies need regular times. For a trend, "
                    "pass the times as a regressor."
                )
        if self.algorithm == "fft" and np.isinf(self.family.fft_crossover):
            raise InputError('algorithm "fft" is for plain ARFIMA. Leave it at "auto".')

    def allows_orders(self, orders: Mapping[str, int]) -> bool:
        return super().allows_orders(orders) and (self.times is None or orders["alpha"] > 0)

    def check(self, n: int) -> None:
        super().check(n)
        if self.times is not None and len(self.times) != n:
            raise InputError(f"there are {len(self.times)} times for {n} values. Give one each.")
        if self.times is not None or self.algorithm == "kalman":
            remedy = "Its cost grows as n^3; use a shorter series."
            limits.require_at_most("n for the Kalman recursion", n, limits.KALMAN_LENGTH, remedy)
        elif np.isinf(self.family.fft_crossover) or self.algorithm == "schur":
            remedy = "Its cost grows as n^2; use whittle."
            limits.require_at_most("n for this exact fit", n, limits.QUADRATIC_LENGTH, remedy)

    @property
    def fits_coefficients(self) -> bool:
        return self.is_modified or self.centre == "estimate" or bool(self.terms.slope_names)

    def count(self, sample: Sample) -> Any:
        return sample.n - sample.missing if sample.missing.any() else sample.n

    def _is_cubic(self, n: int, missing: int) -> bool:
        return self.times is not None or self.algorithm == "kalman" or missing > n // 5

    def _count_starts(self, sample: Sample, thorough: bool) -> int:
        count = super()._count_starts(sample, thorough)
        if self.starts is None and self._is_cubic(sample.n, int(sample.missing.max())):
            return min(count, max(4 * 1000**3 // sample.n**3, 2))  # Each start takes seconds.
        return count

    def _first_start(self, sample: Sample, truth: Truth) -> Floats:
        x, box = super()._first_start(sample, truth), self.coordinates
        is_long_noise = len(box.names) == 1 and sample.n >= screening.IMPROVES_FROM
        if is_long_noise and box.free[0] and not self.start:
            whole = sample.missing == 0
            rows = sample if whole.all() else sample.rows(whole)
            if whole.any() and screening.suits(self.family, rows):
                x[whole] = screening.whittle_optima(self.family, rows, x[whole], box.bounds).x
        return x

    def _screen(self, sample: Sample, starts: list[Floats]) -> list[Floats]:
        is_default = self.starts is None and not self.fits_coefficients
        if (
            is_default
            and sample.n >= screening.SCREENS_FROM
            and screening.suits(self.family, sample)
        ):
            bounds = self.coordinates.bounds
            starts = [*screening.finalists(self.family, sample, np.vstack(starts), bounds)[:, None]]
        return super()._screen(sample, starts)

    @cached_property
    def _irregular_lags(self) -> tuple[Floats, Any]:
        times = np.array(self.times) / self.family.step
        ahead = np.minimum(np.add.outer(range(len(times)), range(len(times))), len(times) - 1)
        lags, index = np.unique(times[ahead] - times[:, None], return_inverse=True)
        return lags, index.reshape(ahead.shape)

    def _problems(self, sample: Sample, is_modified: bool) -> Iterator[tuple[Any, Any, Floats]]:
        """The rows that share a problem, that problem, and their data. Gaps need one each."""
        whole = sample.missing == 0
        groups: list[Any] = [slice(None)] if whole.all() else [whole] if whole.any() else []
        for rows in [*groups, *([row] for row in np.flatnonzero(~whole))]:
            values, holes = sample.values[rows], sample.gaps[rows][0]
            yield rows, *self._problem(sample, values, holes, is_modified)

    def _problem(
        self, sample: Sample, data: Floats, holes: Flags, is_modified: bool
    ) -> tuple[Any, Floats]:
        n, missing, family = sample.n, int(holes.sum()), self.family
        basis = sample.design.basis if self.fits_coefficients else np.empty((0, n))
        regression = Regression(basis, len(basis), is_modified)
        is_cubic = self._is_cubic(n, missing)
        if is_cubic:
            remedy = "So many values are missing that the cost grows as n^3; use a shorter series."
            limits.require_at_most("n", n, limits.KALMAN_LENGTH, remedy)
        skips_gaps = is_cubic and family.is_compiled and not sample.differencing
        if missing and not skips_gaps:
            columns = np.vstack([gaps.dummies(holes, sample.differencing), basis])
            regression, data = regression._replace(columns=columns), np.nan_to_num(data)
        if not family.is_compiled:
            return uncompiled.ExactLikelihood(family, regression), data
        if self.times is not None:
            lags, index = self._irregular_lags
            model = family.covariance_model(lags)
            return gaussian.IrregularLikelihood(model, index, regression), data
        model = family.covariance_model(np.arange(float(n)))
        if skips_gaps or self.algorithm == "kalman":
            return gaussian.KalmanLikelihood(model, regression), data
        # Each further column costs the FFT one convolution, and the Schur algorithm a whole pass.
        pays = n > family.fft_crossover / min(1 + len(regression.columns), 3)
        by_fft = self.algorithm == "fft" or (self.algorithm == "auto" and pays)
        work, remedy = missing * n * (missing if by_fft else n), "Use truncated_ml."
        limits.require_at_most("the work that these missing values need", work, _GAP_WORK, remedy)
        if by_fft:
            return FractionalLikelihood(model, fft.twiddles(n), regression), data
        return gaussian.SchurLikelihood(model, regression), data

    def search(self, sample: Sample, starts: Floats, free: Flags) -> Solutions:
        return self._search(sample, starts, free, self.is_modified)

    def _search(self, sample: Sample, starts: Floats, free: Flags, is_modified: bool) -> Solutions:
        in_box, limit = partial(self._search_box, is_modified), self.max_iterations
        if self._has_joint_limit:
            bounds = self.coordinates.bounds
            return joint_limit.minimise(in_box, sample, starts, free, bounds, limit)
        return in_box(sample, starts, free, limit)

    def _search_box(
        self, is_modified: bool, sample: Sample, starts: Floats, free: Flags, limit: int
    ) -> Solutions:
        out, bounds = empty_solutions(starts), self.coordinates.bounds
        for rows, problem, data in self._problems(sample, is_modified):
            if self.family.is_compiled:
                part = self._minimise(problem, data, starts[rows], free, limit)
            else:
                part = uncompiled.minimise(problem, data, starts[rows], bounds, free, limit)
            fill(out, rows, part)
        return out

    def _uncertainty(self, solutions: Solutions, sample: Sample, truth: Truth) -> Uncertainty:
        free, information = self.coordinates.free, solutions.curvature
        # With gaps, Gauss-Newton counts much of what the missing values would have told.
        if (rows := sample.missing > 0).any() and self._short_memory_count:
            part, held = sample.rows(rows), np.zeros_like(free)
            information = information.copy()
            information[rows] = observed_information.at_optimum(
                lambda x: self._search_box(self.is_modified, part, x, held, 0).value,
                Solutions._make(array[rows] for array in solutions),
                free,
            )
        terms = self.count(sample) - (len(self.terms.names) + 2 if self.is_modified else 0)
        return from_information(information, solutions.variance_gradient, terms, free)

    @property
    def _has_joint_limit(self) -> bool:
        return bool(self.period and self.coordinates.bounds[1, :2].all())

    def memory_limit(self, n: int, poles: int = 1) -> float:
        """Within sampling error of 1/2. Each pole holds the estimate about 1 / n further off."""
        limit = self.largest_reliable_d
        is_held_back = limit < 0.5 and poles > self.is_modified
        margin = max(1.2 / n**0.5, (7 + poles) / n)
        return min(limit, max(0.5 - margin, 0.4)) if is_held_back else limit

    def bounds_reached(self, estimates: Estimates, row: int) -> str:
        text = super().bounds_reached(estimates, row)
        return text or "d + ds is at 0.5, where the model stops being stationary."

    def _regress(self, sample: Sample, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Generalised least squares: coefficients, unit covariance, and the log-likelihood."""
        size, count = 1 + len(sample.design.basis), self.count(sample)
        moments, log_determinant = np.empty((len(x), size, size)), np.empty(len(x))
        compute = moments_each if self.family.is_compiled else uncompiled.moments_each
        for rows, problem, data in self._problems(sample, self.is_modified):
            moments[rows], log_determinant[rows] = compute(problem, data, x[rows])
        covariance = invert_each(moments[:, 1:, 1:].copy(), np.ones(size - 1, bool))
        values = (covariance * moments[:, :1, 1:]).sum(axis=2)
        squares = moments[:, 0, 0] - (values * moments[:, 0, 1:]).sum(axis=1)
        loglik = -count * (np.log(squares / count) / 2 + NORMAL_CONSTANT) - log_determinant / 2
        return values, covariance, loglik

    def coefficients(self, sample: Sample, x: Floats) -> tuple[Floats, Floats]:
        if not self.fits_coefficients:
            return super().coefficients(sample, x)
        return self._regress(sample, x)[:2]


class ModifiedProfile(ExactMl):
    """Cox and Reid's adjustment of the exact likelihood, in An and Bloomfield's (1993) form.

    It removes most of the bias that estimating the mean and regressors gives d. Its intervals are
    profile intervals. `loglik` is the ordinary Gaussian one, at these estimates.
    """

    name: ClassVar[str] = "modified_profile"
    is_modified: ClassVar[bool] = True

    centre: Literal["sample", "none", "estimate"] = "estimate"
    intervals: Literal["wald", "profile", "normal"] | None = "profile"

    @property
    def largest_reliable_d(self) -> float:
        return super().largest_reliable_d + 0.0135  # It has no pull from the bound.

    def _first_start(self, sample: Sample, truth: Truth) -> Floats:
        """From afar, a step can overshoot to an AR root of 1, where the adjustment has a spike."""
        x = super()._first_start(sample, truth)
        if self.start or not self._short_memory_count:
            return x
        plain = self._search(sample, x, self.coordinates.free, is_modified=False)
        return np.where((plain.status == status.CONVERGED)[:, None], plain.x, x)

    def _bias_cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        is_skewed = bias.is_weakly_identified(estimates, sample.n)
        if self.intervals != "profile":
            yield Caution(cautions.BIASED, is_skewed)
        elif not self.coordinates.all_stand_alone:
            yield Caution(cautions.NO_PROFILE, is_skewed)

    def _loglik(self, solutions: Solutions, sample: Sample) -> Floats:
        return self._regress(sample, solutions.x)[2]
