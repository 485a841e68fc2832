"""The sample mean, as an estimator that a study can tabulate."""

from typing import ClassVar, Literal

import numpy as np

from mcsim.estimators.method import Estimates, Method, Truth, without_likelihood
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
        rows, n = sample.values.shape
        return without_likelihood({"mean": np.zeros(rows)}, {"mean": np.full(rows, np.nan)}, n)
