"""The polynomials of a CARFIMA model at unit step, in lanes.

Search coordinates are (H, log c_1, ..., log c_p, beta), where a_0 = 1, a_1 = z + c_1 and
a_k = z a_(k-1) + c_k a_(k-2). This is Schwarz's form: positive c give every stable a_p, once.
"""

import cmath
import math
from typing import Any

import numpy as np

from mcsim.kernels.jit import kernel
from mcsim.kernels.lanemath import exp, gamma, zeros
from mcsim.kernels.lanes import LaneArray, Lanes, empty, fma, lane, sin, splat


@kernel
def unpack(x: LaneArray, p: int) -> tuple[Lanes, LaneArray, LaneArray]:
    """H and the polynomials a and b, from their constant terms up."""
    older, a = zeros(p + 1), zeros(p + 1)
    older[0] = a[0] = 1.0
    for k in range(p):
        c = exp(x[1 + k])
        for i in range(p + 1):
            older[i] = c * older[i] + (a[i - 1] if i > 0 else splat(0.0))
        older, a = a, older
    b = empty(len(x) - p)
    for j in range(len(b)):
        b[j] = x[p + j] if j > 0 else splat(1.0)
    return x[0], a, b


@kernel
def spectral_constant(hurst: Lanes) -> Lanes:
    return gamma(2 * hurst + 1) * sin(math.pi * hurst) / (2 * math.pi)


@kernel
def squared_modulus(polynomial: LaneArray) -> LaneArray:
    """|polynomial(iw)|^2 as a polynomial in w^2."""
    result = zeros(len(polynomial))
    for i in range(len(polynomial)):
        for j in range(i % 2, len(polynomial), 2):
            sign = -1.0 if (i - j) % 4 else 1.0
            result[(i + j) // 2] += sign * polynomial[i] * polynomial[j]
    return result


@kernel
def series_quotient(numerator: LaneArray, denominator: LaneArray, terms: int) -> LaneArray:
    result = zeros(terms)
    for k in range(terms):
        rest = numerator[k] if k < len(numerator) else splat(0.0)
        for i in range(1, min(k + 1, len(denominator))):
            rest = fma(-denominator[i], result[k - i], rest)
        result[k] = rest / denominator[0]
    return result


@kernel
def rough_roots(monic: LaneArray) -> Any:
    """Lane 0's roots by the Weierstrass iteration. They only place nodes, so 1e-6 is ample."""
    p = len(monic) - 1
    roots = np.empty(p, np.complex128)
    radius = abs(lane(monic[0], 0)) ** (1 / max(p, 1))
    for k in range(p):
        roots[k] = radius * cmath.exp(1j * (2 * math.pi * k / p + 0.7))
    for _ in range(500):
        settled = True
        for k in range(p):
            value, spacing = 1 + 0j, 1 + 0j
            for i in range(p):
                value = value * roots[k] + lane(monic[p - 1 - i], 0)
                if i != k:
                    spacing *= roots[k] - roots[i]
            step = value * spacing.conjugate() * (1 / (spacing.real**2 + spacing.imag**2))
            roots[k] -= step
            settled = settled and abs(step.real) + abs(step.imag) <= 1e-6 * abs(roots[k].real)
        if settled:
            break
    return roots
