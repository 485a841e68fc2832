"""Limiting powers against local long memory (Katayama 2007, Theorems 2 to 4 and Corollary 1).

A test looks in the directions of some scores: derivatives of the log spectrum. The true (d, ds)
shifts the spectrum in a direction of its own. Once the ARMA scores are projected out of both, the
noncentrality is n times the squared length of the shift's part in the tested directions.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from mcsim import checks
from mcsim.arrays import Floats
from mcsim.diagnostics.base import Alternative
from mcsim.errors import InputError
from mcsim.processes import Process
from mcsim.processes.linear import LinearProcess
from mcsim.processes.quadrature import frequency_rule


def memory_score(frequencies: Floats, period: int = 1) -> Floats:
    return -2 * np.log(np.abs(2 * np.sin(period * frequencies / 2)))


def short_memory_names(model: Process) -> list[str]:
    return [
        name for name in model.params if name.rstrip("0123456789") in ("ar", "ma", "sar", "sma")
    ]


def local_power(
    model: Process,
    n: int,
    level: float,
    tested: Callable[[Floats, int], list[Floats]],
    alternative: Alternative = "two_sided",
    df: int | None = None,
) -> float:
    """`tested` gives the test's scores from the frequencies and the period."""
    if not isinstance(model, LinearProcess):
        raise InputError("limiting powers are for ARFIMA and SARFIMA models.")
    checks.probability("level", level)
    ds, period, _, _ = model._seasonal()
    w, weights = frequency_rule(period, 2048)
    shift = model.d * memory_score(w) + ds * memory_score(w, period)
    scores = np.array([shift, *tested(w, period)]) * np.sqrt(n * weights / 2)
    nuisance = np.array([model._score(name, w) for name in short_memory_names(model)])
    if len(nuisance):
        scores -= _projection(scores, nuisance * np.sqrt(weights))
    if alternative != "two_sided":
        drift = scores[0] @ scores[1] / np.linalg.norm(scores[1])
        return float(
            special.ndtr(special.ndtri(level) + (drift if alternative == "greater" else -drift))
        )
    noncentrality = (_projection(scores[:1], scores[1:]) ** 2).sum()
    df = df or len(scores) - 1
    return float(1 - special.chndtr(special.chdtri(df, level), df, noncentrality))


def _projection(rows: Floats, onto: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(onto.T, rows.T, rcond=1e-8)[0].T @ onto)
