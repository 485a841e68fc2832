"""Confidence intervals: Wald's, and those from the profile of the criterion."""

from typing import Any

import numpy as np
from scipy import special

from mcsim import status
from mcsim.arrays import Floats, Integers
from mcsim.estimators.estimates import UNITS
from mcsim.estimators.record import Record

METHODS = ("wald", "profile", "normal")
Limits = dict[str, tuple[Floats, Floats]]

_NORMAL_FREEDOM = 1e12
_MOST_STEPS, _MOST_BRANCHES = 30, 8
_CLOSE_ENOUGH = 5e-4  # in the root


def limits(record: Record, level: float, method: str) -> Limits:
    """For every parameter and row. A parameter that has no profile gets Wald's interval."""
    estimates, tail = record.estimates, (1 + level) / 2
    z = float(special.ndtri(tail))
    freedom = {} if method == "normal" else degrees_of_freedom(record)
    result = {}
    for name, values in estimates.params.items():
        if method == "profile" and has_profile(record, name):
            result[name] = Profile(record, name).interval(z, z)
            continue
        margin = estimates.se[name] * (
            special.stdtrit(freedom[name], tail) if name in freedom else z
        )
        result[name] = values - margin, values + margin
        if method != "normal" and (power := record.method.family.interval_powers.get(name)):
            with np.errstate(divide="ignore"):
                ends = (np.maximum(1 + side * power * margin / values, 0.0) for side in (-1, 1))
                lower, upper = (values * end ** (1 / power) for end in ends)
            result[name] = lower, upper
    return result


def pvalues(record: Record) -> dict[str, Floats]:
    estimates, freedom = record.estimates, degrees_of_freedom(record)
    result = {}
    for name, values in estimates.params.items():
        with np.errstate(all="ignore"):
            ratio = -np.abs(values / estimates.se[name])
        tail = special.stdtr(freedom[name], ratio) if name in freedom else special.ndtr(ratio)
        result[name] = 2 * tail
    return result


def degrees_of_freedom(record: Record) -> dict[str, Floats]:
    """Satterthwaite's, for the mean and the slopes.

    Their standard errors grow like n^d, so an error in d makes them uncertain even in a long
    series. Student's t with these degrees of freedom allows for that.
    """
    if record.estimates.searched is None or not record.method.terms.names:
        return {}
    return record.shared("freedom", lambda: _satterthwaite(record))


def _satterthwaite(record: Record) -> dict[str, Floats]:
    method, searched = record.search()
    box, x, matrix = method.coordinates, searched.best.x, record.sample.design.to_coefficients

    def log_variances(point: Floats) -> Floats:
        covariance = matrix @ method.coefficients(record.sample, point)[1] @ matrix.T
        return np.log(np.diagonal(covariance, axis1=1, axis2=2))

    base = log_variances(x)
    slopes = np.zeros((*base.shape, len(box.names)))
    for i, name in enumerate(box.names):
        if box.free[i] and name not in record.method.terms.names:
            # Near a limit of stationarity the slope is steep, so the step is a standard error.
            step = np.minimum(np.sqrt(searched.covariance[:, i, i]), 0.02)
            step = np.nan_to_num(step) * np.where(x[:, i] - step > box.bounds[0, i], -1, 1)
            shifted = x.copy()
            shifted[:, i] += step
            slopes[:, :, i] = (log_variances(shifted) - base) / step[:, None]
    spread = ((slopes @ searched.covariance) * slopes).sum(axis=2)
    spread = spread + 2 / np.reshape(record.estimates.count, (-1, 1))
    freedom = np.nan_to_num(np.maximum(2 / spread, 2.0), nan=_NORMAL_FREEDOM)
    return dict(zip(record.method.terms.names, freedom.T, strict=True))


def has_profile(record: Record, name: str) -> bool:
    """Whether the search can hold this parameter while it moves the others."""
    if record.estimates.searched is None or name in record.method.terms.names:
        return False
    return record.search()[0].coordinates.stands_alone(name)


