"""Each criterion, at fixed parameters, against a dense or plain twin."""

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal

import mcsim

AR, MA = naive.stable_coefficients(-1, 2), naive.stable_coefficients(1, 3)
D, SEED = st.floats(-0.499, 0.499), st.integers(0, 99)


def at(y, method, params, **options):
    orders = {k: len(v) for k, v in params.items() if isinstance(v, list)}
    lists = {k: v for k, v in params.items() if isinstance(v, list)}
    fixed = {k: v for k, v in params.items() if k not in lists} | naive.flat(**lists)
    fit = mcsim.fit(y, method, fixed=fixed, centre="none", **orders, **options)
    return fit.loglik, fit.params["sigma"]


@pytest.mark.parametrize("algorithm", ["schur", "fft", "kalman"])
@given(d=D, ar=AR, ma=MA, n=st.integers(8, 150), seed=SEED)
def test_exact_likelihood(algorithm, d, ar, ma, n, seed):
    y = mcsim.ARFIMA(d, ar, ma, 3).simulate(n, rng=seed)
    expected = naive.profile_loglik(linalg.toeplitz(naive.arfima_acovf(d, ar, ma, n)), y)
    found = at(y, "exact_ml", {"d": d, "ar": ar, "ma": ma}, algorithm=algorithm)
    assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("d", "ar", "ma"),
    [(0.499, [0.99], [-0.99]), (0.499, [0.99], [0.5]), (-0.499, [-0.99], [-0.99]), (0.3, [], [])],
)
def test_fft_likelihood_in_the_corners_and_at_length(d, ar, ma):
    y, params = mcsim.ARFIMA(d, ar, ma).simulate(20_000, rng=0), {"d": d, "ar": ar, "ma": ma}
    expected = naive.precise_loglik(d, sum(ar), sum(ma), y[:1200])
    for algorithm in ("fft", "schur"):
        short = at(y[:1200], "exact_ml", params, algorithm=algorithm)[0]
        assert short == pytest.approx(expected, rel=1e-8)
    by_schur = at(y, "exact_ml", params, algorithm="schur")[0]
    assert at(y, "exact_ml", params)[0] == pytest.approx(by_schur, rel=1e-8)


@pytest.mark.parametrize("algorithm", ["auto", "kalman"])
@given(d=D, ar=AR, gaps=st.sets(st.integers(0, 59), min_size=1, max_size=25))
def test_exact_likelihood_with_missing_values(algorithm, d, ar, gaps):
    y = mcsim.ARFIMA(d, ar).simulate(60, rng=1)
    y[list(gaps)] = np.nan
    expected = naive.profile_loglik(linalg.toeplitz(naive.arfima_acovf(d, ar, [], 60)), y)
    assert at(y, "exact_ml", {"d": d, "ar": ar}, algorithm=algorithm) == pytest.approx(
        expected, rel=1e-8
    )


@given(D, AR, MA, st.integers(1, 30), st.booleans(), st.booleans())
def test_truncated_likelihood(d, ar, ma, m, difference, gaps):
    y = mcsim.ARFIMA(d, ar, ma).simulate(500, rng=2)
    if gaps:
        y[[7, 8, 300]] = np.nan
    weights = naive.difference_weights(difference - d, m + 1)
    weights = signal.lfilter([1, *ma], [1, *-np.array(ar)], weights)
    data = np.diff(y) if difference else y
    acovf = np.append(np.correlate(weights, weights, "full")[m:], np.zeros(500))[: len(data)]
    found = at(y, "truncated_ml", {"d": d, "ar": ar, "ma": ma}, m=m, difference=difference)
    assert found == pytest.approx(naive.profile_loglik(linalg.toeplitz(acovf), data), rel=1e-8)


CONTINUOUS = [([], []), ([-2.0], []), ([-11.55, -3.427], [0.4]), ([-1.0, -3.0, -3.0], [0.5, 0.2])]


@pytest.mark.parametrize("step", [1.0, 0.4])
@pytest.mark.parametrize(("alpha", "beta"), CONTINUOUS)
def test_carfima_likelihoods(alpha, beta, step):
    model = mcsim.CARFIMA(0.8, alpha, beta, step=step)
    y, params = 2 * model.simulate(151, rng=3), {"hurst": 0.8, "alpha": alpha, "beta": beta}
    expected = naive.profile_loglik(linalg.toeplitz(model.acovf(151)), y)
    assert at(y, "exact_ml", params, model="carfima", step=step) == pytest.approx(
        expected, rel=1e-8
    )
    loglik, variance = naive.whittle_loglik(y, model.spectrum)
    found = at(y, "whittle", params, model="carfima", step=step)
    assert found == pytest.approx((loglik, np.sqrt(variance)), rel=1e-9)


def test_carfima_likelihood_at_irregular_times():
    ticks = np.cumsum(np.random.default_rng(0).integers(1, 30, size=70))
    fine = mcsim.CARFIMA(0.7, [-2, -1], [0.3], step=0.07)
    covariance = fine.acovf(ticks[-1])[np.abs(ticks[:, None] - ticks)]
    y = linalg.cholesky(covariance, lower=True) @ np.random.default_rng(1).normal(size=70)
    found = at(y, "exact_ml", {"hurst": 0.7, "alpha": [-2, -1], "beta": [0.3]}, times=0.07 * ticks)
    assert found == pytest.approx(naive.profile_loglik(covariance, y), rel=1e-8)


@pytest.mark.parametrize("n", [96, 101])
def test_seasonal_whittle_and_css(n):
    parts = {"ar": [0.5, -0.2], "ma": [0.3], "sar": [0.4], "sma": [-0.3, 0.1]}
    model = mcsim.SARFIMA(0.1, 0.3, 4, **parts)
    y, params = model.simulate(n, rng=4), {"d": 0.1, "ds": 0.3, **parts}
    loglik, variance = naive.whittle_loglik(y, model.spectrum)
    assert at(y, "whittle", params, period=4) == pytest.approx((loglik, variance**0.5), rel=1e-10)
    e = naive.zero_start_residuals(y, period=4, **params)
    assert at(y, "css", params, period=4) == pytest.approx(naive.profile_loglik(np.eye(n), e))
