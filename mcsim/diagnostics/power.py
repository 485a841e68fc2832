"""Limiting powers against local long memory (Katayama 2007, Theorems 2 to 4 and Corollary 1).

A test looks in the directions of some scores: derivatives of the log spectrum. The true (d, ds)
shifts the spectrum in a direction of its own. Once the ARMA scores are projected out of both, the
noncentrality is n times the squared length of the shift's part in the tested directions.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from mcsim import checks
from mcsim.arrays import Floats
from mcsim.diagnostics.base import Alternative
from mcsim.errors import InputError
from mcsim.processes import Process
from mcsim.processes.linear import LinearProcess
from mcsim.processes.quadrature import frequency_rule

# "d", "ds", "poles" (a factor at each seasonal frequency), or the lag of an autocorrelation.
Directions = tuple[str | int, ...]


def seasonal_poles(period: int) -> Floats:
    return 2 * np.pi / period * np.arange(period // 2 + 1, dtype=np.float64)


def short_memory_names(model: Process) -> list[str]:
    return [
        name for name in model.params if name.rstrip("0123456789") in ("ar", "ma", "sar", "sma")
    ]


def local_power(
    model: Process,
    n: int,
    level: float,
    tested: Directions,
    alternative: Alternative = "two_sided",
    df: int | None = None,
) -> float:
    if not isinstance(model, LinearProcess):
        raise InputError("limiting powers are for ARFIMA and SARFIMA models.")
    checks.probability("level", level)
    null = model.from_params({k: v for k, v in model.params.items() if k not in ("d", "ds")})
    information = n * _information(null, tested)
    shift = np.array([model.d, model.seasonal_part()[0]]) @ information[:2, 2:]
    if alternative != "two_sided":
        drift = shift[0] / np.sqrt(information[2, 2]) * (1 if alternative == "greater" else -1)
        return float(special.ndtr(special.ndtri(level) + drift))
    noncentrality = shift @ np.linalg.lstsq(information[2:, 2:], shift, rcond=1e-12)[0]
    df = df or len(shift)
    return float(1 - special.chndtr(special.chdtri(df, level), df, noncentrality))


@lru_cache(maxsize=64)
def _information(null: LinearProcess, tested: Directions) -> Floats:
    """Of d, ds and the tested directions, net of the ARMA parameters."""
    period = null.seasonal_part()[1]
    w, weights = frequency_rule(period, 2048)
    scores = [score for name in ("d", "ds", *tested) for score in _scores(name, w, period)]
    rows = np.array(scores) * np.sqrt(weights / 2)
    if names := short_memory_names(null):
        nuisance = np.array([null.spectral_score(name, w) for name in names]) * np.sqrt(weights)
        rows -= np.linalg.lstsq(nuisance.T, rows.T, rcond=1e-8)[0].T @ nuisance
    return np.asarray(rows @ rows.T)


def _scores(direction: str | int, w: Floats, period: int) -> list[Floats]:
    def pole(at: Floats) -> Floats:
        return -2 * np.log(np.abs(2 * np.sin(at / 2)))

    if direction == "poles":
        return [pole(w - frequency) + pole(w + frequency) for frequency in seasonal_poles(period)]
    if isinstance(direction, int):
        return [np.cos(direction * w)]
    return [pole(w * period if direction == "ds" else w)]
