"""What the tests share."""

from abc import abstractmethod
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from scipy import special

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.estimators import Fit, Method
from mcsim.kernels.linalg import invert_each
from mcsim.options import Options
from mcsim.processes import Process

Alternative = Literal["two_sided", "greater", "less"]


class Outcome(NamedTuple):
    """`df` is None for a statistic that is standard normal under the null."""

    statistic: Any
    pvalue: Any
    df: int | None


class Diagnostic(Options):
    """A test with its options."""

    name: ClassVar[str]
    batch: ClassVar[bool] = True
    late_options: ClassVar[frozenset[str]] = frozenset({"corrected"})

    corrected: Literal[False] = False

    def check_method(self, method: Any, n: int) -> None:
        """Refuse a method, on series of length n, whose fits this test does not apply to."""
        if isinstance(method, Method):
            plain, seasonal, period = method.lags_differenced
            self.check(method, n - plain - seasonal * period)

    def check(self, method: Method, n: int) -> None:
        """Refuse a fit that this test does not apply to."""

    def apply(self, fit: Fit) -> Outcome:
        """The outcome for one series, or for each row of a batch."""
        if not isinstance(fit, Fit):
            raise InputError(f"{self.name} tests a Fit. Return the result of mcsim.fit.")
        self.check(fit._method, fit._sample.values.shape[1])
        with np.errstate(all="ignore"):
            outcome = self._compute(fit)
        for values in outcome[:2]:
            values[list(fit._sample.errors)] = np.nan
        return Outcome(fit._pick(outcome.statistic), fit._pick(outcome.pvalue), outcome.df)

    def limiting_power(self, model: Process, n: int, level: float) -> float:
        raise InputError(f"{self.name} has no limiting power against long memory.")

    @abstractmethod
    def _compute(self, fit: Fit) -> Outcome: ...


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
