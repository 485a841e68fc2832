"""Cheap signs that an estimate of the memory is biased. The calibration suite sets the limits."""

import math

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.estimators.coordinates import stem_of
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.families.linear import SIGNS

MATERIAL = 0.3  # standard errors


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
    return np.asarray(error * math.log(n) > 0.45)
