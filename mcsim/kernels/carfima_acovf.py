"""CARFIMA autocovariances at any lags, in lanes, for unit sigma and step.

gamma(h) = 2 K Re int_0^inf w^(1-2H) R(w) exp(iwh) dw, with R = |b(iw) / a(iw)|^2. Far lags use the
integral's asymptotic series, O(1) each. Near lags use a trapezoid rule in log w on a ray that is
rotated halfway to R's nearest pole, where the integrand decays. Neither needs accurate or
distinct roots.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels import carma
from mcsim.kernels.allocation import empty_floats
from mcsim.kernels.gaussian import autocovariances
from mcsim.kernels.jit import entry, implements, inlined, kernel
from mcsim.kernels.lanemath import broadcast, exp, gamma, horner, zeros
from mcsim.kernels.lanes import WIDTH, LaneArray, Lanes, cos, empty, fma, lane, pack, sin, splat

# The number of nodes is inversely proportional to the least |Re root| / |root|.
LEAST_DAMPING = 1e-4
_DECAYED = 42.0  # exp(-42) is below rounding
_SERIES_TERMS = 12
_LOW_TERMS = 8

Complex = tuple[Lanes, Lanes]


class Carfima(NamedTuple):
    p: int
    lags: Floats  # ascending, from 0
    log_lags: Floats


def carfima_model(p: int, lags: Floats) -> Carfima:
    return Carfima(p, lags, np.log(np.maximum(lags, 1e-300)))


@inlined
def _times(a: Complex, b: Complex) -> Complex:
    return fma(a[0], b[0], -a[1] * b[1]), fma(a[0], b[1], a[1] * b[0])


@inlined
def _even_product(polynomial: LaneArray, w: complex) -> Complex:
    """polynomial(iw) polynomial(-iw) at complex w."""
    z = (splat(-w.imag), splat(w.real))
    plus = minus = (polynomial[len(polynomial) - 1], splat(0.0))
    for i in range(len(polynomial) - 2, -1, -1):
        plus, minus = _times(plus, z), _times(minus, z)
        plus, minus = (polynomial[i] + plus[0], plus[1]), (polynomial[i] - minus[0], -minus[1])
    return _times(plus, minus)


@kernel
def _geometric_tail(power: Lanes, log_edge: float, step: float) -> Lanes:
    """The sum of |w|^power over the nodes beyond an edge; step is signed outwards."""
    return exp(power * log_edge) / (exp(-power * step) - 1)


@kernel
def _waves(radii: Floats, ray: complex, lag: float) -> Complex:
    """exp(i w lag) at four nodes w."""
    a, b = cmath.exp(1j * (radii[0] * ray) * lag), cmath.exp(1j * (radii[1] * ray) * lag)
    c, d = cmath.exp(1j * (radii[2] * ray) * lag), cmath.exp(1j * (radii[3] * ray) * lag)
    return pack(a.real, b.real, c.real, d.real), pack(a.imag, b.imag, c.imag, d.imag)


@kernel
def _add_nodes(
    weights: LaneArray, radii: Floats, ray: complex, lags: Floats, out: LaneArray
) -> None:
    """Four nodes, in ascending order. Each wave waits for the last lag's, so they share lanes."""
    real, imaginary, gap, alive = splat(1.0), splat(0.0), 0.0, WIDTH
    advance = real, imaginary
    for i in range(WIDTH):
        out[0] += weights[i, 0]
    for k in range(1, len(lags)):
        while alive and radii[alive - 1] * ray.imag * lags[k] > _DECAYED:
            alive -= 1
        if not alive:
            break
        if lags[k] - lags[k - 1] != gap:
            gap = lags[k] - lags[k - 1]
            advance = _waves(radii, ray, gap)
        real, imaginary = (
            real * advance[0] - imaginary * advance[1],
            real * advance[1] + imaginary * advance[0],
        )
        total = out[k]
        for i in range(WIDTH):
            if i < alive:
                total = fma(-lane(imaginary, i), weights[i, 1], total)
                total = fma(lane(real, i), weights[i, 0], total)
        out[k] = total


