"""The aliased spectrum of a sampled CARFIMA process, in lanes, for unit sigma and step.

It is the sum over k of |x|^(1-2H) R(x) at x = w + 2 pi k. The nearest aliases are summed at every
frequency. The others are smooth in w^2, so they are summed at ten Chebyshev nodes and
interpolated: three powers a frequency instead of hundreds.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels import carma
from mcsim.kernels.jit import entry, implements, inlined, kernel
from mcsim.kernels.lanemath import broadcast, exp, horner, zeros
from mcsim.kernels.lanes import LaneArray, Lanes, empty, fma, lane, splat
from mcsim.kernels.whittle import spectrum

ALL_ALIASES = 2**62
_TURN = 2 * math.pi
_NODES = 10
_CHEBYSHEV = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
_NODE_FREQUENCIES = np.pi * np.sqrt((_CHEBYSHEV + 1) / 2)
# From values at the nodes to coefficients of powers of 2 (w / pi)^2 - 1.
_TO_POWERS = np.linalg.inv(np.vander(_CHEBYSHEV, increasing=True))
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


def carfima_spectrum(p: int, aliases: int, frequencies: Floats) -> CarfimaSpectrum:
    gain = 4 * np.sin(frequencies / 2) ** 2
    logs = _alias_logs(frequencies, 2)
    return CarfimaSpectrum(p, aliases, frequencies, logs, gain, _NODE_FREQUENCIES, _NODE_LOGS)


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
    log_x = logs[reach + k] if abs(k) <= reach else np.empty(len(w))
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
def _add_infinite_tail(
    shape: tuple[Lanes, LaneArray, LaneArray], first: int, terms: int, out: LaneArray
) -> None:
    """Aliases from |k| = first on: R in powers of 1 / x^2, each summed by Euler-Maclaurin."""
    power, a, b = shape
    above, below = _reversed(carma.squared_modulus(b)), _reversed(carma.squared_modulus(a))
    series = carma.series_quotient(above, below, terms)
    leading = 2 * (len(a) - len(b)) - power
    for node in range(_NODES):
        for side in (-1.0, 1.0):
            x = _TURN * first + side * _NODE_FREQUENCIES[node]
            size, u = exp(-leading * math.log(x)), _TURN / x
            for j in range(terms):
                s = leading + 2 * j
                total, derivative = 1 / (u * (s - 1)) + 0.5, s * u
                for i in range(len(_BERNOULLI)):
                    total = fma(_BERNOULLI[i], derivative, total)
                    derivative *= (s + (2 * i + 1)) * (s + (2 * i + 2)) * (u * u)
                out[node] += series[j] * size * total
                size *= 1 / (x * x)


@kernel
def _aliased(model: CarfimaSpectrum, hurst: Lanes, a: LaneArray, b: LaneArray) -> LaneArray:
    w, exact, largest = model.frequencies, 1, 0.0
    for root in carma.rough_roots(a):
        largest = max(largest, abs(root))
        if abs(root.real) < _TURN:  # A sharp peak must not be left to the interpolation.
            exact = max(exact, math.ceil(abs(root.imag) / _TURN + 0.25))
    if model.p == 0:  # The increments of fractional Brownian motion, for which a(z) = z.
        a = zeros(2)
        a[1] = 1.0
    shape = (1 - 2 * hurst, a, b)
    values, remainder = zeros(len(w)), zeros(_NODES)
    last = model.aliases if model.aliases < ALL_ALIASES else max(7, int(8 * largest / _TURN) + 1)
    for k in range(-last, last + 1):
        if abs(k) <= exact:
            _add_alias(shape, w, model.logs, k, values)
        else:
            _add_alias(shape, model.nodes, model.node_logs, k, remainder)
    if model.aliases == ALL_ALIASES:
        _add_infinite_tail(shape, last + 1, 6 + len(b) if model.p else 1, remainder)
    c = zeros(_NODES)
    for i in range(_NODES):
        c[i] = remainder[0] if i == 0 else splat(0.0)
        for node in range(1, _NODES):  # Differences, so that the matrix's size costs no digits.
            c[i] = fma(_TO_POWERS[i, node], remainder[node] - remainder[0], c[i])
    scale = _TURN * carma.spectral_constant(hurst)
    for j in range(len(w)):
        total = values[j] + horner(c[:_NODES], splat(2 * (w[j] * (1 / math.pi)) ** 2 - 1))
        values[j] = total * scale * (1.0 if model.p else model.difference_gain[j])
    return values


@implements(spectrum, CarfimaSpectrum)
def _at_coordinates(model: CarfimaSpectrum, x: LaneArray) -> LaneArray:
    hurst, a, b = carma.unpack(x, model.p)
    return _aliased(model, hurst, a, b)


@entry
def aliased_spectrum(model: CarfimaSpectrum, hurst: float, a: Floats, b: Floats) -> Floats:
    """The spectral density of one model, given its polynomials."""
    values = _aliased(model, splat(hurst), broadcast(a), broadcast(b))
    result = np.empty(len(values))
    for j in range(len(values)):
        result[j] = lane(values[j], 0) / _TURN
    return result
