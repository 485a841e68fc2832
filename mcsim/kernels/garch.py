"""The GARCH variance recursion, and Ling and Li's conditional likelihood with its derivatives.

Coordinates are those of `css`, then (omega, alpha, beta), then 1 / df for Student's t. Before the
sample, the variance and the squared residual both equal the mean squared residual, and are
differentiated as such.
"""

import math
from typing import NamedTuple

from mcsim.arrays import Flags, Floats, Integers
from mcsim.kernels.allocation import copied, empty_floats, filled, zero_floats, zero_integers
from mcsim.kernels.css import Filter, residuals_and_jacobian, rows_for
from mcsim.kernels.filters import add_lagged, divide
from mcsim.kernels.jit import entry, implements, kernel, unliteral
from mcsim.kernels.lanemath import across, dot, sum_of_logs
from mcsim.kernels.lanes import WIDTH, empty, fma, load
from mcsim.kernels.search import Evaluation, evaluate

_NORMAL_CONSTANT = (1 + math.log(2 * math.pi)) / 2  # what every objective leaves out
_HESSIAN_STEP = 1e-7


class Garch(NamedTuple):
    mean: Filter
    r: int
    s: int
    student: bool = False


@kernel
def _add_term(factor: float, source: Floats, before: float, lag: int, target: Floats) -> None:
    """target_t += factor * source_(t - lag), where the source is `before` ahead of the sample."""
    add_lagged(factor, source, lag, target)
    for t in range(min(lag, len(target))):
        target[t] += factor * before


@kernel
def _add_shocks(
    alpha: Floats, beta: Floats, e: Floats, other: Floats, gain: float, out: Floats
) -> float:
    """Add the input of the recursion on gain * e * other to `out`; return the pre-sample value."""
    shocks, before = empty_floats(len(e)), gain * dot(e, other) / len(e)
    for t in range(len(e)):
        shocks[t] = gain * e[t] * other[t]
    for i in range(len(alpha)):
        _add_term(alpha[i], shocks, before, i + 1, out)
    for j in range(len(beta)):
        for t in range(min(j + 1, len(e))):
            out[t] += beta[j] * before
    return before


@kernel
def _recur(beta: Floats, rows: Floats, chosen: Integers) -> None:
    """Divide these rows by 1 - beta(B). Each step waits for the last, so four rows go together."""
    if len(beta) != 1:
        for k in range(len(chosen)):
            divide(beta, -1.0, unliteral(1), rows[chosen[k]])
        return
    factor, last = beta[0], len(chosen) - 1
    for k in range(0, len(chosen), 4):
        a, b = rows[chosen[k]], rows[chosen[min(k + 1, last)]]
        c, d = rows[chosen[min(k + 2, last)]], rows[chosen[min(k + 3, last)]]
        p = q = r = s = 0.0
        for t in range(len(a)):
            p, q = fma(factor, p, a[t]), fma(factor, q, b[t])
            r, s = fma(factor, r, c[t]), fma(factor, s, d[t])
            a[t], b[t], c[t], d[t] = p, q, r, s


@kernel
def _derivatives(model: Garch, y: Floats, x: Floats, free: Flags) -> tuple[Floats, Floats]:
    """The residuals above their derivatives, and the variances above theirs."""
    n, omega_at = len(y), len(x) - 1 - model.r - model.s - model.student
    alpha, beta = x[omega_at + 1 :][: model.r], x[omega_at + 1 + model.r :][: model.s]
    residuals = residuals_and_jacobian(model.mean, y, x, free)
    variances, squares = rows_for(free, len(x), n), empty_floats(n)
    e, h = residuals[0], variances[0]
    for t in range(n):
        h[t], squares[t], variances[1 + omega_at, t] = x[omega_at], e[t] * e[t], 1.0
    before = _add_shocks(alpha, beta, e, e, 1.0, h)
    chosen, count = zero_integers(1 + len(x)), 1
    for i in range(omega_at + 1 + model.r):
        if free[i]:
            chosen[count], count = 1 + i, count + 1
            if i < omega_at:
                _add_shocks(alpha, beta, e, residuals[1 + i], 2.0, variances[1 + i])
            elif i > omega_at:
                _add_term(1.0, squares, before, i - omega_at, variances[1 + i])
    _recur(beta, variances, chosen[:count])
    for j in range(model.s):  # These need the finished variances.
        i = omega_at + 1 + model.r + j
        if free[i]:
            _add_term(1.0, h, before, j + 1, variances[1 + i])
            divide(beta, -1.0, unliteral(1), variances[1 + i])
    return residuals, variances


@kernel
def _standardise(residuals: Floats, variances: Floats, free: Flags) -> None:
    """Divide residuals and their derivatives by sqrt(h), and h's derivatives by h."""
    h, inverse, root = (
        variances[0],
        empty_floats(variances.shape[1]),
        empty_floats(variances.shape[1]),
    )
    for t in range(len(h)):
        inverse[t] = 1 / h[t]
        root[t] = math.sqrt(inverse[t])
    for i in range(len(variances)):
        if i > 0 and not free[i - 1]:
            continue
        if i < len(residuals):
            row = residuals[i]
            for t in range(len(h)):
                row[t] *= root[t]
        if i > 0:
            row = variances[i]
            for t in range(len(h)):
                row[t] *= inverse[t]


@kernel
def _total_log(values: Floats) -> float:
    blocks = empty(len(values) // WIDTH)
    for i in range(len(blocks)):
        blocks[i] = load(values, i * WIDTH)
    total = across(sum_of_logs(blocks))
    for t in range(len(blocks) * WIDTH, len(values)):
        total += math.log(values[t])
    return total


@kernel
def _digamma(x: float) -> float:
    total = 0.0
    while x < 20:
        total, x = total - 1 / x, x + 1
    r = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))


