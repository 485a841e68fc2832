"""The exact mean and variance of scores whose residuals come from a regression.

A score is (n - k) e'Le / e'e, where L applies lag weights. Taking out k smooth or seasonal
regressors makes its mean negative, by far more than its standard deviation for seasonal dummies in
a short series. The moments follow as for Durbin and Watson's statistic.
"""

import numpy as np
from scipy import fft

from mcsim.arrays import Floats
from mcsim.estimators import Css
from mcsim.estimators.coordinates import stem_of
from mcsim.estimators.families.linear import SIGNS
from mcsim.estimators.record import Record
from mcsim.kernels.css import residuals_each
from mcsim.kernels.filters import apply_filter
from mcsim.processes import polynomials


def _scores(weights: Floats, e: Floats, regressors: int) -> Floats:
    """One for each row of lag weights."""
    n = len(e)
    size = fft.next_fast_len(2 * n - 1, real=True)
    products = fft.irfft(np.abs(fft.rfft(e, size)) ** 2, size)[:n]
    return np.asarray((n - regressors) * (weights @ products) / products[0])


def _moments(weights: Floats, regressors: Floats) -> tuple[Floats, Floats]:
    """The scores' mean and covariance. The regressors are rows, filtered like the series."""
    n, basis = weights.shape[1], np.linalg.qr(regressors.T)[0].T
    size, freedom = fft.next_fast_len(2 * n - 1, real=True), n - len(basis)
    # (L + L') / 2 is a Toeplitz matrix whose gain is the real part of the weights' transform.
    gains = fft.rfft(weights, size).real[:, None, :]
    smoothed = fft.irfft(gains * fft.rfft(basis, size), size)[:, :, :n]
    inner = smoothed @ basis.T
    mean = -np.trace(inner, axis1=1, axis2=2)
    smoothed, inner = smoothed.reshape(len(weights), -1), inner.reshape(len(weights), -1)
    whole = (weights * (n - np.arange(n))) @ weights.T
    covariance = whole - 4 * smoothed @ smoothed.T + 2 * inner @ inner.T
    return mean, (covariance - 2 * np.outer(mean, mean) / freedom) * freedom / (freedom + 2)


def memory_weights(name: str, n: int, seasons: int) -> Floats:
    """Those of -log(1 - B) for d, and of -log(1 - B^seasons) for ds."""
    period, weights = seasons if name == "ds" else 1, np.zeros(n)
    weights[period::period] = period / np.arange(period, n, period)
    return weights


def _nuisance_weights(method: Css, x: Floats, n: int) -> list[Floats]:
    """For each free parameter, the lag weights that turn the residuals into their derivative."""
    box, seasons, weights = method.coordinates, method.family.seasons, []
    for name in box.free_names:
        stem = stem_of(name)
        if stem in SIGNS:
            period = seasons if stem.startswith("s") else 1
            own = [value for key, value in zip(box.names, x, strict=True) if stem_of(key) == stem]
            impulse = np.eye(1, n, period * int(name[len(stem) :]))[0]
            polynomial = polynomials.lag_polynomial(own, SIGNS[stem], period)
            weights.append(apply_filter(np.ones(1), polynomial, impulse))
        elif name in ("d", "ds"):
            weights.append(memory_weights(name, n, seasons))
    return weights


def efficient_scores(null: Record, tested: Floats) -> Floats:
    """The tested scores, centred, net of those of the estimated parameters, and standardised."""
    method, sample, searched = null.method, null.sample, null.estimates.searched
    assert isinstance(method, Css) and searched is not None
    is_slope = np.isin(method.coordinates.names, method.terms.names)
    rows = residuals_each(method.filter(sample), sample.values, searched.best.x, is_slope)
    result, previous = np.full((len(rows), len(tested)), np.nan), None
    for row, x in enumerate(searched.best.x):
        if row in sample.errors:
            continue
        if previous is None or (previous != x[~is_slope]).any():
            weights = np.vstack([*_nuisance_weights(method, x, sample.n), tested])
            mean, covariance = _moments(weights, rows[row, 1:])
            previous = x[~is_slope]
        try:
            factor = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:  # The tested parameter is not identified.
            continue
        centred = _scores(weights, rows[row, 0], is_slope.sum()) - mean
        result[row] = np.linalg.solve(factor, centred)[-len(tested) :]
    return result
