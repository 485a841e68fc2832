"""Ling and Li's (1997, section 4) portmanteau tests for a fitted ARFIMA-GARCH model."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mcsim.arrays import Floats
from mcsim.diagnostics.base import Diagnostic, Outcome, chi_squared, inverse
from mcsim.diagnostics.portmanteau import Count, default_lags
from mcsim.errors import InputError
from mcsim.estimators import Fit, Method
from mcsim.estimators.garch_ml import GarchMl, expected_information
from mcsim.kernels.filters import lagged_products
from mcsim.kernels.garch import scores_each


class _LingLi(Diagnostic):
    """The estimated covariance can be indefinite. A negative statistic then has p-value 1."""

    lags: Count | None = None

    def check(self, method: Method, n: int) -> None:
        if not isinstance(method, GarchMl):
            raise InputError(f"{self.name} applies to a garch_ml fit, not to {method.name}.")
        if (self.lags or 0) >= n:
            raise InputError(f"{self.lags} lags need more than {n} residuals. Use fewer.")

    def _scores(self, fit: Fit) -> tuple[Floats, Floats, Floats, int]:
        """The mean's and the variance's scores, the block-diagonal information, and the lags."""
        method, values = fit._method, fit._sample.values
        assert isinstance(method, GarchMl) and fit._found.x is not None
        if "scores" not in fit._cache:
            free = method.coordinates.free
            scores = scores_each(method.problem(values.shape[1]), values, fit._found.x, free)
            information, k = expected_information(*scores), free[: method.omega_at].sum()
            information[:, :k, k:] = information[:, k:, :k] = 0.0
            fit._cache["scores"] = (*scores, information)
        of_mean, of_variance, information = fit._cache["scores"]
        return (of_mean, of_variance, information, self.lags or default_lags(values.shape[1]))


class LingLiQ(_LingLi):
    """Q(M), on the autocorrelations of the standardised residuals."""

    name: ClassVar[str] = "ling_li_q"

    def _compute(self, fit: Fit) -> Outcome:
        of_mean, _, information, lags = self._scores(fit)
        z, n = of_mean[:, 0], of_mean.shape[2]
        rho = lagged_products(z - z.mean(axis=1, keepdims=True), lags)[:, 1:] / n
        k = sum(not name.startswith(("omega", "alpha", "beta")) for name in fit._found.estimated)
        k -= fit._method.centre == "sample"
        effect = _lagged_cross(z, of_mean[:, 1 : 1 + k], lags)
        return chi_squared(n * _corrected(rho, effect, inverse(information[:, :k, :k])), lags)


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
        effect = _lagged_cross(excess, of_variance[:, 1:], lags) / 2
        # With alpha = 0, omega and beta are one parameter, and the information is singular.
        ridge = 1e-10 * information * np.eye(information.shape[1])
        return chi_squared(n * _corrected(r, effect, inverse(information + ridge)), lags)


def _lagged_cross(series: Floats, scores: Floats, lags: int) -> Floats:
    """The mean over t of series_(t-k) scores_t, as (row, k, parameter)."""
    rows, n = series.shape
    lagged = np.zeros((rows, lags, n))
    for k in range(1, lags + 1):
        lagged[:, k - 1, k:] = series[:, :-k]
    return lagged @ scores.transpose(0, 2, 1) / n


def _corrected(correlations: Floats, effect: Floats, inverse_information: Floats) -> Floats:
    """r' (I - X W X')^-1 r, which allows for the estimated parameters."""
    identity = np.eye(correlations.shape[1])
    covariance = identity - effect @ inverse_information @ effect.transpose(0, 2, 1)
    usable = np.abs(np.linalg.det(np.nan_to_num(covariance))) > 0
    covariance[~usable] = identity
    solved = np.linalg.solve(covariance, correlations[:, :, None])[:, :, 0]
    return np.where(usable, (solved * correlations).sum(axis=1), np.nan)
