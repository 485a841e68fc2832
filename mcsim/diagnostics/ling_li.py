"""Ling and Li's (1997, section 4) portmanteau tests for a fitted ARFIMA-GARCH model."""

from typing import Annotated, ClassVar, cast

import numpy as np
from pydantic import Field

from mcsim.arrays import Floats
from mcsim.diagnostics.base import (
    Corrected,
    Count,
    Outcome,
    chi_squared,
    default_lags,
    inverse,
    n_r_squared,
)
from mcsim.errors import InputError
from mcsim.estimators import Fit
from mcsim.estimators.garch_ml import GarchMl, expected_information
from mcsim.estimators.specification import Specification
from mcsim.kernels.filters import lagged_products
from mcsim.kernels.garch import scores_each

# With alpha = 0, omega and beta are one parameter, and the information is singular.
_RIDGE = 1e-10


class _LingLi(Corrected):
    """As printed, the estimated covariance can be indefinite, and the statistic is then erratic.

    The corrected form is the same test as a regression on the lags and the scores. Its covariance
    is always definite, and it does not assume normal innovations.
    """

    lags: Count | None = None

    def check(self, method: Specification, n: int) -> None:
        if method.family.has_constant_variance:
            raise InputError(f"{self.name} applies to a garch_ml fit, not to {method.label}.")
        if (self.lags or 0) >= n:
            raise InputError(f"{self.lags} lags need more than {n} residuals. Use fewer.")

    def _scores(self, fit: Fit) -> tuple[Floats, Floats, Floats, int]:
        """The mean's and the variance's scores, the block-diagonal information, and the lags."""
        scores = fit.record.shared("scores", lambda: _scores_and_information(fit))
        return (*scores, self.lags or default_lags(fit.record.sample.n))


def _mean_equation_size(fit: Fit) -> int:
    method = cast(GarchMl, fit.record.method)
    return int(method.coordinates.free[: method.filter_size].sum())


def _scores_and_information(fit: Fit) -> tuple[Floats, Floats, Floats]:
    method, sample = cast(GarchMl, fit.record.method), fit.record.sample
    assert fit.record.estimates.searched is not None
    free = method.coordinates.free & (np.array(method.coordinates.names) != "df")
    x = fit.record.estimates.searched.best.x
    of_mean, of_variance = scores_each(method.problem(sample), sample.values, x, free)
    information, k = expected_information(of_mean, of_variance), _mean_equation_size(fit)
    information[:, :k, k:] = information[:, k:, :k] = 0.0
    return of_mean, of_variance, information


class LingLiQ(_LingLi):
    """Q(M), on the autocorrelations of the standardised residuals."""

    name: ClassVar[str] = "ling_li_q"

    def _compute(self, fit: Fit) -> Outcome:
        of_mean, _, information, lags = self._scores(fit)
        z, n, k = of_mean[:, 0], of_mean.shape[2], _mean_equation_size(fit)
        if self.corrected:
            return chi_squared(_by_regression(z, of_mean[:, 1 : 1 + k], lags), lags)
        rho = lagged_products(z - z.mean(axis=1, keepdims=True), lags)[:, 1:] / n
        effect = _lagged_cross(z, of_mean[:, 1 : 1 + k], lags)
        return chi_squared(n * _as_printed(rho, effect, inverse(information[:, :k, :k])), lags)


class LingLiQ2(_LingLi):
    """Q2(M), on those of their squares. `skip` = r gives Q2(r, M), for an ARCH(r) fit."""

    name: ClassVar[str] = "ling_li_q2"

    skip: Annotated[int, Field(ge=0)] | None = None

    def _compute(self, fit: Fit) -> Outcome:
        of_mean, of_variance, information, lags = self._scores(fit)
        excess, n = of_mean[:, 0] ** 2 - 1, of_mean.shape[2]
        products = lagged_products(excess, lags)
        r = products[:, 1:] / products[:, :1]
        if self.skip is not None:
            if self.skip >= lags:
                raise InputError(f"skip must be below the {lags} lags.")
            return chi_squared(n * (r[:, self.skip :] ** 2).sum(axis=1), lags - self.skip)
        if self.corrected:
            return chi_squared(_by_regression(excess, of_variance[:, 1:], lags), lags)
        effect = _lagged_cross(excess, of_variance[:, 1:], lags) / 2
        ridge = _RIDGE * information * np.eye(information.shape[1])
        return chi_squared(n * _as_printed(r, effect, inverse(information + ridge)), lags)


def _lagged(series: Floats, lags: int) -> Floats:
    """series_(t-k), as (row, k, t)."""
    lagged = np.zeros((len(series), lags, series.shape[1]))
    for k in range(1, lags + 1):
        lagged[:, k - 1, k:] = series[:, :-k]
    return lagged


def _lagged_cross(series: Floats, scores: Floats, lags: int) -> Floats:
    """The mean over t of series_(t-k) scores_t, as (row, k, parameter)."""
    return _lagged(series, lags) @ scores.transpose(0, 2, 1) / series.shape[1]


def _by_regression(series: Floats, scores: Floats, lags: int) -> Floats:
    """n times the share of the series' variance that its lags explain, beyond the scores."""
    series = series - series.mean(axis=1, keepdims=True)
    both = n_r_squared(series, _lagged(series, lags), scores, _RIDGE)
    return both - n_r_squared(series, scores[:, :0], scores, _RIDGE)


def _as_printed(correlations: Floats, effect: Floats, inverse_information: Floats) -> Floats:
    """r' (I - X W X')^-1 r, which allows for the estimated parameters."""
    identity = np.eye(correlations.shape[1])
    covariance = identity - effect @ inverse_information @ effect.transpose(0, 2, 1)
    usable = np.abs(np.linalg.det(np.nan_to_num(covariance))) > 0
    covariance[~usable] = identity
    solved = np.linalg.solve(covariance, correlations[:, :, None])[:, :, 0]
    return np.where(usable, (solved * correlations).sum(axis=1), np.nan)
