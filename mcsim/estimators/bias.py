"""Cheap signs that an estimate of the memory is biased. The calibration suite sets the limits."""

import math

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.estimators.coordinates import stem_of
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.families.linear import SIGNS

MATERIAL = 0.27  # standard errors


def from_the_mean(estimates: Estimates, memory: list[str], n: int, regressors: int) -> Floats:
    """The first-order bias from estimating this many smooth regressors, in standard errors.

    Each takes from the score half the gradient of the log variance of the mean.
    """
    gradient = np.zeros(estimates.covariance.shape[:2])
    for i, name in enumerate(estimates.estimated):
        if name in memory:
            gradient[:, i] = math.log(n)
        elif (stem := stem_of(name)) in SIGNS:
            own = sum(values for key, values in estimates.params.items() if stem_of(key) == stem)
            gradient[:, i] = 1 / (1 + SIGNS[stem] * own)
    shifts = [
        (estimates.covariance[:, estimates.estimated.index(name)] * gradient).sum(axis=1)
        / estimates.se[name]
        for name in memory
    ]
    return np.asarray(regressors * np.max(shifts, axis=0))


def is_weakly_identified(
    estimates: Estimates, memory: list[str], n: int, inflation: float = 1.0
) -> Flags:
    """Whether short memory can stand in for so much of the long that the likelihood is skewed.

    `inflation` is the part of the standard errors that is due to the method.
    """
    error = np.max([estimates.se[name] for name in memory], axis=0) / inflation
    has_short_memory = any(stem_of(name) in SIGNS for name in estimates.estimated)
    return np.asarray(has_short_memory & (error * n**0.25 > 0.4))


def from_truncation(estimates: Estimates, differences: int, n: int, lags: int) -> Floats:
    """The rough bias from cutting the model's autoregression off at `lags`, in standard errors.

    The memory's share is about 3 d^2 / lags, and an MA root r leaves out weights of size r^lags.
    """
    d = estimates.params["d"] - differences
    omitted = 3 * np.minimum(np.abs(d), 0.5) ** 2 / lags * math.pi / math.sqrt(6)
    ma = [values for name, values in estimates.params.items() if stem_of(name) == "ma"]
    if ma:
        companion = np.tile(np.eye(len(ma), k=-1), (len(d), 1, 1))
        companion[:, 0] = -np.nan_to_num(ma).T
        omitted += np.abs(np.linalg.eigvals(companion)).max(axis=1) ** lags
    return np.asarray(math.sqrt(n) * omitted)
