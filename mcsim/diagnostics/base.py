"""What the tests share."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy import special

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators import Fit
from mcsim.estimators.specification import Specification
from mcsim.kernels.linalg import invert_each
from mcsim.options import Options
from mcsim.processes import Process

Alternative = Literal["two_sided", "greater", "less"]
Count = Annotated[int, Field(ge=1, le=10_000)]


class Outcome(NamedTuple):
    """A test's result. For a batch, the first two are arrays.

    Attributes
    ----------
    statistic, pvalue : float
    df : int or None
        None for a statistic that is standard normal under the null.
    """

    statistic: Any
    pvalue: Any
    df: int | None


class Diagnostic(Options):
    """A test with its options. It meets the protocol `mcsim.Test`."""

    name: ClassVar[str]
    batch: ClassVar[bool] = True
    late_options: ClassVar[frozenset[str]] = frozenset({"corrected"})

    def check_method(self, method: Any, n: int) -> None:
        """Refuse a method, on series of length n, whose fits this test does not apply to."""
        if isinstance(method, Specification):
            self.check(method, n - method.differencing.lost)

    def check(self, method: Specification, n: int) -> None:
        """The same, given the length after differencing."""

    def apply(self, fit: Fit) -> Outcome:
        """The outcome for one series, or for each row of a batch."""
        if not isinstance(fit, Fit):
            raise InputError(f"{self.name} tests a Fit. Return the result of mcsim.fit.")
        record = fit.record
        self.check(record.method, record.sample.n)
        with np.errstate(all="ignore"):
            statistic, pvalue, df = self._compute(fit)
        for values in (statistic, pvalue):
            values[list(record.sample.errors)] = np.nan
        return Outcome(record.pick(statistic, fit.row), record.pick(pvalue, fit.row), df)

    def limiting_power(self, model: Process, n: int, level: float) -> float:
        raise InputError(f"{self.name} has no limiting power against long memory.")

    @abstractmethod
    def _compute(self, fit: Fit) -> Outcome:
        """With an entry for every row of the fit's record."""


class Corrected(Diagnostic):
    """corrected = false gives the statistic as its authors printed it, whatever its size."""

    corrected: bool = True


def default_lags(n: int) -> int:
    return max(min(n // 5, 20), 1)


def chi_squared(statistic: Floats, df: int) -> Outcome:
    return Outcome(statistic, special.chdtrc(df, np.maximum(statistic, 0)), df)


def normal(statistic: Floats, alternative: Alternative) -> Outcome:
    signed = {"greater": -statistic, "less": statistic, "two_sided": -np.abs(statistic)}[
        alternative
    ]
    return Outcome(statistic, special.ndtr(signed) * (1 + (alternative == "two_sided")), None)


def gram(rows: Floats) -> Floats:
    return rows @ rows.transpose(0, 2, 1)


def inverse(matrices: Floats) -> Floats:
    """Of each positive definite matrix; NaN for any other."""
    return invert_each(np.ascontiguousarray(matrices), np.ones(matrices.shape[-1], bool))


def quadratic_form(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(((matrices * vectors[:, None, :]).sum(axis=2) * vectors).sum(axis=1))


def n_r_squared(e: Floats, tested: Floats, nuisance: Floats, ridge: float = 0.0) -> Floats:
    """Of each row's regression on both sets of its regressors."""
    moments = gram(np.concatenate([e[:, None], tested, nuisance], axis=1))
    steadied = moments[:, 1:, 1:] + ridge * (1 + moments[:, 1:, 1:]) * np.eye(moments.shape[1] - 1)
    explained = quadratic_form(inverse(steadied), moments[:, 0, 1:])
    return np.asarray(e.shape[1] * explained / moments[:, 0, 0])
