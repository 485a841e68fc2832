"""The criterion's own Hessian, for where the search's Gauss-Newton curvature is not near it."""

import itertools
from collections.abc import Callable

import numpy as np

from mcsim import status
from mcsim.arrays import Flags, Floats
from mcsim.kernels.linalg import invert_each
from mcsim.kernels.search import Solutions

_STEP = 1e-4


def at_optimum(criterion: Callable[[Floats], Floats], best: Solutions, free: Flags) -> Floats:
    """By central differences. A row that is at no smooth, inner minimum keeps its curvature."""
    steps, centre = _STEP * np.eye(len(free)), criterion(best.x)

    def bend(step: Floats) -> Floats:
        return (criterion(best.x + step) + criterion(best.x - step) - 2 * centre) / _STEP**2

    hessian = best.curvature.copy()
    for i in np.flatnonzero(free):
        hessian[:, i, i] = bend(steps[i])
    for i, j in itertools.combinations(np.flatnonzero(free), 2):
        mixed = bend(steps[i] + steps[j]) - hessian[:, i, i] - hessian[:, j, j]
        hessian[:, i, j] = hessian[:, j, i] = mixed / 2
    is_definite = np.isfinite(invert_each(hessian, free)).all(axis=(1, 2))
    is_usable = is_definite & (best.status == status.CONVERGED)
    return np.where(is_usable[:, None, None], hessian, best.curvature)