@kernel
def _near_lags(
    hurst: Lanes, a: LaneArray, b: LaneArray, roots: Floats, lags: Floats, out: LaneArray
) -> None:
    """roots holds the least and greatest modulus of a's roots, and their least damping."""
    angle, power = 0.5 * math.asin(min(roots[2], 1.0)), 2 - 2 * hurst
    step = 2 * math.pi * angle / 34
    shortest = lags[1] if len(lags) > 1 else 1.0
    low = math.log(0.02 * min(1 / max(lags[-1], 1e-9), roots[0]))
    high = math.log(max(1e6 * roots[1], _DECAYED / (shortest * math.sin(angle))))
    count = int((high - low) / step) + 2
    ray, phase = cmath.exp(1j * angle), (cos(power * angle), sin(power * angle))
    weights, radii = empty((WIDTH, 2)), empty_floats(WIDTH)
    for node in range(count + -count % WIDTH):
        s, place = low + node * step, node % WIDTH
        radii[place] = math.exp(s)
        w = radii[place] * ray
        below = _even_product(a, w)
        # Dividing by the square directly would overflow at high orders.
        unit = 1 / (abs(lane(below[0], 0)) + abs(lane(below[1], 0)))
        real, imaginary = below[0] * unit, below[1] * unit
        size = exp(power * s) * unit / fma(real, real, imaginary * imaginary)
        ratio = _times(_even_product(b, w), (real * size, -imaginary * size))
        weights[place, 0], weights[place, 1] = _times(ratio, phase)
        if node >= count:  # It only fills the last four.
            weights[place, 0] = weights[place, 1] = 0.0
        if place == WIDTH - 1:
            _add_nodes(weights, radii, ray, lags, out)
    # The tails are sums of geometric series, term by term. Near H = 1 the low one dominates.
    above = carma.squared_modulus(b)
    for j in range(len(above)):
        exponent = power + 2 * (j + 1 - len(a))
        tail = _geometric_tail(exponent, low + (count - 1) * step, step)
        out[0] += above[j] * tail * cos(exponent * angle)
    taylor = carma.series_quotient(above, carma.squared_modulus(a), _LOW_TERMS // 2)
    in_lag = zeros(_LOW_TERMS)
    for m in range(_LOW_TERMS):
        tail, turn = _geometric_tail(power + m, low, -step), (power + m) * angle
        for j in range(m // 2 + 1):
            k = m - 2 * j
            in_lag[k] += taylor[j] * tail * cos(turn + k * math.pi / 2) / math.gamma(k + 1.0)
    scale = 2 * step * carma.spectral_constant(hurst)
    for k in range(len(lags)):
        out[k] = scale * (out[k] + horner(in_lag, splat(lags[k])))


@kernel
def _far_series(hurst: Lanes, a: LaneArray, b: LaneArray) -> LaneArray:
    """c, such that gamma(h) is about the sum of c_j h^(2H-2-2j)."""
    above, below = carma.squared_modulus(b), carma.squared_modulus(a)
    series = carma.series_quotient(above, below, _SERIES_TERMS + len(b) - 1)
    s = 2 - 2 * hurst
    factor = 2 * carma.spectral_constant(hurst) * gamma(s) * cos(math.pi / 2 * s)
    for j in range(len(series)):
        series[j] *= factor
        factor *= -(s + 2 * j) * (s + 2 * j + 1)
    return series


@kernel
def _noise(hurst: Lanes, lags: Floats, out: LaneArray) -> LaneArray:
    """Fractional Gaussian noise at near lags; returns the binomial series for the far ones."""
    for k in range(len(lags)):
        for shift in range(-1, 2):
            distance = abs(lags[k] + shift)
            if distance > 0:
                out[k] += (0.5 if shift else -1.0) * exp(2 * hurst * math.log(distance))
    series, term = empty(_SERIES_TERMS), splat(1.0)
    for j in range(_SERIES_TERMS):
        term *= (2 * hurst - 2 * j) * (2 * hurst - 2 * j - 1) / ((2 * j + 1) * (2 * j + 2))
        series[j] = term
    return series


@kernel
def _count_below(lags: Floats, limit: float) -> int:
    count = 1
    while count < len(lags) and lags[count] < limit:
        count += 1
    return count


@kernel
def _acovf(model: Carfima, hurst: Lanes, a: LaneArray, b: LaneArray) -> LaneArray:
    lags, out = model.lags, zeros(len(model.lags))
    if model.p == 0:
        near = _count_below(lags, 5.0)
        series = _noise(hurst, lags[:near], out)
    else:
        extremes, slowest = empty_floats(3), np.inf
        extremes[0], extremes[1], extremes[2] = np.inf, 0.0, 1.0
        for root in carma.rough_roots(a):
            extremes[0], extremes[1] = min(extremes[0], abs(root)), max(extremes[1], abs(root))
            extremes[2], slowest = (
                min(extremes[2], -root.real / abs(root)),
                min(slowest, -root.real),
            )
        if not (extremes[2] >= LEAST_DAMPING and 0 < extremes[0] <= extremes[1] < np.inf):
            out[0] = np.nan
            return out
        near = _count_below(lags, (_DECAYED + 2 * model.p) / slowest)
        _near_lags(hurst, a, b, extremes, lags[:near], out)
        series = _far_series(hurst, a, b)
    for k in range(near, len(lags)):
        out[k] = exp((2 * hurst - 2) * model.log_lags[k]) * horner(
            series, splat(1 / (lags[k] * lags[k]))
        )
    return out


@implements(autocovariances, Carfima)
def _at_coordinates(model: Carfima, x: LaneArray) -> LaneArray:
    hurst, a, b = carma.unpack(x, model.p)
    return _acovf(model, hurst, a, b)


@entry
def carfima_acovf(model: Carfima, hurst: float, a: Floats, b: Floats) -> Floats:
    """The autocovariances of one model, given its polynomials."""
    values = _acovf(model, splat(hurst), broadcast(a), broadcast(b))
    result = empty_floats(len(values))
    for k in range(len(values)):
        result[k] = lane(values[k], 0)
    return result
