"""Missing values as unknowns. Each has a dummy, which is differenced along with the series.

Integrating the dummies' coefficients out gives the likelihood of the observed values, so no change
across a gap is lost (Gomez, Maravall and Pena 1999).
"""

from typing import Any

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.errors import InputError
from mcsim.estimators.differencing import Differencing

_MOST_ENTRIES = 30_000_000


def interpolated(series: Floats) -> Floats:
    """Any finite stand-ins would do. Near ones keep the arithmetic accurate."""
    present = np.flatnonzero(~np.isnan(series))
    return np.asarray(np.interp(np.arange(len(series)), present, series[present]))


def _sparse_dummies(missing: Flags, differencing: Differencing) -> Any:
    from scipy import sparse  # Slow to import, and only gaps need it.

    n, lost = len(missing), differencing.lost
    weights = differencing.apply(np.eye(1, 2 * lost + 1, lost)[0])
    lags = np.flatnonzero(weights)
    operator = sparse.diags(weights[lags], lost - lags, shape=(n - lost, n), format="csc")
    return operator[:, np.flatnonzero(missing)]


def dummies(missing: Flags, differencing: Differencing) -> Floats:
    """A row for each missing value."""
    if missing.sum() * len(missing) > _MOST_ENTRIES:
        raise InputError(
            f"{missing.sum():,} missing values in {len(missing):,} are too many for the exact "
            "likelihood. Use truncated_ml, whose cost is linear in n."
        )
    units = np.zeros((missing.sum(), len(missing)))
    units[np.arange(len(units)), np.flatnonzero(missing)] = 1.0
    return np.ascontiguousarray(differencing.apply(units))


def net_of_gaps(rows: Floats, missing: Flags, differencing: Differencing) -> Floats:
    """What least squares on the dummies leaves of each row."""
    if not differencing or not missing.any():
        return np.where(missing[differencing.lost :], 0.0, rows)
    from scipy.sparse.linalg import splu

    columns = _sparse_dummies(missing, differencing)
    try:
        factor = splu((columns.T @ columns).tocsc())
        is_singular = np.abs(factor.U.diagonal()).min() < 1e-11
    except RuntimeError:
        is_singular = True
    if is_singular:
        raise InputError("a whole season is missing, so it has no seasonal differences.")
    return np.asarray(rows - (columns @ factor.solve(columns.T @ rows.T)).T)


def least_squares_weights(basis: Floats, missing: Flags, differencing: Differencing) -> Floats:
    """Rows that give a differenced series' coordinates in the basis, whatever fills its gaps."""
    net = net_of_gaps(basis, missing, differencing)
    gram = net @ net.T
    if len(gram) and np.linalg.eigvalsh(gram)[0] < 1e-10 * basis.shape[1]:
        raise InputError("the regressors are collinear at the observed times. Remove one.")
    return np.asarray(np.linalg.solve(gram, net))


def bridged(series: Floats, basis: Floats, differencing: Differencing) -> Floats:
    """The differenced series, with each gap filled by least squares."""
    missing, working = np.isnan(series), differencing.apply(interpolated(series))
    explained = least_squares_weights(basis, missing, differencing) @ working @ basis
    return explained + net_of_gaps((working - explained)[None], missing, differencing)[0]
