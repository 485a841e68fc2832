"""The steps that every method shares: difference, centre, scale, estimate, and restore units."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mcsim import limits, status
from mcsim.arrays import Floats, Integers
from mcsim.errors import InputError
from mcsim.estimators.sample import Sample, as_series, difference, standardise
from mcsim.options import Options

Order = Annotated[int, Field(ge=0, le=limits.MODEL_ORDER)]
ORDERS = ("ar", "ma", "sar", "sma", "alpha", "beta")
Truth = Mapping[str, Any] | None

# The power of the data's unit that a parameter carries.
UNITS = {"sigma": 1, "sigma2": 2, "omega": 2, "mean": 1}


@dataclass
class Estimates:
    """A method's results, one entry for each row of the sample."""

    params: dict[str, Floats]
    se: dict[str, Floats]
    status: Integers
    loglik: Floats
    count: Any  # the observations in the likelihood
    estimated: tuple[str, ...]  # the parameters that count in AIC
    covariance: Floats | None = None  # of `estimated`, as far as it goes
    x: Floats | None = None  # the search's coordinates
    others: list["Estimates"] = field(default_factory=list)  # from the other starts
    extras: dict[str, Floats] = field(default_factory=dict)


class Method(Options):
    """An estimator with its options."""

    name: ClassVar[str]
    batch: ClassVar[bool] = True
    late_options: ClassVar[frozenset[str]] = frozenset({"errors", "cancelling_roots"})
    takes_gaps: ClassVar[bool] = False
    exact_predictor: ClassVar[bool] = False

    centre: Literal["sample", "none"] = "sample"
    differences: Annotated[int, Field(ge=0, le=4)] = 0

    @classmethod
    def takes_factor(cls, name: str, value: Any) -> bool:
        """A process's `ar` is a list of coefficients; a method's is an order."""
        return name not in ORDERS or type(value) is int

    @property
    def tabulated(self) -> list[str]:
        """The targets that a study's table shows unless it names others."""
        centre = ("mean", "drift") if self._targets() else ()
        return [name for name in self.targets if name not in ("sigma2", *centre)]

    @property
    def extras(self) -> list[str]:
        """What a study stores beside the targets."""
        return ["admissible", "loglik", "aic", "bic"]

    def check_holdout(self) -> None:
        if getattr(self, "family", "") == "carfima":
            raise InputError("holdout needs a discrete-time model. Remove it.")

    def fit(self, sample: Any, truth: Truth = None, thorough: bool = False) -> Any:
        """Fit one series, or each row of a batch."""
        from mcsim.estimators.result import Fit

        return Fit(self, as_series(sample), truth, thorough)

    @property
    def lags_differenced(self) -> tuple[int, int, int]:
        """The plain and seasonal differences taken first, and the period."""
        return self.differences, 0, 1

    @property
    def targets(self) -> list[str]:
        """The names in the result's `params`."""
        centre = "drift" if any(self.lags_differenced[:2]) else "mean"
        return self._targets() + [centre] * (self.centre != "none")

    @property
    def sound_below(self) -> float:
        """An estimate of d beyond this, after differencing, calls for other options."""
        return math.inf

    def check(self, n: int) -> None:
        """Refuse a sample size that this method cannot or should not attempt."""
        plain, seasonal, period = self.lags_differenced
        lost = plain + seasonal * period
        least = self._least(max(n - lost, 1)) + lost
        if n < least:
            raise InputError(
                f"{self.name} needs at least {least} observations with these options, and there "
                f"are {n}. Use a longer series or a smaller model."
            )

    def apply(self, series: Floats, truth: Truth, thorough: bool) -> tuple[Sample, Estimates]:
        """Fit each row. `thorough` asks for several starts unless the options give a number."""
        self.check(series.shape[1])
        with np.errstate(all="ignore"):
            working = difference(series, *self.lags_differenced)
            least = self._least(working.shape[1])
            sample = standardise(working, self.centre != "none", least, self.takes_gaps)
            found = self._estimate(sample, truth, thorough)
            for estimates in (found, *found.others):
                self._restore_units(estimates, sample)
        for row in np.flatnonzero(found.status == status.ERROR):
            reason = "the criterion is not finite at the start. Check the series, or give `start`."
            sample.errors.setdefault(int(row), reason)
        if sample.errors:
            failed = list(sample.errors)
            found.status[failed] = status.ERROR
            for values in (found.params, found.se, found.extras, {"": found.loglik}):
                for column in values.values():
                    column[failed] = np.nan
        return sample, found

    def _restore_units(self, found: Estimates, sample: Sample) -> None:
        if self.centre != "none" and "mean" not in found.params:
            found.params["mean"] = np.zeros(len(sample.scale))
            found.se["mean"] = self._mean_error(found, sample.values.shape[1])
            found.estimated += ("mean",)
        for name in UNITS.keys() & found.params.keys():
            unit = sample.scale ** UNITS[name]
            found.params[name], found.se[name] = found.params[name] * unit, found.se[name] * unit
        found.loglik = found.loglik - found.count * np.log(sample.scale)
        if "mean" in found.params:
            found.params["mean"] += sample.centre
        for name, whole in zip(("d", "ds"), self.lags_differenced, strict=False):
            if whole and name in found.params:
                found.params[name] = found.params[name] + whole
        if any(self.lags_differenced[:2]) and "mean" in found.params:
            found.params["drift"], found.se["drift"] = (
                found.params.pop("mean"),
                found.se.pop("mean"),
            )

    def _mean_error(self, found: Estimates, n: int) -> Floats:
        """The standard error of the sample mean, where the fitted model gives one."""
        return np.full(len(found.status), np.nan)

    @abstractmethod
    def _targets(self) -> list[str]: ...

    @abstractmethod
    def _least(self, n: int) -> int:
        """The fewest usable observations, given that some defaults depend on n."""

    @abstractmethod
    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates: ...


def without_likelihood(
    params: dict[str, Floats], se: dict[str, Floats], n: int, ended: Integers | None = None
) -> Estimates:
    first = next(iter(params.values()))
    ended = np.where(np.isfinite(first), status.CONVERGED if ended is None else ended, status.ERROR)
    return Estimates(params, se, ended, np.full(len(first), np.nan), n, tuple(params))
