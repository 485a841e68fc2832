"""Conditional sum of squares for ARFIMA and SARFIMA (Katayama 2007, section II)."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.estimators import cautions
from mcsim.estimators.cautions import Caution
from mcsim.estimators.coefficients import weighted_covariance
from mcsim.estimators.coordinates import HELD, UNBOUNDED, Block
from mcsim.estimators.describing import Uncertainty, from_information
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.families import Linear
from mcsim.estimators.method import Truth
from mcsim.estimators.model_options import SeasonalOptions
from mcsim.estimators.parametric import Parametric
from mcsim.estimators.rivals import CancellingRoots
from mcsim.estimators.sample import Sample
from mcsim.estimators.specification import LATE_OPTIONS
from mcsim.kernels.css import Filter, residuals_each
from mcsim.kernels.linalg import invert_each
from mcsim.kernels.search import Solutions, empty_solutions, full_steps_each


class AnyMemory(Parametric):
    """A criterion in which d may be any size. `rivals.CancellingRoots` says what that entails."""

    cancelling_roots: Literal["avoid", "allow"] = "avoid"

    def _cancelling_roots(self) -> CancellingRoots | None:
        if self.cancelling_roots == "allow":
            return None
        return CancellingRoots(self.coordinates, demands_stability=self.arma_bound <= 1)


class Conditional(AnyMemory):
    """Values before the sample equal the mean, so d may be any size.

    With centre = "estimate" or with regressors, the coefficients are fitted jointly.
    """

    late_options: ClassVar[frozenset[str]] = LATE_OPTIONS | {"arma_bound"}
    starts_from_zero: ClassVar[bool] = True

    centre: Literal["sample", "none", "estimate"] = "sample"  # type: ignore[assignment]

    @property
    def linear(self) -> Linear:
        assert isinstance(self.family, Linear)
        return self.family

    @property
    def fits_coefficients(self) -> bool:
        return self.centre == "estimate" or bool(self.terms.slope_names)

    def _blocks(self) -> list[Block]:
        is_free = self.fits_coefficients and self.terms.has_constant
        constant = self.terms.constant_name if is_free else "held constant"
        return [
            Block((constant,), UNBOUNDED if is_free else HELD, 0.0, HELD),
            *self.linear.filter_blocks(),
            Block(self.terms.slope_names, UNBOUNDED, 0.0, HELD),
        ]

    @property
    def filter_size(self) -> int:
        """The number of coordinates in the mean equation."""
        return 3 + sum(self.linear.arma_orders) + len(self.terms.slope_names)

    def family_coordinates(self, x: Floats) -> Floats:
        return self.linear.from_filter(x[:, 1:])

    @property
    def largest_reliable_d(self) -> float:
        # The sample mean of a wandering series is far from its start, which pulls d towards 1.
        return 0.75 if self.centre == "sample" and not self.fits_coefficients else np.inf

    @property
    def guessed_ends(self) -> float:
        return 1.0

    def filter(self, sample: Sample) -> Filter:
        return self.linear.filter(sample.n, sample.design.slopes)

    def describe(self, solutions: Solutions, sample: Sample, truth: Truth) -> Estimates:
        estimates, x = super().describe(solutions, sample, truth), solutions.x
        d, ds = x[:, 1], x[:, 2]
        admissible = (np.abs(d + ds) < 0.5) & (np.abs(ds) < 0.5)
        admissible &= self.linear.is_stable(self.family_coordinates(x))
        estimates.extras["admissible"] = admissible.astype(float)
        return estimates

    def _joint_covariances(self, sample: Sample, x: Floats) -> tuple[Floats, Floats]:
        """The coefficients' covariance if the series is stationary, and if it starts from zero."""
        (rows, n), size = sample.values.shape, len(self.terms.names)
        chosen = np.isin(self.coordinates.names[: self.filter_size], self.terms.names)
        filtered = residuals_each(self.filter(sample), sample.values, x, chosen)[:, 1:]
        inverse = invert_each(filtered @ filtered.transpose(0, 2, 1), np.ones(size, bool))
        # The estimates are linear in the series. Running the filter backwards gives the weights.
        plain = np.repeat(x[:, : self.filter_size - len(sample.design.slopes)], size, axis=0)
        plain[:, 0], held = 0.0, np.zeros(plain.shape[1], bool)
        backwards = np.ascontiguousarray(filtered[:, :, ::-1].reshape(-1, n))
        transposed = residuals_each(self.linear.filter(n), backwards, plain, held)[:, 0, ::-1]
        weights = inverse @ np.ascontiguousarray(transposed).reshape(rows, size, n)
        acovf = self.family.unit_autocovariances(self.family_coordinates(x), np.arange(float(n)))
        pairs = zip(weights, acovf, strict=True)
        return np.array([weighted_covariance(*pair) for pair in pairs]), inverse

    def coefficients(self, sample: Sample, x: Floats) -> tuple[Floats, Floats]:
        if not self.fits_coefficients:
            return super().coefficients(sample, x)
        places = [self.coordinates.names.index(name) for name in self.terms.names]
        return x[:, places], self._joint_covariances(sample, x)[0]

    def _add_coefficients(self, estimates: Estimates, solutions: Solutions, sample: Sample) -> None:
        if not self.fits_coefficients:
            super()._add_coefficients(estimates, solutions, sample)
        elif self.mean_error == "exact":
            # The search's errors ignore the past before the sample, which a stationary series has.
            stationary, from_zero = self._joint_covariances(sample, solutions.x)
            variance, size = np.exp(solutions.log_variance), len(self.terms.names)
            added = np.nan_to_num(stationary - from_zero) * variance[:, None, None]
            estimates.covariance[:, -size:, -size:] += added

    def cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        yield from super().cautions(sample, estimates)
        assert estimates.searched is not None
        best = estimates.searched.best
        yield Caution(cautions.UNSTABLE, ~self.linear.is_stable(self.family_coordinates(best.x)))
        if self.family.has_constant_variance and not self.fits_coefficients:
            # Beyond this it inflates sigma by more than half a standard error.
            first = sample.values[:, 0] ** 2 / np.exp(best.log_variance)
            yield Caution(cautions.START_UP, first > max(np.sqrt(sample.n / 2), 14))


class Css(Conditional, SeasonalOptions):
    """optimiser = "full_steps" imitates a plain Gauss-Newton loop, which may not converge."""

    name: ClassVar[str] = "css"

    optimiser: Literal["converged", "full_steps"] = "converged"

    def search(self, sample: Sample, starts: Floats, free: Flags) -> Solutions:
        if self.optimiser == "converged":
            return self._minimise(self.filter(sample), sample.values, starts, free)
        out, bounds = empty_solutions(starts), self.coordinates.bounds
        full_steps_each(self.filter(sample), sample.values, bounds, free, self.max_iterations, out)
        return out

    def _uncertainty(self, solutions: Solutions, sample: Sample, truth: Truth) -> Uncertainty:
        flat = np.zeros_like(solutions.x)  # sigma is orthogonal to the rest.
        return from_information(solutions.curvature, flat, sample.n, self.coordinates.free)

    def conditional_errors(self, sample: Sample, estimates: Estimates) -> Floats:
        assert estimates.searched is not None
        x = estimates.searched.best.x
        e = residuals_each(self.filter(sample), sample.values, x, np.zeros(x.shape[1], bool))[:, 0]
        deviation = np.sqrt((e**2).mean(axis=1, keepdims=True))
        return np.stack(
            [e / deviation, np.broadcast_to(deviation * sample.scale[:, None], e.shape)]
        )
