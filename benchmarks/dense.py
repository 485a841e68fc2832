"""Regression and seasonal exact ML, against a dense Cholesky factor searched by L-BFGS-B."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, optimize

import mcsim
from benchmarks.timing import best_of, print_table
from mcsim.arrays import Floats

_BATCH, _DENSE_FITS = 40, 3
_STATIONARY = (-0.49, 0.49)


@dataclass(frozen=True)
class Case:
    work: str
    series: Floats
    options: dict[str, Any]
    model: Callable[[Floats], Any]  # from the searched parameters
    bounds: list[tuple[float, float]]
    columns: Floats  # the regressors, with the constant


def _minus_loglik(x: Floats, case: Case, y: Floats) -> float:
    """With the coefficients and the variance profiled out."""
    n = len(y)
    factor = linalg.cholesky(linalg.toeplitz(case.model(x).acovf(n)), lower=True)
    white = linalg.solve_triangular(factor, np.column_stack([y, case.columns]), lower=True)
    squares = np.linalg.lstsq(white[:, 1:], white[:, 0])[1][0]
    return float(n / 2 * (np.log(2 * np.pi * squares / n) + 1) + np.log(factor.diagonal()).sum())


def _dense_loglik(case: Case, y: Floats) -> float:
    start = np.zeros(len(case.bounds))
    return -float(optimize.minimize(_minus_loglik, start, (case, y), bounds=case.bounds).fun)


def _cases() -> Iterator[Case]:
    for n in (200, 1000):
        other = np.random.default_rng(1).standard_normal(n)
        yield Case(
            f"(1,d,0), a trend and a regressor, n = {n:,}",
            mcsim.ARFIMA(0.3, [-0.5]).simulate(n, _BATCH, rng=0),
            {"ar": 1, "regressors": ["trend", other]},
            lambda x: mcsim.ARFIMA(x[0], [x[1]]),
            [_STATIONARY, (-0.99, 0.99)],
            np.column_stack([np.ones(n), np.arange(n) / n, other]),
        )
    for n in (240, 1200):
        yield Case(
            f"d and ds, period 12, n = {n:,}",
            mcsim.SARFIMA(d=0.1, ds=0.1, period=12).simulate(n, _BATCH, rng=0),
            {"period": 12, "centre": "estimate"},
            lambda x: mcsim.SARFIMA(d=x[0], ds=x[1], period=12),
            [(-0.24, 0.24)] * 2,  # The corners must be stationary too.
            np.ones((n, 1)),
        )


def measure() -> bool:
    """Returns whether any answers disagree."""
    rows, disagreed = [], False
    for case in _cases():
        seconds, fit = best_of(partial(mcsim.fit, case.series, **case.options), 3)
        began = time.process_time()
        logliks = [_dense_loglik(case, y) for y in case.series[:_DENSE_FITS]]
        ours, dense = seconds / _BATCH, (time.process_time() - began) / _DENSE_FITS
        gap = np.abs(fit.loglik[:_DENSE_FITS] - logliks).max()
        disagreed |= not gap < 1e-4
        times = [f"{1e3 * ours:.2f}", f"{1e3 * dense:.0f}", f"{dense / ours:.0f}x"]
        rows.append([case.work, *times, f"{gap:.0e}" + ("" if gap < 1e-4 else " DISAGREE")])
    heading = ["Exact ML", "mcsim", "Dense", "Ratio", "Log-likelihood gap"]
    print_table("Against a dense baseline, in CPU ms a series", heading, rows)
    return disagreed