class Profile:
    """The criterion along one parameter, with the others at their best, for all rows at once.

    A root is the square root of the likelihood-ratio statistic.
    """

    def __init__(self, record: Record, name: str) -> None:
        self._record, self._name = record, name
        self._method, self._searched = record.search()
        self._box = self._method.coordinates
        self._i = self._box.names.index(name)
        self._free = self._box.free & (np.arange(len(self._box.names)) != self._i)
        self._unit = record.sample.scale ** UNITS.get(name, 0)
        self._taken = record.method.differencing.taken_from(name)

    def _root_of(self, value: Floats, rows: Any) -> Floats:
        rise = (value - self._searched.best.value[rows]) * self._searched.terms[rows, self._i]
        return np.asarray(np.nan_to_num(np.sqrt(2 * np.maximum(rise, 0)), nan=np.inf))

    def _held_at(self, place: Floats, starts: Floats, rows: Any) -> tuple[Floats, Floats]:
        starts = starts.copy()
        starts[:, self._i] = place
        solutions = self._method.search(self._record.sample.rows(rows), starts, self._free)
        return self._root_of(solutions.value, rows), solutions.x

    def _from_all_starts(self, place: Floats, rows: Any) -> tuple[Floats, Floats]:
        """With the parameter held, the others may have several optima, and not the fit's own."""
        searched, sample = self._searched, self._record.sample.rows(rows)
        best = searched.best.x[rows]
        (roots, x), allowed = self._held_at(place, best, rows), self._method.handicap(sample, best)
        for start in (*(rival.x for rival in searched.rivals), *searched.starts):
            others, at = self._held_at(place, start[rows], rows)
            wins = (others < roots) & (self._method.handicap(sample, at) <= allowed)
            roots[wins], x[wins] = others[wins], at[wins]
        return roots, x

    def signed_roots(self, value: float) -> Floats:
        """At one value of the parameter. Positive where the estimate is above it."""
        coordinates = [
            self._box.coordinate_of(self._name, (value - self._taken) / u) for u in self._unit
        ]
        place = np.clip(coordinates, *self._box.bounds[:, self._i])
        with np.errstate(all="ignore"):
            roots = self._from_all_starts(place, slice(None))[0]
        return np.asarray(roots * np.sign(self._record.estimates.params[self._name] - value))

    def interval(self, below: float, above: float) -> tuple[Floats, Floats]:
        """Where the root reaches `below` under the estimate, and `above` over it."""
        x = self._searched.best.x
        with np.errstate(all="ignore"):
            higher = x + 1e-6 * (np.arange(x.shape[1]) == self._i)
            rises = (self._box.to_params(higher) > self._box.to_params(x))[0, self._i]
            sides = (-1, 1) if rises else (1, -1)
            lower, upper = (self._end(*pair) for pair in zip(sides, (below, above), strict=True))
        return lower, upper

    def _end(self, side: int, target: float) -> Floats:
        i, searched = self._i, self._searched
        inside, inside_root = searched.best.x.copy(), np.zeros(len(searched.best.x))
        for rival in searched.rivals:  # The interval spans every optimum that is good enough.
            roots = self._root_of(rival.value, slice(None))
            is_further = (roots < target) & (side * (rival.x[:, i] - inside[:, i]) > 0)
            is_further &= (roots > 0) & (rival.status <= status.ON_BOUND)
            inside[is_further], inside_root[is_further] = rival.x[is_further], roots[is_further]
        edge, end = self._box.bounds[int(side > 0), i], inside[:, i].copy()
        failed = self._record.estimates.status == status.ERROR
        rows = np.flatnonzero(~failed & (end != edge) & (target > 0))
        for _ in range(_MOST_BRANCHES):
            end[rows] = self._follow(side, target, inside, inside_root, rows)
            rows = rows[end[rows] != edge]
            if not (len(rows) and (searched.rivals or searched.starts)):
                break
            # That was one optimum's end. Another may still be good enough there.
            roots, x = self._from_all_starts(end[rows], rows)
            goes_on = roots < target - 10 * _CLOSE_ENOUGH
            rows = rows[goes_on]
            inside[rows], inside_root[rows] = x[goes_on], roots[goes_on]
        inside[:, i] = end
        values = end if self._box.is_direct else self._box.to_params(inside)[:, i]
        return np.where(failed, np.nan, values * self._unit + self._taken)

    def _follow(
        self, side: int, target: float, inside: Floats, inside_root: Floats, chosen: Integers
    ) -> Floats:
        """Move these rows of `inside` outwards, and return where their roots reach the target."""
        i, rows, edge = self._i, chosen, self._box.bounds[int(side > 0), self._i]
        outside, outside_root = np.full((2, len(inside)), np.inf)
        error = np.nan_to_num(np.sqrt(self._searched.covariance[:, i, i]), nan=0.1).clip(1e-4, 0.1)
        step, end = error * target, inside[:, i].copy()
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            # Step outwards until the end is bracketed, and then interpolate.
            near, near_root, far = inside[rows, i], inside_root[rows], outside[rows]
            share = (target - near_root) / (outside_root[rows] - near_root)
            share = np.where(np.isinf(outside_root[rows]), 0.5, np.clip(share, 0.02, 0.98))
            place = np.where(np.isinf(far), near + side * step[rows], near + share * (far - near))
            end[rows] = place = np.clip(place, *self._box.bounds[:, i])
            roots, x = self._held_at(place, inside[rows], rows)
            within = roots < target
            inside[rows[within]], inside_root[rows[within]] = x[within], roots[within]
            outside[rows[~within]], outside_root[rows[~within]] = place[~within], roots[~within]
            slope = (roots - near_root) / np.abs(place - near)
            ahead = np.where(slope > 0, 1.05 * (target - roots) / slope, np.inf)
            step[rows] = np.minimum(ahead, 2 * np.abs(place - near))
            is_narrow = np.abs(outside[rows] - inside[rows, i]) < 1e-4 * error[rows]
            is_done = (
                (np.abs(roots - target) < _CLOSE_ENOUGH) | (within & (place == edge)) | is_narrow
            )
            rows = rows[~is_done]
        end[rows[np.isinf(outside[rows])]] = edge  # The profile never rose far enough.
        return np.asarray(end[chosen])
