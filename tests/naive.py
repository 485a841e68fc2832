"""Slow, plain twins of the fast routines. They share no code with mcsim."""

import mpmath
import numpy as np
from hypothesis import strategies as st
from scipy import integrate, linalg, signal, special


def stable_coefficients(sign, largest=3, radius=0.9):
    """A strategy for AR (sign -1) or MA (sign 1) coefficients with real roots inside the radius."""
    roots = st.lists(st.floats(-radius, radius).map(lambda x: round(x, 3)), max_size=largest)
    return roots.map(lambda found: list(sign * np.atleast_1d(np.poly(found))[1:]))


def arfima_acovf(d, ar, ma, nlags, terms=2000):
    """Fractional noise's autocovariances, convolved with those of the ARMA filter."""
    psi = signal.lfilter([1, *ma], [1, *-np.array(ar)], np.eye(1, terms)[0])
    lags = np.arange(1, nlags + terms)
    noise = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    noise = noise * np.cumprod(np.append(1, (lags - 1 + d) / (lags - d)))
    both_sides = noise[np.abs(np.arange(1 - terms, nlags + terms - 1))]
    return signal.fftconvolve(both_sides, signal.fftconvolve(psi, psi[::-1]), "valid")


def spectral_acovf(density, lag, edges, exponents):
    """2 int density(w) cos(lag w) over (0, pi), with a pole |w - edge|^exponent at each edge."""
    total = 0.0
    for a, b, left, right in zip(edges, edges[1:], exponents, exponents[1:], strict=False):
        x, weights = special.roots_jacobi(150 + lag, right, left)
        w = a + (b - a) * (x + 1) / 2
        smooth = density(w) / ((1 + x) ** left * (1 - x) ** right)
        total += (b - a) * weights @ (smooth * np.cos(lag * w))
    return total


def carfima_density(w, hurst, alpha, beta):
    constant = special.gamma(2 * hurst + 1) * np.sin(np.pi * hurst) / (2 * np.pi)
    a = np.polyval([1, *-np.array(alpha)[::-1]], 1j * w)
    b = np.polyval([*beta[::-1], 1], 1j * w)
    return constant * np.abs(w) ** (1 - 2 * hurst) * np.abs(b / a) ** 2


def carfima_acovf(hurst, alpha, beta, lag):
    """Fourier inversion on the real line, by QUADPACK."""

    def density(w):
        return carfima_density(w, hurst, alpha, beta)

    def smooth(w):
        return density(max(w, 1e-30)) / max(w, 1e-30) ** (1 - 2 * hurst) * np.cos(lag * w)

    tight, first = {"epsabs": 1e-13, "epsrel": 1e-12, "limit": 2000}, 0.1 / max(lag, 1)
    total = integrate.quad(smooth, 0, first, weight="alg", wvar=(1 - 2 * hurst, 0), **tight)[0]
    edges = np.geomspace(first, 1e7 if lag else 1e40, 60 if lag else 300)
    for a, b in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        total += integrate.quad(density, a, b, weight="cos", wvar=lag, **tight)[0]
    return 2 * total


def precise_arfima_acovf(d, root, multiplicity, lags):
    """In 40 digits, for a repeated AR root, where double precision is no reference."""
    with mpmath.workdps(40):
        d, terms = mpmath.mpf(d), round(70 / (1 - abs(root)))  # until root ** terms < 1e-30
        values = [mpmath.gamma(1 - 2 * d) / mpmath.gamma(1 - d) ** 2]
        for h in range(1, terms + max(lags)):
            values.append(values[-1] * (h - 1 + d) / (h - d))
        centre, values = len(values) - 1, values[:0:-1] + values
        for _ in range(2 * multiplicity):
            for i in range(1, len(values)):
                values[i] += root * values[i - 1]
            values.reverse()
        return [float(values[centre + lag]) for lag in lags]


