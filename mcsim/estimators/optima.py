"""The local optima that a search found besides the one that it reports."""

from typing import Any

import numpy as np

from mcsim import status
from mcsim.estimators.record import Record
from mcsim.estimators.rivals import SAME_OPTIMUM
from mcsim.kernels.search import Solutions


def others(record: Record, row: int) -> list[dict[str, Any]]:
    """Best first. Optima of one height lie on one ridge, and count once."""
    searched = record.estimates.searched
    if searched is None or row in record.sample.errors:
        return []
    method, sample = record.search()[0], record.sample.rows([row])
    seen, optima = [searched.best], []
    settled = [rival for rival in searched.rivals if rival.status[row] <= status.ON_BOUND]
    for rival in sorted(settled, key=lambda rival: rival.value[row]):
        if all(
            np.abs(rival.x[row] - known.x[row]).max() > SAME_OPTIMUM
            and abs(rival.value[row] - known.value[row]) * sample.n > 1e-4
            for known in seen
        ):
            seen.append(rival)
            with np.errstate(all="ignore"):
                one = Solutions._make(array[[row]] for array in rival)
                estimates = method.describe(one, sample, record.truth)
                estimates.restore_units(sample)
            params = {name: values.item() for name, values in estimates.params.items()}
            optima.append({"params": params, "loglik": estimates.loglik.item()})
    return optima
