"""The sample mean, as an estimator that a study can tabulate."""

from typing import ClassVar, Literal

import numpy as np

from mcsim.estimators.estimates import Estimates, without_likelihood
from mcsim.estimators.method import Method, Truth
from mcsim.estimators.sample import Sample


class SampleMean(Method):
    """It has no standard error, which under long memory needs a model."""

    name: ClassVar[str] = "sample_mean"

    centre: Literal["sample"] = "sample"

    def _targets(self) -> list[str]:
        return []

    def _least(self, n: int) -> int:
        return 2

    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates:
        zeros = {name: np.zeros(len(sample.values)) for name in self.terms.names}
        return without_likelihood(zeros, np.nan, sample.n)