@kernel
def _from_scores(model: Garch, y: Floats, x: Floats, free: Flags, is_whole: bool) -> Evaluation:
    """The objective, with the mean outer product of the observations' scores as its curvature.

    Unless `is_whole`, only the gradient is right.
    """
    n, size, ones = len(y), len(x), filled(len(y), 1.0)
    residuals, scores = _derivatives(model, y, x, free)
    _standardise(residuals, scores, free)
    z, weighted, out = residuals[0], copied(residuals[0]), zero_floats((size + 2, size))
    value, df = _total_log(scores[0]) / (2 * n) if is_whole else 0.0, 1 / x[-1]
    logs = scores[0]
    if model.student:
        for t in range(n):
            weighted[t] *= (df + 1) / (df - 2 + z[t] * z[t])
            logs[t] = math.log1p(z[t] * z[t] / (df - 2))
        value += (df + 1) / (2 * n) * dot(logs, ones) + math.log(math.pi * (df - 2)) / 2
        value += math.lgamma(df / 2) - math.lgamma((df + 1) / 2) - _NORMAL_CONSTANT
    else:
        value += dot(z, z) / (2 * n) - 0.5
    for i in range(size):
        if not free[i]:
            continue
        row = scores[1 + i]
        if model.student and i == size - 1:
            constant = _digamma(df / 2) - _digamma((df + 1) / 2)
            for t in range(n):
                row[t] = -df * df / 2 * (constant + logs[t] + (1 - weighted[t] * z[t]) / (df - 2))
        else:
            for t in range(n):
                row[t] *= (1 - weighted[t] * z[t]) / 2
        if 1 + i < len(residuals):
            for t in range(n):
                row[t] += weighted[t] * residuals[1 + i, t]
        out[size, i] = dot(row, ones) / n
        for j in range(i + 1):
            if free[j] and is_whole:
                out[i, j] = out[j, i] = dot(row, scores[1 + j]) / n
    return Evaluation(value, out[size], out[:size], 0.0, out[size + 1])


@entry
def sandwich_each(model: Garch, series: Floats, x: Floats, free: Flags) -> tuple[Floats, Floats]:
    """For each series, per observation: the Hessian, and the outer product of the scores."""
    shape = (len(series), len(free), len(free))
    hessians, products = zero_floats(shape), zero_floats(shape)
    for row in range(len(series)):
        point = _from_scores(model, series[row], x[row], free, True)
        for i in range(len(free)):
            if not free[i]:
                continue
            shifted = copied(x[row])
            shifted[i] += _HESSIAN_STEP
            gradient = _from_scores(model, series[row], shifted, free, False).gradient
            for j in range(len(free)):
                half = (gradient[j] - point.gradient[j]) / (2 * _HESSIAN_STEP)
                hessians[row, i, j] += half
                hessians[row, j, i] += half
                products[row, i, j] = point.curvature[i, j]
    return hessians, products


@implements(evaluate, Garch)
def _likelihood(model: Garch, y: Floats, x: Floats, free: Flags) -> Evaluation:
    if model.student:
        return _from_scores(model, y, x, free, True)
    n, size = len(y), len(x)
    residuals, variances = _derivatives(model, y, x, free)
    _standardise(residuals, variances, free)
    z, surprise, out = residuals[0], empty_floats(n), zero_floats((size + 2, size))
    for t in range(n):
        surprise[t] = 1 - z[t] * z[t]
    for i in range(size):
        if not free[i]:
            continue
        in_mean = 1 + i < len(residuals)
        out[size, i] = dot(surprise, variances[1 + i]) / (2 * n)
        if in_mean:
            out[size, i] += dot(z, residuals[1 + i]) / n
        for j in range(i + 1):
            if free[j]:
                information = dot(variances[1 + i], variances[1 + j]) / (2 * n)
                if in_mean:
                    information += dot(residuals[1 + i], residuals[1 + j]) / n
                out[i, j] = out[j, i] = information
    value = (_total_log(variances[0]) + dot(z, z)) / (2 * n) - 0.5
    return Evaluation(value, out[size], out[:size], 0.0, out[size + 1])


@entry
def scores_each(model: Garch, series: Floats, x: Floats, free: Flags) -> tuple[Floats, Floats]:
    """For each series: (z, then de / sqrt(h)) and (h, then dh / h), by the free parameters."""
    kept = [0] + [1 + i for i in range(len(free)) if free[i]]
    shape = (len(series), len(kept), series.shape[1])
    of_mean, of_variance = zero_floats(shape), zero_floats(shape)
    for row in range(len(series)):
        residuals, variances = _derivatives(model, series[row], x[row], free)
        _standardise(residuals, variances, free)
        for k in range(len(kept)):
            add_lagged(1.0, variances[kept[k]], 0, of_variance[row, k])
            if kept[k] < len(residuals):
                add_lagged(1.0, residuals[kept[k]], 0, of_mean[row, k])
    return of_mean, of_variance


@entry
def garch_innovations(omega: float, alpha: Floats, beta: Floats, start: float, z: Floats) -> Floats:
    """sqrt(h_t) z_t for each row of z, with `start` as every pre-sample variance."""
    count, n = z.shape
    memory = max(len(alpha), len(beta))
    result, squares, h = empty_floats(z.shape), filled(memory + n, start), filled(memory + n, start)
    for row in range(count):
        for t in range(memory, memory + n):
            variance = omega
            for i in range(len(alpha)):
                variance += alpha[i] * squares[t - 1 - i]
            for j in range(len(beta)):
                variance += beta[j] * h[t - 1 - j]
            h[t], squares[t] = variance, variance * z[row, t - memory] ** 2
            result[row, t - memory] = math.sqrt(variance) * z[row, t - memory]
    return result
