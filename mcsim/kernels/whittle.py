"""The Whittle likelihood and the information integral of any model that supplies its spectrum."""

import math
from typing import Any, NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.arfima import lag_polynomial
from mcsim.kernels.differences import LaneValue, lane_objective
from mcsim.kernels.jit import implements, inlined, kernel
from mcsim.kernels.lanemath import exp, sum_of_logs, total
from mcsim.kernels.lanes import LaneArray, Lanes, empty, fma, lane, log, splat


def spectrum(model: Any, x: LaneArray) -> LaneArray:
    """2 pi times the spectral density at the model's frequencies, for unit sigma."""
    raise NotImplementedError


class WhittleLikelihood(NamedTuple):
    """Its data are 2 pi times the periodogram."""

    model: Any


class BandedLikelihood(NamedTuple):
    """Its data are 2 pi times the periodogram's mean in each band of frequencies."""

    model: Any
    shares: Floats  # of the frequencies, in each band


class InformationIntegral(NamedTuple):
    """Only its derivatives mean anything. Its data are quadrature weights that sum to one."""

    model: Any


class SarfimaSpectrum(NamedTuple):
    """Coordinates: d, ds if the model is seasonal, then the partial autocorrelations."""

    orders: tuple[int, int, int, int]
    table: Floats  # by frequency: log |1 - z|^2, cos and sin, for z = exp(iw) and for its power


def sarfima_spectrum(
    orders: tuple[int, int, int, int], period: int, frequencies: Floats
) -> SarfimaSpectrum:
    columns = []
    for w in (frequencies, period * frequencies):
        columns += [2 * np.log(np.abs(2 * np.sin(w / 2))), np.cos(w), np.sin(w)]
    return SarfimaSpectrum(orders, np.column_stack(columns))


@inlined
def _squared_gain(polynomial: LaneArray, cosine: float, sine: float) -> Lanes:
    real, imaginary = polynomial[len(polynomial) - 1], splat(0.0)
    for i in range(len(polynomial) - 2, -1, -1):
        real, imaginary = (
            fma(real, cosine, fma(-sine, imaginary, polynomial[i])),
            fma(real, sine, imaginary * cosine),
        )
    return fma(real, real, imaginary * imaginary)


@implements(spectrum, SarfimaSpectrum)
def _sarfima(model: SarfimaSpectrum, x: LaneArray) -> LaneArray:
    table, values, start = model.table, empty(len(model.table)), len(x) - sum(model.orders)
    ds = x[1] if start == 2 else splat(0.0)
    for j in range(len(table)):
        values[j] = exp(-fma(x[0], table[j, 0], ds * table[j, 3]))
    for part, order in enumerate(model.orders):
        if order > 0:
            polynomial = lag_polynomial(x[start : start + order], 1.0 if part % 2 else -1.0)
            column = 1 if part < 2 else 4
            for j in range(len(table)):
                gain = _squared_gain(polynomial, table[j, column], table[j, column + 1])
                values[j] = values[j] * gain if part % 2 else values[j] / gain
        start += order
    return values


@inlined
def _log_near_one(ratio: Lanes) -> Lanes:
    """For a ratio to lane 0."""
    change = ratio - 1
    return change * fma(change, fma(change, fma(change, -1 / 4, 1 / 3), -1 / 2), 1.0)


@kernel
def _profile(values: LaneArray, periodogram: Floats) -> LaneValue:
    count, ratios = len(values), empty(len(values))
    mean_log = sum_of_logs(values) / count
    centring, scale = exp(lane(mean_log, 0) - mean_log), 1 / math.sqrt(2 * count)
    for j in range(count):
        inverse = 1 / values[j]
        ratios[j] = inverse * periodogram[j]
        values[j] = _log_near_one(values[j] * (centring * lane(inverse, 0))) * scale
    log_variance = log(total(ratios) / count)
    return 0.5 * (log_variance + mean_log), log_variance, values


@lane_objective(WhittleLikelihood)
def _likelihood(problem: WhittleLikelihood, periodogram: Floats, x: LaneArray) -> LaneValue:
    return _profile(spectrum(problem.model, x), periodogram)


@lane_objective(BandedLikelihood)
def _banded(problem: BandedLikelihood, means: Floats, x: LaneArray) -> LaneValue:
    values, shares = spectrum(problem.model, x), problem.shares
    variance, change, mean_log = splat(0.0), splat(0.0), 0.0
    for j in range(len(values)):
        variance += shares[j] * means[j] / values[j]
        mean_log += shares[j] * math.log(lane(values[j], 0))
        values[j] = _log_near_one(values[j] / lane(values[j], 0))
        change = fma(shares[j], values[j], change)
    for j in range(len(values)):
        values[j] = (values[j] - change) * math.sqrt(shares[j] / 2)
    return 0.5 * (log(variance) + change + mean_log), log(variance), values


@lane_objective(InformationIntegral)
def _information(problem: InformationIntegral, weights: Floats, x: LaneArray) -> LaneValue:
    scores, mean = spectrum(problem.model, x), splat(0.0)
    for j in range(len(scores)):
        scores[j] = scores[j] / lane(scores[j], 0) - 1
        mean = fma(weights[j], scores[j], mean)
    for j in range(len(scores)):
        scores[j] = (scores[j] - mean) * math.sqrt(weights[j] / 2)
    return splat(0.0), -mean, scores
