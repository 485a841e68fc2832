"""SARFIMA autocovariances, in lanes, for unit innovation variance.

Search coordinates are (d, ds, then the partial autocorrelations of ar, ma, sar and sma). The
spectrum f of the seasonal noise solves f' / f = -d cot(w / 2) - s ds cot(s w / 2), so its
autocovariances obey a recurrence of order s. Quadrature gives the first s of them, and the ARMA
filters are then applied in both directions. O(lags + s^2), plus the AR filters' memory.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.allocation import zero_floats
from mcsim.kernels.arfima import lag_polynomial
from mcsim.kernels.gaussian import autocovariances
from mcsim.kernels.jit import implements, kernel, unliteral
from mcsim.kernels.lanemath import exp, zeros
from mcsim.kernels.lanes import LaneArray, Lanes, empty, fma, lane, splat

# A model whose filters remember more lags than this gets NaN, which a search steps back from.
_LONGEST_MEMORY = 2_000_000


class Sarfima(NamedTuple):
    orders: tuple[int, int, int, int]
    period: int
    lags: int
    nodes: Floats  # the tanh-sinh weight, and log u^2, at each distance u from a pole
    cells: Floats  # by cell and node, then at the pole: cos w, log |1 - z|^2, log |1 - z^s|^2


@lru_cache(maxsize=8)
def sarfima_model(orders: tuple[int, int, int, int], period: int, lags: int) -> Sarfima:
    """Cut (0, pi) into `period` cells, each with a pole at one end."""
    t, width = np.linspace(-3.2, 3.2, 65), math.pi / period
    share = 1 / (1 + np.exp(-math.pi * np.sinh(t)))
    u, weights = width * share, width * 0.1 * math.pi * np.cosh(t) * share * share[::-1]
    index = np.arange(period)[:, None]
    w = (index + index % 2) * width + (-1) ** index * np.append(u, 0.0)
    plain = 2 * np.sin(w / 2)
    plain[0, -1] = 1.0  # At a pole the tables leave out the factor u.
    seasonal = np.broadcast_to(np.append(2 * np.sin(period * u / 2), period), w.shape)
    cells = np.stack([np.cos(w), 2 * np.log(plain), 2 * np.log(seasonal)], axis=-1)
    return Sarfima(orders, period, lags, np.column_stack([weights, 2 * np.log(u)]), cells)


@kernel
def _add_harmonics(weights: LaneArray, cell: Floats, out: LaneArray) -> None:
    """out_h += the sum over the cell's frequencies w of weight cos(h w)."""
    previous, current = empty(len(cell)), empty(len(cell))
    for j in range(len(cell)):
        previous[j], current[j] = weights[j] * cell[j, 0], weights[j]
    for h in range(len(out)):
        even, odd = splat(0.0), splat(0.0)  # Neither sum waits for the other.
        for j in range(len(cell)):
            even, odd = odd, even + current[j]
            previous[j], current[j] = current[j], fma(2 * cell[j, 0], current[j], -previous[j])
        out[h] += even + odd


@kernel
def _missed(model: Sarfima, order: Lanes) -> Lanes:
    """What the rule misses of the pole u^(-2 order), which is known exactly."""
    missed = exp((1 - 2 * order) * math.log(math.pi / model.period)) / (1 - 2 * order)
    for j in range(len(model.nodes)):
        missed -= model.nodes[j, 0] * exp(-order * model.nodes[j, 1])
    return missed


@kernel
def _noise(model: Sarfima, d: Lanes, ds: Lanes, count: int) -> LaneArray:
    period, nodes = model.period, model.nodes
    out, weights = zeros(max(count, period)), empty(len(nodes) + 1)
    at_zero, elsewhere = _missed(model, d + ds), _missed(model, ds)
    for index in range(period):
        cell, missed = model.cells[index], elsewhere if index else at_zero
        for j in range(len(cell)):
            weight = splat(nodes[j, 0]) if j < len(nodes) else missed
            weights[j] = weight * exp(-fma(d, cell[j, 1], ds * cell[j, 2])) * (1 / math.pi)
        _add_harmonics(weights, cell, out[:period])
    window, shift = splat(0.0), d + period * ds
    for h in range(1, period):
        window += out[h]
    for h in range(len(out) - period):
        out[h + period] = ((h + shift) * out[h] + 2 * d * window) / (h + period - shift)
        window += out[h + period] - out[h + 1]
    return out


@kernel
def _memory(ar: LaneArray) -> int:
    """The steps after which the filter's response is below rounding."""
    order = len(ar) - 1
    past, steps, quiet = zero_floats(order + 1), 0, 0
    past[0] = 1.0
    while quiet < order and steps <= _LONGEST_MEMORY:
        value = 0.0
        for i in range(order, 0, -1):
            past[i] = past[i - 1]
            value -= lane(ar[i], 0) * past[i]
        past[0], steps = value, steps + 1
        quiet = quiet + 1 if abs(value) < 1e-16 else 0
    return steps + 2 * order  # The other lanes' coefficients are not zero where lane 0's are.


@kernel
def _filter(ma: LaneArray, ar: LaneArray, period: int, values: LaneArray) -> None:
    """Apply ma(B^period) / ar(B^period) in place."""
    for t in range(len(values) - 1, 0, -1):
        for i in range(1, len(ma)):
            if i * period <= t:
                values[t] = fma(ma[i], values[t - i * period], values[t])
    for t in range(1, len(values)):
        for i in range(1, len(ar)):
            if i * period <= t:
                values[t] = fma(-ar[i], values[t - i * period], values[t])


@implements(autocovariances, Sarfima)
def _at_coordinates(model: Sarfima, x: LaneArray) -> LaneArray:
    (p, q, sp, _), period, result = model.orders, model.period, empty(model.lags)
    ar, ma = lag_polynomial(x[2:][:p], -1.0), lag_polynomial(x[2 + p :][:q], 1.0)
    sar, sma = lag_polynomial(x[2 + p + q :][:sp], -1.0), lag_polynomial(x[2 + p + q + sp :], 1.0)
    reach = _memory(ar) + q + period * (_memory(sar) + len(sma) - 1)
    if reach > _LONGEST_MEMORY or not max(lane(x[0] + x[1], 0), lane(x[1], 0)) < 0.49999:
        for h in range(model.lags):
            result[h] = np.nan
        return result
    noise = _noise(model, x[0], x[1], model.lags + reach)
    forward = empty(model.lags + 2 * reach)
    for t in range(len(forward)):
        forward[t] = noise[abs(t - reach)]
    _filter(ma, ar, unliteral(1), forward)
    _filter(sma, sar, period, forward)
    backward = noise[: model.lags + reach]
    for t in range(len(backward)):
        backward[t] = forward[len(forward) - 1 - t]
    _filter(ma, ar, unliteral(1), backward)
    _filter(sma, sar, period, backward)
    for h in range(model.lags):
        result[h] = backward[len(backward) - 1 - h]
    return result
