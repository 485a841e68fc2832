"""Where a simulated statistic crosses a value, with a confidence interval.

A pilot search narrows the range until its ends lie a few standard errors on either side of the
value. Five points in that window then get more replications, and a parabola is fitted to them. The
interval holds the points at which the parabola does not differ significantly from the value.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from mcsim.arrays import Floats
from mcsim.errors import InputError

FINAL_MULTIPLE = 4  # of the pilot's replications
# In pilot standard errors: a side is certain from the first, and the window's ends are aimed at the
# second and kept below the third, so that a parabola fits between them.
_CERTAIN, _AIMED, _FAR = 3.0, 5.0, 8.0
_MOST_ROUNDS = 12
_MISFIT = 3.5

# Given points with their multiples of the pilot's replications, the statistic at each and the
# covariance of their errors.
Measure = Callable[[Mapping[float, int]], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    is_whole: bool

    @property
    def _is_logarithmic(self) -> bool:
        return self.low > 0 and self.high > 3 * self.low

    def scaled(self, x: Iterable[float]) -> Floats:
        values = np.fromiter(x, float)
        return np.log(values) if self._is_logarithmic else values

    def unscaled(self, u: float) -> float:
        return min(max(math.exp(u) if self._is_logarithmic else float(u), self.low), self.high)

    def between(self, a: float, b: float, share: float) -> float:
        """A point that can be simulated, with no more digits than it needs."""
        start, stop = self.scaled([a, b])
        x = self.unscaled(start + share * (stop - start))
        if self.is_whole:
            return round(x)
        digits = 3 - math.floor(
            math.log10(min(abs(b - a), x if self._is_logarithmic else math.inf))
        )
        return min(max(round(x, digits), self.low), self.high)


@dataclass(frozen=True)
class Root:
    value: float
    lower: float
    upper: float
    is_smooth: bool = True  # if not, the interval is the nearest pair of points on either side


def find_root(measure: Measure, span: Range, goal: float, level: float, names: str) -> Root:
    """`names` starts the errors' sentences, such as "power as a function of n"."""
    points = {span.low, span.high, *(span.between(span.low, span.high, s / 4) for s in (1, 2, 3))}
    for _ in range(_MOST_ROUNDS):
        xs = sorted(points)
        values, covariance = measure(dict.fromkeys(xs, 1))
        z = _standardised(values - goal, np.sqrt(np.diag(covariance)))
        first, last = _window(xs, values, z, goal, names)
        further = {
            _nearer(span, xs[end], xs[inner], z[end], z[inner])
            for end, inner in ((first, first + 1), (last, last - 1))
            if abs(z[end]) > _FAR
        }
        if further <= points:
            break
        points |= further
    a, b, gaps = xs[first], xs[last], (values - goal)[first : last + 1]
    ends = span.scaled([a, b])
    shares = (span.scaled(xs[first : last + 1]) - ends[0]) / (ends[1] - ends[0])
    slope, start = np.polyfit(shares, gaps, 1)
    centre = float(np.clip(-start / slope, 0.25, 0.75)) if slope else 0.5
    xs = sorted({a, b, *(span.between(a, b, centre + step) for step in (-1 / 6, 0, 1 / 6))})
    values, covariance = measure(dict.fromkeys(xs, FINAL_MULTIPLE))
    if root := _fitted_root(span, xs, values - goal, covariance, level):
        return root
    raise _out_of_reach(xs, values, goal, names)


def _standardised(gaps: Floats, errors: Floats) -> Floats:
    return np.asarray(np.clip(gaps / np.maximum(errors, 1e-150), -1e6, 1e6))


def _window(xs: list[float], values: Floats, z: Floats, goal: float, names: str) -> tuple[int, int]:
    """The positions of the nearest points on either side that are certain, or else of the ends."""
    certain = np.flatnonzero(np.abs(z) >= _CERTAIN).tolist()
    crossings = [(i, j) for i, j in pairwise(certain) if z[i] * z[j] < 0]
    if len(crossings) > 1:
        places = " and ".join(f"between {xs[i]:g} and {xs[j]:g}" for i, j in crossings)
        raise InputError(f"{names} crosses {goal:g} {places}. Choose a range with one crossing.")
    if crossings:
        return crossings[0]
    if len(certain) == len(xs):
        raise _out_of_reach(xs, values, goal, names)
    nearest = int(np.abs(z).argmin())
    return (
        max((i for i in certain if i < nearest), default=0),
        min((i for i in certain if i > nearest), default=len(xs) - 1),
    )


def _nearer(span: Range, end: float, inner: float, z_end: float, z_inner: float) -> float:
    share = (z_end - math.copysign(_AIMED, z_end)) / ((z_end - z_inner) or 1.0)
    return span.between(end, inner, min(max(share, 0.2), 0.8))


def _out_of_reach(xs: list[float], values: Floats, goal: float, names: str) -> InputError:
    tried = ", ".join(f"{value:.3g} at {x:g}" for x, value in zip(xs, values, strict=True))
    return InputError(
        f"{names} does not reach {goal:g} in this range: it is {tried}. Widen the range, or choose "
        "another value."
    )


def _fitted_root(
    span: Range, xs: list[float], gaps: Floats, covariance: Floats, level: float
) -> Root | None:
    u, terms = span.scaled(xs), min(len(xs), 3)
    shares, fine = (u - u[0]) / (u[-1] - u[0]), np.linspace(0, 1, 4001)
    to_coefficients = np.linalg.pinv(np.vander(shares, terms))

    def errors(weights: Floats) -> Floats:
        return np.asarray(np.sqrt(((weights @ covariance) * weights).sum(axis=1).clip(0)))

    def at(position: float) -> float:
        return span.unscaled(u[0] + position * (u[-1] - u[0]))

    weights = np.vander(fine, terms) @ to_coefficients
    curve, error = weights @ gaps, errors(weights)
    crossings = np.flatnonzero((curve[:-1] * curve[1:] <= 0) & (curve[:-1] != curve[1:]))
    if not len(crossings):
        return None
    i = crossings[np.abs(fine[crossings] - 0.5).argmin()]
    value = at(fine[i] + fine[1] * curve[i] / (curve[i] - curve[i + 1]))
    critical = special.ndtri((1 + level) / 2)
    to_residuals = np.eye(len(xs)) - np.vander(shares, terms) @ to_coefficients
    misfit = np.abs(to_residuals @ gaps)
    z = _standardised(gaps, np.sqrt(np.diag(covariance))) * np.sign(curve[i + 1] - curve[i])
    # A parabola fits any three points, and whole numbers may lie too far apart to trust it.
    is_coarse = len(xs) <= terms and np.abs(z).max() > 3 * _FAR
    if (
        is_coarse
        or ((misfit > _MISFIT * errors(to_residuals)) & (misfit > error[i] / 2 + 1e-12)).any()
    ):
        lower = max((x for x, each in zip(xs, z, strict=True) if each < -critical), default=xs[0])
        beyond = (x for x, each in zip(xs, z, strict=True) if each > critical and x > lower)
        upper = min(beyond, default=xs[-1])
        return Root(min(max(value, lower), upper), lower, upper, is_smooth=False)
    accepted = [fine[i], fine[i + 1], *fine[np.abs(curve) <= critical * error]]
    # Beyond a window's end that is not ruled out, nothing is.
    lower = span.low if min(accepted) == 0 else at(min(accepted))
    return Root(value, lower, span.high if max(accepted) == 1 else at(max(accepted)))