def precise_loglik(d, ar, ma, y):
    """Of an ARFIMA(1,d,1), by Durbin's recursion in 40 digits. Doubles lose 8 in its corners."""
    with mpmath.workdps(40):
        d, terms, n = mpmath.mpf(d), 7000, len(y)
        values = [mpmath.gamma(1 - 2 * d) / mpmath.gamma(1 - d) ** 2]
        for h in range(1, terms + n):
            values.append(values[-1] * (h - 1 + d) / (h - d))
        centre, values = len(values) - 1, values[:0:-1] + values
        for _ in range(2):
            values = [b + ma * a for a, b in zip([0, *values], values, strict=False)]
            for i in range(1, len(values)):
                values[i] += ar * values[i - 1]
            values.reverse()
        acovf, y = values[centre:], [mpmath.mpf(value) for value in y]
        weights, variance, squares, logs = [], acovf[0], 0, 0
        for t in range(n):  # The weights are oldest first.
            squares += (y[t] - mpmath.fdot(weights, y[:t])) ** 2 / variance
            logs += mpmath.log(variance)
            last = (acovf[t + 1] - mpmath.fdot(weights, acovf[1 : t + 1])) / variance
            weights = [last, *(a - last * b for a, b in zip(weights, weights[::-1], strict=True))]
            variance *= 1 - last**2
        return float(-(n * (mpmath.log(2 * mpmath.pi * squares / n) + 1) + logs) / 2)


def profile_loglik(covariance, y):
    """The Gaussian log-likelihood at the best scale, and that scale, by a dense Cholesky."""
    seen = np.isfinite(y)
    factor = linalg.cholesky(covariance[np.ix_(seen, seen)], lower=True)
    variance = np.mean(linalg.solve_triangular(factor, y[seen], lower=True) ** 2)
    loglik = -seen.sum() / 2 * (np.log(2 * np.pi * variance) + 1) - np.log(np.diag(factor)).sum()
    return loglik, np.sqrt(variance)


def difference_weights(d, n, period=1):
    weights, k = np.zeros(n), np.arange(len(range(0, n, period)))
    weights[::period] = special.binom(d, k) * (-1.0) ** k
    if d < 0 and d == int(d):
        weights[::period] = special.binom(k - d - 1, k)
    return weights


def zero_start_residuals(y, d=0.0, ds=0.0, period=1, ar=(), ma=(), sar=(), sma=()):
    def polynomial(coefficients, sign, lag):
        return np.append(1, np.kron(sign * np.array(coefficients), np.eye(1, lag, lag - 1)[0]))

    e = signal.lfilter(difference_weights(d, len(y)), 1, y)
    e = signal.lfilter(difference_weights(ds, len(y), period), 1, e)
    e = signal.lfilter(polynomial(ar, -1, 1), polynomial(ma, 1, 1), e)
    return signal.lfilter(polynomial(sar, -1, period), polynomial(sma, 1, period), e)


def garch_variances(e, omega, alpha, beta):
    squares, h = [np.mean(e**2)] * 5, [np.mean(e**2)] * 5
    for shock in e:
        h.append(
            omega
            + sum(a * squares[-i] for i, a in enumerate(alpha, 1))
            + sum(b * h[-j] for j, b in enumerate(beta, 1))
        )
        squares.append(shock**2)
    return np.array(h[5:])


def whittle_loglik(y, density):
    """Scaled to n observations, with the variance profiled out; and that variance."""
    n = len(y)
    w = 2 * np.pi * np.arange(1, (n - 1) // 2 + 1) / n
    periodogram = np.abs(np.exp(-1j * np.outer(w, np.arange(n))) @ y) ** 2 / (2 * np.pi * n)
    keep = np.isfinite(density(w)) & (density(w) < 1e7)
    f = density(w)[keep]
    variance = np.mean(periodogram[keep] / f)
    return -n / 2 * (np.mean(np.log(4 * np.pi**2 * variance * f)) + 1), variance


def derivatives(function, x, step=1e-6):
    shifts = step * np.eye(len(x))
    return np.array([(function(x + s) - function(x - s)) / (2 * step) for s in shifts])


def flat(**lists):
    """flat(ar=[0.5, 0.2]) is {"ar1": 0.5, "ar2": 0.2}."""
    return {f"{k}{i}": x for k, values in lists.items() for i, x in enumerate(values, 1)}
