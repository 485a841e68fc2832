"""The exact ARFIMA likelihood in O(n log n).

Fractional noise u has its innovations in closed form. With pi the weights of (1 - B)^d and
b_k = Gamma(k + 1 - d) / k!, the innovation at time t is sum_j pi_j b_(t-j) u_(t-j) / b_t: one
convolution. For ARFIMA(p, d, q) write y = ma(B) x and u = ar(B) x. Undoing the ARMA filter from a
zero start gives u + G s, where s holds the r = max(p, q) values of x before the sample. They are
jointly normal with u, so they integrate out: 1 + 2r convolutions and one small regression.
"""

from typing import NamedTuple

from mcsim.arrays import Floats
from mcsim.kernels import fft
from mcsim.kernels.arfima import (
    Arfima,
    autoregressive_acovf,
    cross_covariances,
    difference_weights,
    noise_variance,
    rational_filter,
    unpack,
)
from mcsim.kernels.differences import LaneValue, gaussian_value, lane_objective
from mcsim.kernels.jit import kernel
from mcsim.kernels.lanemath import factorise, inner, regress_out, solve_lower, sum_of_logs
from mcsim.kernels.lanes import LaneArray, Lanes, empty, splat, sqrt

# Keeps decaying responses clear of subnormal numbers, which are slow.
_FLOOR = 1e-100


class FractionalLikelihood(NamedTuple):
    model: Arfima
    twiddles: Floats


@kernel
def _whiten_noise(d: Lanes, vectors: LaneArray, n: int, twiddles: Floats) -> Lanes:
    """Standardised fractional-noise innovations of each row's first n entries; log determinant."""
    spectra, work = empty((2, len(twiddles), 2)), empty((2, n))
    weights, variances = work[0], work[1]
    difference_weights(d, weights)
    fft.transform(weights, twiddles, spectra[0])
    weight = splat(1.0)
    variance = variances[0] = noise_variance(d)
    for t in range(1, n):
        partial = d / (t - d)
        weight = weights[t] = weight - weight * (d * (1 / t))
        variance = variances[t] = variance - variance * (partial * partial)
    log_determinant = sum_of_logs(variances)
    for t in range(n):
        variances[t] = 1 / (weights[t] * sqrt(variances[t]))
    for i in range(len(vectors)):
        row = vectors[i][:n]
        for t in range(n):
            row[t] *= weights[t]
        fft.convolve(row, spectra[0], twiddles, spectra[1])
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
def _integrate_starts(vectors: LaneArray, start_acovf: LaneArray, n: int) -> Lanes:
    """Integrate the starts out of the whitened rows (data, G, C); return the log determinant.

    Given u's innovations e - G s, the starts have mean C'(e - G s) and a covariance V. That adds
    r rows, V^(-1/2) (C'e - (I + C'G) s), to the regression of e on G.
    """
    r = len(vectors) // 2
    cross, covariance = vectors[1 + r :], empty((r, r))
    for i in range(r):
        for j in range(i + 1):
            covariance[i, j] = start_acovf[i - j] - inner(cross[i][:n], cross[j][:n])
    log_determinant = factorise(covariance)
    for k in range(1 + r):
        extra = vectors[k][n:]
        for i in range(r):
            extra[i] = inner(cross[i][:n], vectors[k][:n]) + (1.0 if i + 1 == k else 0.0)
        solve_lower(covariance, extra)
    return log_determinant + regress_out(vectors[1 : 1 + r], vectors[0])


@lane_objective(FractionalLikelihood)
def _likelihood(problem: FractionalLikelihood, y: Floats, x: LaneArray) -> LaneValue:
    model, n = problem.model, len(y)
    d, ar, ma = unpack(x, model.p)
    r = max(model.p, model.q)
    vectors = empty((1 + 2 * r, n + r))
    for t in range(n):
        vectors[0, t] = y[t]
    if r == 0:
        return gaussian_value(vectors[0], _whiten_noise(d, vectors, n, problem.twiddles), n)
    rational_filter(ar, ma, vectors[0][:n])
    cross = cross_covariances(model, d, ar)
    for k in range(1, r + 1):
        _start_response(ar, ma, k, vectors[k][:n])
        for t in range(n):
            vectors[r + k, t] = cross[t + k]
    start_acovf = cross[: r + 1]
    autoregressive_acovf(ar, start_acovf)
    log_determinant = _whiten_noise(d, vectors, n, problem.twiddles)
    log_determinant += _integrate_starts(vectors, start_acovf, n)
    return gaussian_value(vectors[0], log_determinant, n)
