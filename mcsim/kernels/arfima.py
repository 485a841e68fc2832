"""ARFIMA autocovariances and filter weights, in lanes, for unit innovation variance.

Search coordinates are (d, the AR partial autocorrelations, the MA ones). Any point of the box
(-1, 1) gives a stationary, invertible model, and at order one they are ar1 and ma1 themselves.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.allocation import empty_floats
from mcsim.kernels.jit import entry, kernel
from mcsim.kernels.lanemath import broadcast, exp, gamma, horner, zeros
from mcsim.kernels.lanes import LaneArray, Lanes, empty, fma, lane, sin, splat

_NODE_SPACING = 0.27


class Arfima(NamedTuple):
    p: int
    q: int
    lags: int
    horizon: int  # the lag from which the backward recursion starts
    nodes: Floats


@lru_cache(maxsize=32)
def arfima_model(p: int, q: int, lags: int) -> Arfima:
    """Tabulate the quadrature of `cross_covariances`, which depends on no parameter."""
    horizon = max(lags + max(p, q) + 1, 32)
    s = np.exp(np.arange(math.log(60 / horizon), math.log(1e-16), -_NODE_SPACING))
    nodes = np.column_stack([np.exp(-s), np.log(s) - horizon * s, -s - 2 * np.log(-np.expm1(-s))])
    return Arfima(p, q, lags, horizon, nodes)


@kernel
def lag_polynomial(partials: LaneArray, sign: float) -> LaneArray:
    """1 - ar1 B - ... for sign -1, or 1 + ma1 B + ... for sign 1, by Levinson's recursion."""
    polynomial = empty(len(partials) + 1)
    polynomial[0] = 1.0
    for k in range(1, len(polynomial)):
        last = polynomial[k] = sign * partials[k - 1]
        for i in range(1, k // 2 + 1):
            low, high = polynomial[i], polynomial[k - i]
            polynomial[i], polynomial[k - i] = fma(last, high, low), fma(last, low, high)
    return polynomial


@kernel
def unpack(x: LaneArray, p: int) -> tuple[Lanes, LaneArray, LaneArray]:
    return x[0], lag_polynomial(x[1 : 1 + p], -1.0), lag_polynomial(x[1 + p :], 1.0)


@kernel
def noise_variance(d: Lanes) -> Lanes:
    denominator = gamma(1 - d)
    return gamma(1 - 2 * d) / (denominator * denominator)


@kernel
def cross_covariances(model: Arfima, d: Lanes, ar: LaneArray) -> LaneArray:
    """Cov(x_t, u_(t+h)) for h = 0, 1, ..., where u is fractional noise and ar(B) x = u.

    The AR recursion is stable backwards. Its starting values are sums over all later lags, which
    converge slowly near a unit root. As u's autocovariance at lag h is the moment
    sin(pi d) / pi * int z^(h+d-1) (1-z)^(-2d) dz, they are integrals with 1 / ar(z) inside, and a
    trapezoid rule in log(-log z) gets them at a fixed cost for any roots. O(p (lags + 130)).
    """
    p, horizon, nodes = len(ar) - 1, model.horizon, model.nodes
    cross = empty(horizon + p)
    value = cross[0] = noise_variance(d)
    for h in range(1, horizon):
        value = cross[h] = value * ((h - 1 + d) / (h - d))
    if p == 0:
        return cross
    starts, term = zeros(p), splat(0.0)
    for k in range(len(nodes)):
        z = nodes[k, 0]
        moment = term = exp(fma(d, nodes[k, 2], nodes[k, 1])) / horner(ar, splat(z))
        for i in range(p):
            starts[i] += moment
            moment *= z
    # Beyond the last node the terms are geometric; near d = 1/2 they are most of the integral.
    half = _NODE_SPACING * (0.5 - d)
    sinh = half
    for order in range(21, 1, -2):  # by its series, as exp(2 half) - 1 would cancel
        sinh = half + sinh * half * half / (order * (order - 1))
    tail = term * exp(-half) / (2 * sinh)
    for i in range(p):
        cross[horizon + i] = (starts[i] + tail) * sin(math.pi * d) * (_NODE_SPACING / math.pi)
    first, latest = -ar[1], cross[horizon]  # Each step waits for the last, which stays at hand.
    for h in range(horizon - 1, -1, -1):
        value = cross[h]
        for i in range(p, 1, -1):
            value = fma(-ar[i], cross[h + i], value)
        latest = cross[h] = fma(first, latest, value)
    return cross


@kernel
def autoregressive_acovf(ar: LaneArray, cross: LaneArray) -> None:
    """Overwrite `cross` with the autocovariances of x: solve ar(B) gamma_h = cross_h.

    The first p + 1 equations are coupled. Levinson's recursion, run downwards, uncouples them.
    """
    p = len(ar) - 1
    polynomials = empty((p + 1, p + 1))
    for i in range(p + 1):
        polynomials[p, i] = ar[i]
    for k in range(p, 0, -1):
        last = polynomials[k, k]
        scale = 1 / ((1 - last) * (1 + last))
        for i in range(k):
            polynomials[k - 1, i] = fma(-last, polynomials[k, k - i], polynomials[k, i]) * scale
        top = cross[k]
        for i in range(k // 2 + 1):
            low, high = cross[i], cross[k - i]
            cross[i], cross[k - i] = fma(-last, high, low) * scale, fma(-last, low, high) * scale
        cross[k] = top
    latest = cross[0]
    for h in range(1, len(cross) if p else 0):
        k, value = min(h, p), cross[h]
        for i in range(k, 1, -1):
            value = fma(-polynomials[k, i], cross[h - i], value)
        latest = cross[h] = fma(-polynomials[k, 1], latest, value)


@kernel
def moving_average_acovf(weights: LaneArray) -> LaneArray:
    result = zeros(len(weights))
    for h in range(len(weights)):
        for j in range(len(weights) - h):
            result[h] = fma(weights[j], weights[j + h], result[h])
    return result


@kernel
def acovf(model: Arfima, d: Lanes, ar: LaneArray, ma: LaneArray) -> LaneArray:
    inner = cross_covariances(model, d, ar)
    if len(ar) > 1:
        autoregressive_acovf(ar, inner)
    if len(ma) == 1:
        return inner[: model.lags]
    weights, result = moving_average_acovf(ma), empty(model.lags)
    for h in range(model.lags):
        value = weights[0] * inner[h]
        for j in range(1, len(ma)):
            value = fma(weights[j], inner[h + j] + inner[abs(h - j)], value)
        result[h] = value
    return result


@kernel
def rational_filter(numerator: LaneArray, denominator: LaneArray, values: LaneArray) -> None:
    """Apply numerator(B) / denominator(B) in place, from a zero start."""
    if len(numerator) > 1:
        first = numerator[1]
        for t in range(len(values) - 1, 0, -1):
            total = fma(first, values[t - 1], values[t])
            for i in range(2, min(t + 1, len(numerator))):
                total = fma(numerator[i], values[t - i], total)
            values[t] = total
    if len(denominator) > 1 and len(values) > 1:
        first, latest = -denominator[1], values[0]
        for t in range(1, len(values)):
            total = values[t]
            for i in range(min(t, len(denominator) - 1), 1, -1):
                total = fma(-denominator[i], values[t - i], total)
            latest = values[t] = fma(first, latest, total)


@kernel
def difference_weights(d: Lanes, out: LaneArray) -> None:
    """The leading coefficients of (1 - B)^d."""
    value = out[0] = splat(1.0)
    for j in range(1, len(out)):
        value = out[j] = value * ((j - 1 - d) * (1 / j))


@entry
def arfima_acovf(model: Arfima, d: float, ar: Floats, ma: Floats) -> Floats:
    """`acovf` for one model, given its lag polynomials."""
    values, result = acovf(model, splat(d), broadcast(ar), broadcast(ma)), empty_floats(model.lags)
    for h in range(model.lags):
        result[h] = lane(values[h], 0)
    return result
