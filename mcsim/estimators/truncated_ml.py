"""Chan and Palma's (1998, section 3) approximate likelihood: that of an exact MA(m)."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.estimators.parametric import Bounded
from mcsim.estimators.sample import Sample
from mcsim.kernels.gaussian import KalmanLikelihood, SchurLikelihood, Truncated
from mcsim.kernels.search import Solutions


class TruncatedMl(Bounded):
    """The weights of the first differences, or with difference = false of the levels, end at m.

    m defaults to sqrt(n), the rate that their Theorem 3.2 needs. A missing value is allowed, and
    removes the two differences beside it.
    """

    name: ClassVar[str] = "truncated_ml"
    takes_gaps: ClassVar[bool] = True
    exact_predictor: ClassVar[bool] = True

    m: Annotated[int, Field(ge=1, le=limits.TRUNCATION_LAG)] | None = None
    difference: bool = True

    def _lag(self, n: int) -> int:
        return self.m or min(math.isqrt(n - 1) + 1, limits.TRUNCATION_LAG)

    def _least(self, n: int) -> int:
        return max(super()._least(n), (self.m or 0) + 2)

    def _search(self, sample: Sample, starts: Floats) -> tuple[Solutions, Any]:
        n = sample.values.shape[1]
        model = Truncated(self.ar, self._lag(n), int(self.difference))
        if not sample.missing.any():
            whole = SchurLikelihood(model, self.difference)
            return self._minimise(whole, sample.values, starts), n - self.difference

        def problem(gaps: int) -> Any:
            if not gaps:
                return SchurLikelihood(model)
            limits.require_at_most("n * m with missing values", n * model.m, 20_000_000, "Lower m.")
            return KalmanLikelihood(model)

        data = np.diff(sample.values) if self.difference else sample.values
        return self._minimise_by_gaps(problem, data, starts)
