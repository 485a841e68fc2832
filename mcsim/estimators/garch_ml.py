"""Conditional maximum likelihood for ARFIMA-GARCH (Ling and Li 1997, section 3)."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.errors import InputError
from mcsim.estimators import cautions, families
from mcsim.estimators.cautions import Caution
from mcsim.estimators.coordinates import Block
from mcsim.estimators.css import Conditional
from mcsim.estimators.describing import Uncertainty, from_information
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.method import Order, Truth
from mcsim.estimators.sample import Sample
from mcsim.kernels.css import residuals_each
from mcsim.kernels.garch import Garch, sandwich_each, scores_each
from mcsim.kernels.linalg import invert_each
from mcsim.kernels.search import Solutions, empty_solutions, minimise_each


class GarchMl(Conditional):
    """`alpha` and `beta` are the orders r and s. Alphas lie in [0, 1] and betas in [0, 0.999].

    Standard errors are Bollerslev and Wooldridge's sandwich. errors = "information" trusts the
    distribution instead: for the normal, that is the block-diagonal information of Ling and Li's
    equation 19. A study can have it evaluated at the truth, with information_at = "truth".
    """

    name: ClassVar[str] = "garch_ml"
    gap_remedy: ClassVar[str | None] = "Drop them, if they are days without trading."

    alpha: Order = 0
    beta: Order = 0
    memory: Literal["d", "none"] | None = None
    distribution: Literal["normal", "t"] = "normal"
    errors: Literal["robust", "information"] = "robust"
    information_at: Literal["estimates", "truth"] = "estimates"

    @classmethod
    def checked(cls, values: Mapping[str, Any], noun: str = "option") -> Self:
        """Saying that there is no seasonal part is allowed."""
        absent = {"period": None, "sar": 0, "sma": 0, "seasonal_differences": 0}
        return super().checked(
            {k: v for k, v in values.items() if k not in absent or v != absent[k]}, noun
        )

    def _family(self) -> families.Garch:
        return families.Garch(
            self.ar,
            self.ma,
            memory=self.memory,
            arma_bound=self.arma_bound,
            alpha=self.alpha,
            beta=self.beta,
            student=self.distribution == "t",
        )

    def _check_options(self) -> None:
        super()._check_options()
        if self.beta and not self.alpha:
            raise InputError("beta is not identified without alpha. Set alpha to 1 or more.")
        if "omega" in self.fixed | self.bounds:
            raise InputError("omega cannot be fixed or bounded. Remove it.")
        if min([self.fixed.get("df", 3), *self.bounds.get("df", ())]) < 2.01:
            raise InputError("df must be at least 2.01, or the innovations have no variance.")
        asks_robust = self.errors == "robust" and "errors" in self.model_fields_set
        if self.information_at == "truth" and (asks_robust or self.distribution == "t"):
            raise InputError('information_at = "truth" is for the normal information. Remove it.')

    def allows_orders(self, orders: Mapping[str, int]) -> bool:
        return not orders.get("beta") or orders["alpha"] > 0

    def _blocks(self) -> list[Block]:
        return [*super()._blocks(), *self._family().variance_blocks()]

    def _targets(self) -> list[str]:
        blocks = [*self.family.blocks(), *self._family().variance_blocks()]
        return [name for block in blocks for name in block.names]

    def problem(self, sample: Sample) -> Garch:
        return Garch(self.filter(sample), self.alpha, self.beta, self.distribution == "t")

    def _first_start(self, sample: Sample, truth: Truth) -> Floats:
        """Start the mean equation by least squares, and rescale to unit residual variance."""
        x, given = super()._first_start(sample, truth), self._given_start(truth)
        box, k, (rows, n) = self.coordinates, self.filter_size, sample.values.shape
        free, mean_equation = box.free[:k].copy(), self.filter(sample)
        if any(name not in given for name in np.array(box.names[1:k])[free[1:]]):
            out = empty_solutions(x[:, :k])
            minimise_each(mean_equation, sample.values, box.bounds[:, :k].copy(), free, 50, out)
            x[:, :k] = out.x
        residuals = residuals_each(mean_equation, sample.values, x, np.zeros(k, bool))
        unit = np.sqrt((residuals.reshape(rows, n) ** 2).mean(axis=1))
        sample.values /= unit[:, None]
        sample.scale *= unit
        x[:, np.isin(box.names, self.terms.names)] /= unit[:, None]
        persistence = x[:, k + 1 : k + 1 + self.alpha + self.beta].sum(axis=1)
        x[:, k] = given["omega"] / sample.scale**2 if "omega" in given else 1 - persistence
        x[:, k] = np.maximum(x[:, k], 1e-6 if "omega" in given else 0.01)
        return x

    def search(self, sample: Sample, starts: Floats, free: Flags) -> Solutions:
        return self._minimise(self.problem(sample), sample.values, starts, free)

    def _uncertainty(self, solutions: Solutions, sample: Sample, truth: Truth) -> Uncertainty:
        free, n, flat = self.coordinates.free, sample.n, solutions.variance_gradient
        trusts = self.errors == "information" or self.information_at == "truth"
        if trusts and self.distribution == "normal":
            return from_information(self._information(solutions, sample, truth), flat, n, free)
        hessian, products = sandwich_each(self.problem(sample), sample.values, solutions.x, free)
        # On a bound the Hessian need not be definite. The search's own curvature always is.
        bread, spare = invert_each(hessian, free), invert_each(solutions.curvature, free)
        is_usable = np.isfinite(bread).all(axis=(1, 2), keepdims=True)
        bread = np.where(is_usable, bread, spare)
        covariance = bread if trusts else bread @ products @ bread
        # Scaling a likelihood ratio by the two variances' ratio makes it robust too.
        plain, robust = (np.diagonal(m, axis1=1, axis2=2) for m in (bread, covariance))
        return Uncertainty(covariance / n, flat, n * np.where(free, plain / robust, 1.0))

    def _information(self, solutions: Solutions, sample: Sample, truth: Truth) -> Floats:
        information, free, k = solutions.curvature.copy(), self.coordinates.free, self.filter_size
        if self.information_at == "truth":
            if truth is None:
                raise InputError('information_at = "truth" works only in a study.')
            known = {name: truth[name] for name in self._targets() if name in truth}
            point = self.coordinates.start(self.differencing.remaining(known))
            x = np.tile(point, (len(solutions.x), 1))
            x[:, k] /= sample.scale**2
            scores = scores_each(self.problem(sample), sample.values, x, free)
            information[np.ix_(np.ones(len(x), bool), free, free)] = expected_information(*scores)
        information[:, :k, k:] = information[:, k:, :k] = 0.0
        return information

    def conditional_errors(self, sample: Sample, estimates: Estimates) -> Floats:
        assert estimates.searched is not None
        x = estimates.searched.best.x
        z, h = scores_each(self.problem(sample), sample.values, x, np.zeros(x.shape[1], bool))
        return np.stack([z[:, 0], np.sqrt(h[:, 0]) * sample.scale[:, None]])

    def cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        yield from super().cautions(sample, estimates)
        if self.beta:
            alpha = [name for name in estimates.estimated if name.startswith("alpha")]
            ratio = max(4.25 * (500 / sample.n) ** 0.4, 2.5)  # Short series have unreliable errors.
            is_clear = [estimates.params[name] > ratio * estimates.se[name] for name in alpha]
            if alpha:
                yield Caution(cautions.WEAK_GARCH, ~np.any(is_clear, axis=0))
        if self.alpha:
            alphas, betas = self._family().weights(estimates.params)
            yield Caution(cautions.INFINITE_VARIANCE, np.asarray(sum(alphas) + sum(betas) >= 1))
        if self.errors == "robust":  # A sandwich takes each value's error from its own residual.
            support = sample.n / (sample.design.slopes**4).mean(axis=1)
            yield Caution(cautions.FEW_VALUES, (support < 25).any())
        z = self.conditional_errors(sample, estimates)[0]
        if self.distribution == "t":
            yield Caution(cautions.SKEWED, cautions.is_skewed(z))
        elif self.alpha:
            squares = z * z
            kurtosis = (squares * squares).mean(axis=1) / squares.mean(axis=1) ** 2
            # Robust errors allow for tails that are only somewhat heavy.
            limit = 4.6 if self.errors == "robust" else 3.1 + 2.7 * np.sqrt(24 / sample.n)
            yield Caution(cautions.HEAVY_INNOVATIONS, kurtosis > limit)


def expected_information(of_mean: Floats, of_variance: Floats) -> Floats:
    """The mean of de de' / h + dh dh' / (2 h^2), from the output of `scores_each`."""
    de, dh = of_mean[:, 1:], of_variance[:, 1:]
    return (de @ de.transpose(0, 2, 1) + dh @ dh.transpose(0, 2, 1) / 2) / de.shape[2]
