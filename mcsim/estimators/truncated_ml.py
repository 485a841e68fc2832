"""Chan and Palma's (1998, section 3) approximate likelihood: that of an exact MA(m)."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from mcsim import limits
from mcsim.arrays import Flags, Floats
from mcsim.estimators import bias, cautions
from mcsim.estimators.cautions import Caution
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.parametric import Parametric, fill
from mcsim.estimators.sample import Sample
from mcsim.kernels.gaussian import KalmanLikelihood, SchurLikelihood, Truncated
from mcsim.kernels.search import Solutions, empty_solutions


class TruncatedMl(Parametric):
    """The weights of the first differences, or with difference = false of the levels, end at m.

    m defaults to sqrt(n), the rate that their Theorem 3.2 needs. A missing value is allowed, and
    removes the two differences beside it.
    """

    name: ClassVar[str] = "truncated_ml"
    takes_gaps: ClassVar[bool] = True
    gap_remedy: ClassVar[str | None] = None
    exact_predictor: ClassVar[bool] = True

    m: Annotated[int, Field(ge=1, le=limits.TRUNCATION_LAG)] | None = None
    difference: bool = True

    def _lag(self, n: int) -> int:
        return self.m or min(math.isqrt(n - 1) + 1, limits.TRUNCATION_LAG)

    def _least(self, n: int) -> int:
        return max(super()._least(n), (self.m or 0) + 2)

    def _with_holes(self, sample: Sample) -> Floats:
        return np.diff(sample.with_holes()) if self.difference else sample.with_holes()

    def count(self, sample: Sample) -> Any:
        if not sample.missing.any():
            return sample.n - self.difference
        return np.isfinite(self._with_holes(sample)).sum(axis=1)

    def search(self, sample: Sample, starts: Floats, free: Flags) -> Solutions:
        model = Truncated(self.ar, self._lag(sample.n), int(self.difference))
        problem, whole = SchurLikelihood(model, of_differences=self.difference), sample.missing == 0
        if whole.all():
            return self._minimise(problem, sample.values, starts, free)
        work = sample.n * model.m
        limits.require_at_most("n * m with missing values", work, 20_000_000, "Lower m.")
        out, data = empty_solutions(starts), self._with_holes(sample)[~whole]
        fill(out, ~whole, self._minimise(KalmanLikelihood(model), data, starts[~whole], free))
        if whole.any():
            fill(out, whole, self._minimise(problem, sample.values[whole], starts[whole], free))
        return out

    def _leverages(self, sample: Sample) -> Floats:
        taken = super()._leverages(sample)
        taken[0] *= not self.difference
        return taken

    def cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        yield from super().cautions(sample, estimates)
        n, m = sample.n, self._lag(sample.n)
        if self.difference:
            is_biased = bias.from_leftover_walk(estimates, self.differences, n, m) > 0.4
        else:
            is_biased = bias.from_truncation(estimates, self.differences, n, m) > 0.25
        yield Caution(cautions.TRUNCATED, is_biased | bias.outlasts(estimates, n, m))
        if self.differences:
            yield Caution(cautions.LOST_CHANGES, sample.missing > 0)
