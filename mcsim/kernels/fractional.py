"""The exact ARFIMA likelihood in O(n log n).

Fractional noise u has its innovations in closed form. With pi the weights of (1 - B)^d and
b_k = Gamma(k + 1 - d) / k!, the innovation at time t is sum_j pi_j b_(t-j) u_(t-j) / b_t: one
convolution. For ARFIMA(p, d, q) write y = ma(B) x and u = ar(B) x. Undoing the ARMA filter from a
zero start gives u + G s, where s holds the r = max(p, q) values of x before the sample. They are
jointly normal with u, so they integrate out: 1 + 2r convolutions and one small regression.
Each regressor or missing value adds one convolution.
"""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels import fft
from mcsim.kernels.arfima import (
    Arfima,
    autoregressive_acovf,
    cross_covariances,
    noise_variance,
    rational_filter,
    unpack,
)
from mcsim.kernels.jit import kernel
from mcsim.kernels.lanemath import factorise, inner, solve_lower, sum_of_logs
from mcsim.kernels.lanes import LaneArray, Lanes, empty, fma, splat, sqrt
from mcsim.kernels.regression import NO_REGRESSION, Regression, Whitened, put_columns, whitens

# Keeps decaying responses clear of subnormal numbers, which are slow.
_FLOOR = 1e-100
_LONGEST_DIRECT = 160


class FractionalLikelihood(NamedTuple):
    model: Arfima
    twiddles: Floats
    regression: Regression = NO_REGRESSION


@kernel
def _convolve_directly(weights: LaneArray, x: LaneArray) -> None:
    """In place, from the end, with eight sums and their weights held in registers."""
    stop = len(x)
    while stop >= 8:
        t = stop - 8
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = w1 = w2 = w3 = w4 = w5 = w6 = w7 = splat(0.0)
        for j in range(stop):
            value = x[np.uint64(stop - 1 - j)]
            w0, w1, w2, w3, w4, w5, w6, w7 = w1, w2, w3, w4, w5, w6, w7, weights[j]
            s0, s1, s2, s3 = (
                fma(w0, value, s0),
                fma(w1, value, s1),
                fma(w2, value, s2),
                fma(w3, value, s3),
            )
            s4, s5, s6, s7 = (
                fma(w4, value, s4),
                fma(w5, value, s5),
                fma(w6, value, s6),
                fma(w7, value, s7),
            )
        x[t], x[t + 1], x[t + 2], x[t + 3] = s0, s1, s2, s3
        x[t + 4], x[t + 5], x[t + 6], x[t + 7] = s4, s5, s6, s7
        stop = t
    for t in range(stop - 1, 0, -1):
        for j in range(1, t + 1):
            x[t] = fma(weights[j], x[t - j], x[t])


@kernel
def _whiten_noise(d: Lanes, vectors: LaneArray, n: int, twiddles: Floats) -> Lanes:
    """Standardised fractional-noise innovations of each row's first n entries; log determinant."""
    work = empty((3, n))
    differences, weights, variances = work[0], work[1], work[2]
    difference = weight = differences[0] = weights[0] = splat(1.0)
    variance = variances[0] = noise_variance(d)
    for t in range(1, n):
        partial, shrink = d / (t - d), d * (1 / t)
        difference = differences[t] = difference * ((t - 1 - d) * (1 / t))
        weight = weights[t] = weight - weight * shrink
        variance = variances[t] = variance - variance * (partial * partial)
    log_determinant = sum_of_logs(variances)
    for t in range(n):
        variances[t] = 1 / (weights[t] * sqrt(variances[t]))
    spectra = empty((2, len(twiddles) if n > _LONGEST_DIRECT else 0, 2))
    if n > _LONGEST_DIRECT:
        fft.transform(differences, twiddles, spectra[0])
    for i in range(len(vectors)):
        row = vectors[i][:n]
        for t in range(n):
            row[t] *= weights[t]
        if n > _LONGEST_DIRECT:
            fft.convolve(row, spectra[0], twiddles, spectra[1])
        else:
            _convolve_directly(differences, row)
        for t in range(n):
            row[t] *= variances[t]
    return log_determinant


@kernel
def _start_response(ar: LaneArray, ma: LaneArray, k: int, out: LaneArray) -> None:
    """What x_(-k) = 1 adds to the series when the ARMA filter is undone from a zero start."""
    for t in range(len(out)):
        out[t] = ma[t + k] if t + k < len(ma) else splat(_FLOOR)
    rational_filter(ar, ma, out)
    for t in range(min(len(ar) - k, len(out))):
        out[t] -= ar[t + k]


@kernel
def _add_starts(vectors: LaneArray, start_acovf: LaneArray, n: int) -> Lanes:
    """Extend the whitened rows (data, G, columns, C) by the starts' law; return its log det.

    Given u's innovations e - G s, the starts have mean C'(e - G s) and a covariance V. That adds
    r observations, V^(-1/2) (C'e - (I + C'G) s), to the regression of e on G.
    """
    r = len(start_acovf) - 1
    cross, covariance = vectors[len(vectors) - r :], empty((r, r))
    for i in range(r):
        for j in range(i + 1):
            covariance[i, j] = start_acovf[i - j] - inner(cross[i][:n], cross[j][:n])
    log_determinant = factorise(covariance)
    for k in range(len(vectors) - r):
        extra = vectors[k][n:]
        for i in range(r):
            extra[i] = inner(cross[i][:n], vectors[k][:n]) + (1.0 if i + 1 == k else 0.0)
        solve_lower(covariance, extra)
    return log_determinant


@whitens(FractionalLikelihood)
def _by_fft(problem: FractionalLikelihood, y: Floats, x: LaneArray) -> Whitened:
    model, n = problem.model, len(y)
    d, ar, ma = unpack(x, model.p)
    r = max(model.p, model.q)
    kept = 1 + r + len(problem.regression.columns)
    vectors = empty((kept + r, n + r))
    for t in range(n):
        vectors[0, t] = y[t]
    put_columns(problem.regression, vectors[1 + r :])
    if r == 0:
        return vectors, _whiten_noise(d, vectors, n, problem.twiddles), n
    for k in range(kept):
        if 1 <= k <= r:
            _start_response(ar, ma, k, vectors[k][:n])
        else:
            rational_filter(ar, ma, vectors[k][:n])
    cross = cross_covariances(model, d, ar)
    for k in range(r):
        for t in range(n):
            vectors[kept + k, t] = cross[t + k + 1]
    start_acovf = cross[: r + 1]
    autoregressive_acovf(ar, start_acovf)
    log_determinant = _whiten_noise(d, vectors, n, problem.twiddles)
    return vectors[:kept], log_determinant + _add_starts(vectors, start_acovf, n), n
