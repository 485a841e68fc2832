"""The aliased spectrum of a sampled CARFIMA process, in lanes, for unit sigma and step.

It is the sum over k of |x|^(1-2H) R(x) at x = w + 2 pi k. The term k = 0, and any alias with a
sharp peak, is computed at every frequency. The others are smooth in w^2, so they are summed at
twelve Chebyshev nodes and interpolated: one power a frequency instead of hundreds.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels import carma
from mcsim.kernels.allocation import empty_floats
from mcsim.kernels.jit import entry, implements, inlined, kernel
from mcsim.kernels.lanemath import broadcast, exp, horner, zeros
from mcsim.kernels.lanes import LaneArray, Lanes, empty, fma, lane, splat
from mcsim.kernels.whittle import spectrum

ALL_ALIASES = 2**62
_TURN = 2 * math.pi
_NODES = 12
_ANGLES = np.pi * (np.arange(_NODES) + 0.5) / _NODES
_NODE_FREQUENCIES = np.pi * np.cos(_ANGLES / 2)
# How far from zero a pole must be, for the nodes to give twelve digits.
_CLEARANCE = 1.8 * math.pi
_BERNOULLI = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600)


def _alias_logs(frequencies: Floats, reach: int) -> Floats:
    """Row reach + k is log |w + 2 pi k|."""
    return np.log(np.abs(frequencies + _TURN * np.arange(-reach, reach + 1)[:, None]))


_NODE_LOGS = _alias_logs(_NODE_FREQUENCIES, 100)


class CarfimaSpectrum(NamedTuple):
    p: int
    aliases: int
    frequencies: Floats  # in (0, pi]
    logs: Floats
    difference_gain: Floats
    nodes: Floats
    node_logs: Floats
    interpolation: Floats  # by frequency, the weight of each node


def carfima_spectrum(p: int, aliases: int, frequencies: Floats) -> CarfimaSpectrum:
    gain = 4 * np.sin(frequencies / 2) ** 2
    logs = _alias_logs(frequencies, 2)
    orders, angles = np.arange(1, _NODES), 2 * np.arccos(np.minimum(frequencies / np.pi, 1.0))
    products = np.cos(np.outer(angles, orders)) @ np.cos(np.outer(orders, _ANGLES))
    weights = (1 + 2 * products) / _NODES
    return CarfimaSpectrum(
        p, aliases, frequencies, logs, gain, _NODE_FREQUENCIES, _NODE_LOGS, weights
    )


@inlined
def _squared_gain(polynomial: LaneArray, x: float) -> Lanes:
    real, imaginary = polynomial[len(polynomial) - 1], splat(0.0)
    for i in range(len(polynomial) - 2, -1, -1):
        real, imaginary = fma(-x, imaginary, polynomial[i]), x * real
    return fma(real, real, imaginary * imaginary)


@kernel
def _add_alias(
    shape: tuple[Lanes, LaneArray, LaneArray], w: Floats, logs: Floats, k: int, out: LaneArray
) -> None:
    """The hot loop: add alias k at each frequency."""
    power, a, b = shape
    reach, shift = len(logs) // 2, _TURN * k
    log_x = logs[reach + k] if abs(k) <= reach else empty_floats(len(w))
    if abs(k) > reach:
        for j in range(len(w)):
            log_x[j] = math.log(abs(w[j] + shift))
    if len(b) == 1 and len(a) <= 3:  # The usual orders, without inner loops.
        a0, a1, a2 = a[0], a[1], a[2] if len(a) == 3 else splat(0.0)
        for j in range(len(w)):
            x = w[j] + shift
            real, imaginary = fma(-x * x, a2, a0), x * a1
            out[j] += exp(power * log_x[j]) / fma(real, real, imaginary * imaginary)
    else:
        for j in range(len(w)):
            x = w[j] + shift
            out[j] += exp(power * log_x[j]) * _squared_gain(b, x) / _squared_gain(a, x)


@kernel
def _reversed(values: LaneArray) -> LaneArray:
    result = empty(len(values))
    for i in range(len(values)):
        result[i] = values[len(values) - 1 - i]
    return result


@kernel
def _add_tail(series: LaneArray, leading: Lanes, first: int, sign: float, out: LaneArray) -> None:
    """Add sign times the aliases from |k| = first on, of sum_j series[j] |x|^-(leading + 2j).

    By Euler-Maclaurin each power's sum is |x|^-leading / u times a polynomial in u^2, plus half its
    first term, where x is the first alias and u = 2 pi / x.
    """
    halves, others = empty(len(series)), zeros(len(series) + len(_BERNOULLI))
    for j in range(len(series)):
        s, size = leading + 2 * j, series[j] * (sign * math.exp(-2 * j * math.log(_TURN)))
        halves[j], derivative = size / 2, size * s
        others[j] += size / (s - 1)
        for i in range(len(_BERNOULLI)):
            others[j + i + 1] += _BERNOULLI[i] * derivative
            derivative *= (s + (2 * i + 1)) * (s + (2 * i + 2))
    for node in range(_NODES):
        for side in range(-1, 2, 2):
            x = _TURN * first + side * _NODE_FREQUENCIES[node]
            square = splat((_TURN / x) * (_TURN / x))
            total = fma(horner(others, square), x / _TURN, horner(halves, square))
            out[node] += exp(-leading * math.log(x)) * total


@kernel
def _aliased(model: CarfimaSpectrum, hurst: Lanes, a: LaneArray, b: LaneArray) -> LaneArray:
    w, exact, largest = model.frequencies, 0, 0.0
    for root in carma.rough_roots(a):
        largest = max(largest, abs(root))
        if abs(root.real) < _CLEARANCE:  # A sharp peak must not be left to the interpolation.
            reach = abs(root.imag) + math.sqrt(_CLEARANCE * _CLEARANCE - root.real * root.real)
            exact = max(exact, int(reach / _TURN))
    if model.p == 0:  # The increments of fractional Brownian motion, for which a(z) = z.
        a = zeros(2)
        a[1] = 1.0
    shape = (1 - 2 * hurst, a, b)
    values, remainder = zeros(len(w)), zeros(_NODES)
    last = min(model.aliases, max(7, int(min(8 * largest / _TURN, 1e9)) + 1))
    for k in range(-last, last + 1):
        if abs(k) <= exact:
            _add_alias(shape, w, model.logs, k, values)
        else:
            _add_alias(shape, model.nodes, model.node_logs, k, remainder)
    if last < model.aliases:  # Beyond the roots, R is a series in 1 / x^2.
        above, below = _reversed(carma.squared_modulus(b)), _reversed(carma.squared_modulus(a))
        series = carma.series_quotient(above, below, 6 + len(b) if model.p else 1)
        leading = 2 * (len(a) - len(b)) - shape[0]
        _add_tail(series, leading, last + 1, 1.0, remainder)
        if model.aliases < ALL_ALIASES:
            _add_tail(series, leading, model.aliases + 1, -1.0, remainder)
    scale, weights = _TURN * carma.spectral_constant(hurst), model.interpolation
    for j in range(len(w)):
        even, odd = values[j], splat(0.0)
        for node in range(0, _NODES, 2):
            even = fma(weights[j, node], remainder[node], even)
            odd = fma(weights[j, node + 1], remainder[node + 1], odd)
        values[j] = (even + odd) * (scale if model.p else scale * model.difference_gain[j])
    return values


@implements(spectrum, CarfimaSpectrum)
def _at_coordinates(model: CarfimaSpectrum, x: LaneArray) -> LaneArray:
    hurst, a, b = carma.unpack(x, model.p)
    return _aliased(model, hurst, a, b)


@entry
def aliased_spectrum(model: CarfimaSpectrum, hurst: float, a: Floats, b: Floats) -> Floats:
    """The spectral density of one model, given its polynomials."""
    values = _aliased(model, splat(hurst), broadcast(a), broadcast(b))
    result = empty_floats(len(values))
    for j in range(len(values)):
        result[j] = lane(values[j], 0) / _TURN
    return result
