"""Functions, sums and small linear algebra in lanes."""

import math

from mcsim.arrays import Floats
from mcsim.kernels.jit import inlined, kernel
from mcsim.kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    clamp,
    empty,
    fma,
    lane,
    load,
    log,
    low_bits_as_exponent,
    pack,
    splat,
    sqrt,
)

# Adding this rounds to an integer and leaves it, with the exponent's bias, in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_TAYLOR = tuple(1 / math.factorial(k) for k in range(14))
_BLOCK = 16


@inlined
def exp(x: Lanes) -> Lanes:
    """exp to about one unit in the last place, for |x| <= 700; beyond that it saturates.

    The C library would work lane by lane. Taylor series after range reduction, Estrin's order.
    """
    x = clamp(x, -700.0, 700.0)
    biased = fma(x, 1 / math.log(2), _ROUNDER)
    power = biased - _ROUNDER
    r = fma(power, -_LOG2_LOW, fma(power, -_LOG2_HIGH, x))
    r2 = r * r
    r4 = r2 * r2
    c = _TAYLOR
    low = fma(fma(r, c[5], c[4]), r2, fma(r, c[3], c[2]))
    middle = fma(fma(r, c[9], c[8]), r2, fma(r, c[7], c[6]))
    high = fma(fma(r, c[13], c[12]), r2, fma(r, c[11], c[10]))
    series = fma(fma(fma(high, r4, middle), r4, low), r2, r) + 1.0
    return series * low_bits_as_exponent(biased)


@kernel
def gamma(x: Lanes) -> Lanes:
    a, b, c, d = lane(x, 0), lane(x, 1), lane(x, 2), lane(x, 3)
    return pack(math.gamma(a), math.gamma(b), math.gamma(c), math.gamma(d))


@inlined
def across(x: Lanes) -> float:
    """The sum of the four lanes."""
    return (lane(x, 0) + lane(x, 1)) + (lane(x, 2) + lane(x, 3))


@kernel
def zeros(size: int) -> LaneArray:
    result = empty(size)
    for i in range(size):
        result[i] = 0.0
    return result


@kernel
def broadcast(values: Floats) -> LaneArray:
    result = empty(len(values))
    for i in range(len(values)):
        result[i] = values[i]
    return result


@inlined
def horner(coefficients: LaneArray, x: Lanes) -> Lanes:
    """A polynomial, given from its constant term up."""
    total = splat(0.0)
    for i in range(len(coefficients) - 1, -1, -1):
        total = fma(total, x, coefficients[i])
    return total


@inlined
def _compensated(total: Lanes, carry: Lanes, term: Lanes) -> tuple[Lanes, Lanes]:
    """Kahan's sum. Differences between lanes become derivatives, so rounding must not pile up."""
    term = term - carry
    updated = total + term
    return updated, (updated - total) - term


@kernel
def inner(a: LaneArray, b: LaneArray) -> Lanes:
    """sum(a * b)."""
    total, carry = splat(0.0), splat(0.0)
    whole = len(a) - len(a) % _BLOCK
    for start in range(0, whole, _BLOCK):
        even, odd = splat(0.0), splat(0.0)
        for i in range(start, start + _BLOCK, 2):
            even, odd = fma(a[i], b[i], even), fma(a[i + 1], b[i + 1], odd)
        total, carry = _compensated(total, carry, even + odd)
    for i in range(whole, len(a)):
        carry = fma(-a[i], b[i], carry)
    return total - carry


@kernel
def total(values: LaneArray) -> Lanes:
    result, carry = splat(0.0), splat(0.0)
    whole = len(values) - len(values) % _BLOCK
    for start in range(0, whole, _BLOCK):
        even, odd = splat(0.0), splat(0.0)
        for i in range(_BLOCK // 2):
            even, odd = even + values[start + 2 * i], odd + values[start + 2 * i + 1]
        result, carry = _compensated(result, carry, even + odd)
    for i in range(whole, len(values)):
        carry -= values[i]
    return result - carry


@kernel
def sum_of_logs(values: LaneArray) -> Lanes:
    """sum(log(values)), with one logarithm for each product of several."""
    total, carry = splat(0.0), splat(0.0)
    product = splat(1.0)
    for i in range(len(values)):
        product *= values[i]
        if not 1e-100 < lane(product, 0) < 1e100 or i % 256 == 255:
            total, carry = _compensated(total, carry, log(product))
            product = splat(1.0)
    return total + (log(product) - carry)


@kernel
def dot(a: Floats, b: Floats) -> float:
    """sum(a * b) of two float arrays, in a fixed order."""
    whole = len(a) - len(a) % (4 * WIDTH)
    s0 = s1 = s2 = s3 = splat(0.0)
    for i in range(0, whole, 4 * WIDTH):
        s0 = fma(load(a, i), load(b, i), s0)
        s1 = fma(load(a, i + WIDTH), load(b, i + WIDTH), s1)
        s2 = fma(load(a, i + 2 * WIDTH), load(b, i + 2 * WIDTH), s2)
        s3 = fma(load(a, i + 3 * WIDTH), load(b, i + 3 * WIDTH), s3)
    total = across((s0 + s1) + (s2 + s3))
    for i in range(whole, len(a)):
        total = fma(a[i], b[i], total)
    return total


@kernel
def factorise(matrix: LaneArray) -> Lanes:
    """Overwrite the lower triangle with its Cholesky factor; return the log determinant."""
    log_determinant = splat(0.0)
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            else:
                matrix[i, i] = sqrt(rest)
                log_determinant += log(rest)
    return log_determinant


@kernel
def solve_lower(factor: LaneArray, vector: LaneArray) -> None:
    for i in range(len(vector)):
        for k in range(i):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] /= factor[i, i]


@kernel
def regress_out(regressors: LaneArray, response: LaneArray, last: int) -> tuple[Lanes, Lanes]:
    """Overwrite `response` with its least-squares residual.

    Return log det of the Gram matrix without the `last` regressors, and what those add to it.
    """
    count, size = len(regressors), len(response)
    gram, slopes = empty((count, count)), empty(count)
    for i in range(count):
        slopes[i] = inner(regressors[i][:size], response)
        for j in range(i + 1):
            gram[i, j] = inner(regressors[i][:size], regressors[j][:size])
    log_determinant, added = factorise(gram), splat(0.0)
    for i in range(count - last, count):
        added += 2 * log(gram[i, i])
    solve_lower(gram, slopes)
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            slopes[i] -= gram[k, i] * slopes[k]
        slopes[i] /= gram[i, i]
        slope, regressor = -slopes[i], regressors[i]
        for t in range(size):
            response[t] = fma(slope, regressor[t], response[t])
    return log_determinant - added, added
