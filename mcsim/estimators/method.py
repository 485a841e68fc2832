"""The steps that every method shares: prepare the sample, estimate, and restore the units."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mcsim import limits, status
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.observed import Observed, observe
from mcsim.estimators.record import Record
from mcsim.estimators.result import Fit
from mcsim.estimators.sample import Sample, prepare
from mcsim.estimators.specification import Specification

Order = Annotated[int, Field(ge=0, le=limits.MODEL_ORDER)]
Truth = Mapping[str, Any] | None


class Method(Specification):
    """An estimator with its options. It meets the protocol `mcsim.Method`."""

    def fit(self, sample: Any, truth: Truth = None, thorough: bool = False) -> Fit:
        """Fit one series, or each row of a batch. A row that fails gets the status "error".

        `thorough` asks for several starts, unless the options give their number.
        """
        is_seasonal = self.family.seasons > 1 or self.terms.dummy_period > 0
        observed = observe(sample, self.takes_gaps, self.family.times is None, is_seasonal)
        return Fit(self.record(observed, truth, thorough))

    def record(self, observed: Observed, truth: Truth, thorough: bool) -> Record:
        n = observed.used.shape[1]
        self.check(n)
        with np.errstate(all="ignore"):
            least = self._least_with_slopes(n - self.differencing.lost)
            sample = prepare(observed, self.terms.design(observed), least, self.gap_remedy)
            estimates = self._estimate(sample, truth, thorough)
            estimates.restore_units(sample)
        for row in np.flatnonzero(estimates.status == status.ERROR):
            reason = "the criterion is not finite at the start. Check the series, or give `start`."
            sample.errors.setdefault(int(row), reason)
        if sample.errors:
            estimates.mark_failed(list(sample.errors))
        return Record(self, observed, sample, estimates, truth)

    @abstractmethod
    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates:
        """In the sample's scale. It may leave out the mean and the slopes."""
