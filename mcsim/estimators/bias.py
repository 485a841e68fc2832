"""Cheap first-order biases, in standard errors. The calibration suite sets their limits."""

import math

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.estimators.coordinates import stem_of
from mcsim.estimators.design import Design
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.families.linear import SIGNS

MEMORY = ("d", "ds", "hurst")
_LEAST_LEVERAGE = 0.01


def leverages(design: Design) -> Floats:
    """How much of each Fourier frequency from 0 to pi the constant and the regressors take."""
    n = design.basis.shape[1]
    if not design.terms.slope_names:
        return np.full(1, float(len(design.basis)))
    taken = (np.abs(np.fft.rfft(design.basis)) ** 2).sum(axis=0) / n**2
    taken[1 : (n + 1) // 2] *= 2
    return np.asarray(taken)


def from_regressors(estimates: Estimates, leverages: Floats, n: int, period: int) -> Floats:
    """The largest among the memory and ARMA parameters.

    Each frequency that is taken takes half the gradient of its log spectrum from the score.
    """
    chosen = np.flatnonzero(leverages > _LEAST_LEVERAGE)
    frequencies, weights = 2 * np.pi / n * chosen, leverages[chosen]
    gradient, places = np.zeros(estimates.covariance.shape[:2]), []
    for i, name in enumerate(estimates.estimated):
        stem = stem_of(name)
        lag = period if stem in ("ds", "sar", "sma") else 1
        shift = np.exp(1j * lag * frequencies)
        if name in MEMORY:  # A sample sees no nearer to a pole than this.
            gradient[:, i] = -np.log(np.maximum(np.abs(1 - shift), lag / n)) @ weights
        elif stem in SIGNS:
            own = _coefficients(estimates, stem)
            values = 1 + SIGNS[stem] * sum(c[:, None] * shift**k for k, c in enumerate(own, 1))
            power = shift ** int(name.removeprefix(stem))
            gradient[:, i] = ((power / values).real * weights).sum(axis=1)
        else:
            continue
        places.append(i)
    shifts = (estimates.covariance[:, places] * gradient[:, None]).sum(axis=2)
    errors = np.sqrt(estimates.covariance[:, places, places])
    return np.asarray(np.abs(shifts / errors).max(axis=1, initial=0.0))


def is_weakly_identified(estimates: Estimates, n: int, inflation: float = 1.0) -> Flags:
    """Whether short memory can stand in for so much of the long that the likelihood is skewed.

    `inflation` is the part of the standard errors that is due to the method.
    """
    errors = [estimates.se[name] for name in estimates.estimated if name in MEMORY]
    if not (errors and any(stem_of(name) in SIGNS for name in estimates.estimated)):
        return np.zeros(len(estimates.status), bool)
    return np.asarray(np.max(errors, axis=0) / inflation * n**0.25 > 0.4)


def has_common_root(estimates: Estimates, n: int) -> Flags:
    """Whether an AR and an MA polynomial cancel so nearly that the likelihood is a ridge."""
    stems = {name: stem_of(name) for name in estimates.estimated}
    paired = [
        {ar, ma} for ar, ma in (("ar", "ma"), ("sar", "sma")) if {ar, ma} <= {*stems.values()}
    ]
    errors = [estimates.se[name] for name in stems if any(stems[name] in pair for pair in paired)]
    return np.asarray(np.max(errors, axis=0, initial=0.0) * n**0.25 > 0.6)


def is_nearly_noninvertible(estimates: Estimates, n: int) -> Flags:
    """Within about five standard errors of the unit circle, estimates of an MA root pile up."""
    root = np.maximum(_largest_root(estimates, "ma"), _largest_root(estimates, "sma"))
    is_estimated = any(stem_of(name) in ("ma", "sma") for name in estimates.estimated)
    return np.asarray(is_estimated & (root > 0.75) & (n * (1 - root) < 30 * (1 + root)))


def from_truncation(estimates: Estimates, differences: int, n: int, lags: int) -> Floats:
    """From cutting the model's autoregression off at `lags`.

    The memory's share is about 3 d^2 / lags, and an MA root r leaves out weights of size r^lags.
    """
    d = estimates.params["d"] - differences
    size = np.abs(d) + (d < 0) * np.nan_to_num(estimates.se["d"])  # Its bias would hide it.
    of_memory = 3 * np.minimum(size, 0.5) ** 2 / lags * math.pi / math.sqrt(6)
    root = _raised(_largest_root(estimates, "ma"), 1.5, n)
    return np.asarray(math.sqrt(n) * (of_memory + 4 * root ** (2 * lags)))


def from_leftover_walk(estimates: Estimates, differences: int, n: int, lags: int) -> Floats:
    """Cut off at `lags`, the weights of the changes do not sum to zero, which leaves a random walk.

    It spoils the lowest n / lags frequencies, most of all where a negative d leaves them weak.
    """
    size = np.maximum(differences - estimates.params["d"], 0.11)
    return np.asarray(1.4 * math.sqrt(n) / lags * size)


def outlasts(estimates: Estimates, n: int, lags: int) -> Flags:
    """Whether an AR root within the estimate's interval leaves weights beyond `lags` that count."""
    return np.asarray(math.sqrt(n) * _raised(_largest_root(estimates, "ar"), 2, n) ** lags > 0.02)


def _raised(root: Floats, errors: float, n: int) -> Floats:
    """By so many of its standard errors, since a bias towards zero would hide itself."""
    margin = (root > 0) * errors * np.sqrt(np.abs(1 - root**2) / n)
    return np.asarray(np.minimum(root + margin, 0.9999))


def from_ends(estimates: Estimates, taken: int, n: int, period: int, ends: float) -> Floats:
    """From guessing the values beyond this many ends of the sample. Each season has its own.

    An inverse root r adds r^2 / (1 - r^2) squared innovations at each, which inflates sigma. For
    an MA root, the gradient of that sum also pulls r towards zero. `taken` is the number of
    seasonal differences.
    """
    excess, shifts = 0.0, []
    for stem in SIGNS:
        root, lag = np.minimum(_largest_root(estimates, stem), 0.9999), period ** (stem[0] == "s")
        excess += ends * lag * root**2 / (1 - root**2)
        if stem.endswith("ma"):
            root = _raised(root, 1.5, n)
            shifts.append(ends * lag / 2 * root / (1 - root**2) ** 1.5 / math.sqrt(n))
    if "ds" in estimates.estimated:
        ds = np.abs(estimates.params["ds"] - taken)
        pull = period * math.log(n / period) * estimates.se["ds"] * ds / (2 - 4 * ds.clip(max=0.49))
        shifts.append(min(ends, 1) * pull)
    return np.asarray(np.max([excess / math.sqrt(2 * n), *shifts], axis=0))


def _coefficients(estimates: Estimates, stem: str) -> list[Floats]:
    return [values for name, values in estimates.params.items() if stem_of(name) == stem]


def _largest_root(estimates: Estimates, stem: str) -> Floats:
    """The modulus of the polynomial's largest inverse root; zero if there is none."""
    own, rows = _coefficients(estimates, stem), len(estimates.status)
    if len(own) <= 1:
        return np.abs(own[0]) if own else np.zeros(rows)
    companion = np.tile(np.eye(len(own), k=-1), (rows, 1, 1))
    companion[:, 0] = -SIGNS[stem] * np.nan_to_num(own).T
    return np.asarray(np.abs(np.linalg.eigvals(companion)).max(axis=1))
