"""The exact and Whittle likelihoods in plain Python, for a model that has no compiled form."""

import math
from typing import NamedTuple

import numpy as np

from mcsim import status
from mcsim.arrays import Flags, Floats
from mcsim.estimators.families import Family
from mcsim.kernels.regression import Regression
from mcsim.kernels.schur import whiten_rows
from mcsim.kernels.search import Solutions, empty_solutions

# As in `kernels.differences`: the objective, the log of the profiled variance, and features whose
# derivatives' Gram matrix is the curvature.
Value = tuple[float, float, Floats]
_STEP = 1e-6


class ExactLikelihood(NamedTuple):
    family: Family
    regression: Regression

    def whitened(self, y: Floats, x: Floats) -> tuple[Floats, float]:
        """The series and the regressors with the gaps integrated out, and the log determinant."""
        columns, regressors, _ = self.regression
        acovf = self.family.unit_autocovariances(x[None], np.arange(float(len(y))))[0]
        white, log_determinant = whiten_rows(acovf, np.vstack([y, columns]))
        holes = slice(1, len(white) - regressors)
        basis, triangle = np.linalg.qr(white[holes].T)
        rest = np.delete(white, holes, axis=0)
        log_determinant += 2 * np.log(np.abs(np.diag(triangle))).sum()
        return rest - rest @ basis @ basis.T, log_determinant

    def at(self, y: Floats, x: Floats) -> Value:
        columns, regressors, modified = self.regression
        white, log_determinant = self.whitened(y, x)
        basis, triangle = np.linalg.qr(white[1:].T)
        errors = white[0] - basis @ (white[0] @ basis)
        count = terms = len(y) - len(columns) + regressors
        if modified:
            added = 2 * np.log(np.abs(np.diag(triangle))).sum()
            log_determinant, terms = (
                log_determinant * (1 - 2 / count) + added,
                count - regressors - 2,
            )
        squares = errors @ errors
        value = (np.log(squares / terms) + log_determinant / terms) / 2
        features = errors * np.exp(log_determinant / (2 * terms) - value) / math.sqrt(terms)
        return value, np.log(squares / (count - regressors if modified else count)), features


class WhittleLikelihood(NamedTuple):
    family: Family
    frequencies: Floats

    def at(self, y: Floats, x: Floats) -> Value:
        logs = np.log(self.family.unit_spectrum(x, self.frequencies))
        log_variance = np.log((y * np.exp(-logs)).mean())
        features = (logs - logs.mean()) / math.sqrt(2 * len(logs))
        return (log_variance + logs.mean()) / 2, log_variance, features


def moments_each(problem: ExactLikelihood, data: Floats, x: Floats) -> tuple[Floats, Floats]:
    """As `kernels.regression.moments_each`."""
    results = [problem.whitened(*pair) for pair in zip(data, x, strict=True)]
    return np.array([w @ w.T for w, _ in results]), np.array([value for _, value in results])


def minimise(
    objective: ExactLikelihood | WhittleLikelihood,
    data: Floats,
    starts: Floats,
    bounds: Floats,
    free: Flags,
    iterations: int,
) -> Solutions:
    """As `kernels.search.minimise_each`."""
    from scipy import optimize  # Slow to import, and mcsim's own models do not need it.

    out, (low, high) = empty_solutions(starts), bounds
    for row, (y, x) in enumerate(zip(data, out.x, strict=True)):

        def value(values: Floats, y: Floats = y, x: Floats = x) -> float:
            x[free] = values
            return float(np.nan_to_num(objective.at(y, x)[0], nan=1e10))

        out.status[row] = status.CONVERGED
        if free.any():
            options = {"maxiter": iterations, "ftol": 1e-14, "gtol": 1e-7}
            box = np.column_stack([low, high])[free]
            result = optimize.minimize(value, x[free], jac="3-point", bounds=box, options=options)
            x[free] = result.x
            inside = (low < x)[free] & (x < high)[free]
            if np.abs(result.jac[inside]).max(initial=0) > 1e-4:
                out.status[row] = status.NOT_CONVERGED
            elif not inside.all():
                out.status[row] = status.ON_BOUND
        out.value[row], out.log_variance[row], features = objective.at(y, x)
        slopes, out.variance_gradient[row] = np.zeros((len(x), len(features))), 0.0
        for i in np.flatnonzero(free):
            step = _STEP if x[i] + _STEP < high[i] else -_STEP
            _, log_variance, shifted = objective.at(y, x + step * np.eye(len(x))[i])
            slopes[i] = (shifted - features) / step
            out.variance_gradient[row, i] = (log_variance - out.log_variance[row]) / step
        out.curvature[row] = slopes @ slopes.T
        if not np.isfinite(out.value[row]):
            out.status[row] = status.ERROR
    return out
