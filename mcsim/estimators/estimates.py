"""A method's numbers for a batch, and their return from the sample's scale to the data's."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcsim import status
from mcsim.arrays import Floats, Integers
from mcsim.estimators.sample import Sample
from mcsim.kernels.search import Solutions

# The power of the data's unit that a parameter carries.
UNITS = {"sigma": 1, "sigma2": 2, "omega": 2}


@dataclass
class Searched:
    """Where a search ended, in its own coordinates."""

    best: Solutions
    covariance: Floats
    terms: Floats  # for each coordinate: the log-likelihood is this times minus the objective
    rivals: list[Solutions] = field(default_factory=list)  # from the other starts
    shortfalls: list[Floats] = field(default_factory=list)  # how much worse each rival is
    starts: list[Floats] = field(default_factory=list)  # if there were several


@dataclass
class Estimates:
    """Every array has an entry for each row of the sample."""

    params: dict[str, Floats]
    estimated: tuple[str, ...]  # the parameters that count in AIC, with any coefficients last
    covariance: Floats  # of those
    status: Integers
    loglik: Floats
    count: Any  # the observations in the likelihood
    searched: Searched | None = None
    extras: dict[str, Floats] = field(default_factory=dict)
    se: dict[str, Floats] = field(default_factory=dict)  # `restore_units` fills it

    def add(self, names: tuple[str, ...], values: Floats, covariance: Floats) -> None:
        """Append estimates that are uncorrelated with the others."""
        size, total = len(self.estimated), len(self.estimated) + len(names)
        whole = np.zeros((len(values), total, total))
        whole[:, :size, :size], whole[:, size:, size:] = self.covariance, covariance
        self.params |= dict(zip(names, values.T, strict=True))
        self.estimated, self.covariance = self.estimated + names, whole

    def restore_units(self, sample: Sample) -> None:
        """Undo the scaling, the regressors' basis and the differences; derive the errors."""
        names, rows = sample.design.terms.names, len(sample.scale)
        if not set(names) <= self.params.keys():  # Least squares, with no model for its errors.
            unknown = np.full((rows, len(names), len(names)), np.nan)
            self.add(names, np.zeros((rows, len(names))), unknown)
        units = {name: sample.scale ** UNITS[name] for name in UNITS.keys() & self.params.keys()}
        units |= dict.fromkeys(names, sample.scale)
        for name, values in self.params.items():
            self.params[name] = values * units.get(name, 1) + sample.differencing.taken_from(name)
        for i, name in enumerate(self.estimated):
            if name in units:
                self.covariance[:, i] *= units[name][:, None]
                self.covariance[:, :, i] *= units[name][:, None]
        if names:
            self._leave_basis(names, sample)
        with np.errstate(invalid="ignore"):
            errors = np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2).T.copy())
        known = dict(zip(self.estimated, errors, strict=True))
        if "sigma2" in self.params:
            known["sigma2"] = 2 * self.params["sigma"] * known["sigma"]
        self.se = {
            name: known[name] if name in known else np.full(rows, np.nan) for name in self.params
        }
        self.loglik = self.loglik - self.count * np.log(sample.scale)

    def _leave_basis(self, names: tuple[str, ...], sample: Sample) -> None:
        values = np.column_stack([self.params[name] for name in names]) + sample.offsets
        if sample.design.terms.slope_names:
            matrix, last = sample.design.to_coefficients, slice(-len(names), None)
            values = (values[:, None, :] * matrix).sum(axis=2)
            self.covariance[:, last] = matrix @ self.covariance[:, last]
            self.covariance[:, :, last] = self.covariance[:, :, last] @ matrix.T
        self.params |= dict(zip(names, values.T.copy(), strict=True))

    def mark_failed(self, rows: list[int]) -> None:
        self.status[rows] = status.ERROR
        columns = [*self.params.values(), *self.se.values(), *self.extras.values()]
        for column in (*columns, self.loglik, self.covariance):
            column[rows] = np.nan


def without_likelihood(
    params: dict[str, Floats], covariance: Any, n: int, ended: Integers | None = None
) -> Estimates:
    """`covariance` is one matrix for all rows, or one for each."""
    first, size = next(iter(params.values())), len(params)
    ended = np.where(np.isfinite(first), status.CONVERGED if ended is None else ended, status.ERROR)
    matrices = np.array(np.broadcast_to(covariance, (len(first), size, size)))
    return Estimates(params, tuple(params), matrices, ended, np.full(len(first), np.nan), n)
