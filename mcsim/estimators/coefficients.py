"""The covariance of linear estimates of the mean and the slopes, under the fitted model."""

import numpy as np
from scipy import fft

from mcsim.arrays import Floats
from mcsim.estimators import gaps
from mcsim.estimators.families import Family
from mcsim.estimators.sample import Sample


def weighted_covariance(weights: Floats, acovf: Floats) -> Floats:
    """W S W', for the Toeplitz matrix S of `acovf`. O(n log n)."""
    n = len(acovf)
    size = fft.next_fast_len(2 * n - 1, real=True)
    gains = 2 * fft.rfft(acovf, size).real - acovf[0]
    return np.asarray(fft.irfft(fft.rfft(weights, size) * gains, size)[:, :n] @ weights.T)


def of_least_squares(family: Family, sample: Sample, x: Floats) -> Floats:
    """For each row, at the observed times, when the profiled variance is 1."""
    basis, n, times = sample.design.basis, sample.n, family.times
    lags, index = np.arange(float(n)), None
    if times is not None:
        lags, index = np.unique(np.abs(times[:, None] - times) / family.step, return_inverse=True)
    acovf = family.unit_autocovariances(x, lags)
    covariance = np.empty((len(x), len(basis), len(basis)))
    remaining = np.ones(len(x), bool)
    if index is None and not sample.design.terms.slope_names:  # The plain mean needs one sum.
        pairs = np.append(n, 2 * (n - lags[1:])) / n**2
        covariance[:, 0, 0], remaining = (acovf * pairs).sum(axis=1), sample.missing > 0
    for row in np.flatnonzero(remaining):
        weights = basis / n
        if sample.missing[row]:
            weights = gaps.least_squares_weights(basis, sample.gaps[row], sample.differencing)
        if index is None:
            covariance[row] = weighted_covariance(weights, acovf[row])
        else:
            covariance[row] = weights @ acovf[row][index.reshape(n, n)] @ weights.T
    return covariance
