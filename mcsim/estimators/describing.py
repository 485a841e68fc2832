"""From the end of a search to parameters and their covariance."""

import math
from typing import Any, NamedTuple

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.estimators.coordinates import Coordinates
from mcsim.estimators.estimates import Estimates, Searched
from mcsim.estimators.families import Family
from mcsim.kernels.linalg import invert_each
from mcsim.kernels.search import Solutions

NORMAL_CONSTANT = (1 + math.log(2 * math.pi)) / 2  # what every objective leaves out


class Uncertainty(NamedTuple):
    """In the search's coordinates, for each row."""

    covariance: Floats
    variance_gradient: Floats  # of the profiled log variance
    terms: Floats  # for each coordinate, the effective number of observations


def from_information(
    information: Floats, variance_gradient: Floats, terms: Any, free: Flags
) -> Uncertainty:
    """`information` is for one observation, and `terms` is their number."""
    column = np.reshape(terms, (-1, 1))
    covariance = invert_each(information, free) / column[:, :, None]
    return Uncertainty(covariance, variance_gradient, np.broadcast_to(column, covariance.shape[:2]))


def describe(
    box: Coordinates, family: Family, order: list[str], solutions: Solutions, known: Uncertainty
) -> Estimates:
    """The parameters in `order` that the search gives. The caller adds the likelihood."""
    x, size = solutions.x, len(box.names)
    constant, tilt = family.log_sigma_shift()
    sigma = np.exp(solutions.log_variance / 2 + constant + tilt * x[:, 0])
    # The delta method. The last row is sigma's, which also has a part independent of x.
    jacobian = np.empty((len(x), size + 1, size))
    jacobian[:, :size] = np.eye(size)
    if not box.is_direct:
        shifts = 1e-6 * np.eye(size)
        change = box.to_params(x[:, None, :] + shifts) - box.to_params(x[:, None, :] - shifts)
        jacobian[:, :size] = change.transpose(0, 2, 1) / 2e-6
    jacobian[:, size] = known.variance_gradient / 2
    jacobian[:, size, 0] += tilt
    jacobian[:, size] *= sigma[:, None]
    covariance = jacobian @ known.covariance @ jacobian.transpose(0, 2, 1)
    covariance[:, size, size] += sigma**2 / (2 * known.terms[:, 0])
    values = dict(zip(box.names, box.to_params(x).T.copy(), strict=True))
    values |= {"sigma": sigma, "sigma2": sigma**2}
    estimated = tuple(name for name in order if name in (*box.free_names, "sigma"))
    places = [[*box.names, "sigma"].index(name) for name in estimated]
    return Estimates(
        {name: values[name] for name in order if name in values},
        estimated,
        covariance[:, places][:, :, places],
        solutions.status.copy(),
        np.full(len(x), np.nan),
        0,
        Searched(solutions, known.covariance, known.terms),
    )
