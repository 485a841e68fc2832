import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, linalg, signal, stats

import mcsim
from mcsim.processes import polynomials


class UnitVectors:
    """In place of a generator: row i of the draws is the i-th unit vector.

    A linear sampler's rows then multiply out to its covariance exactly, with no sampling error.
    """

    def __init__(self):
        self.rows = 0

    def standard_normal(self, size=None, out=None):
        shape = size or out.shape
        out = np.empty(shape) if out is None else out
        out[:] = np.eye(*shape, k=self.rows)
        self.rows += shape[0]
        return out


NEEDS_ENLARGING = mcsim.ARFIMA(0.2, [1.8, -0.9])
NEEDS_CHOLESKY = mcsim.ARFIMA(0.0, [1.96, -0.9999])


@pytest.mark.parametrize("method", ["cholesky", "davies_harte"])
@pytest.mark.parametrize("n", [1, 2, 24])
@pytest.mark.parametrize(
    "model",
    [
        mcsim.ARFIMA(0.45, [-0.5], [0.3], 2.0),
        mcsim.SARFIMA(0.2, 0.2, 4, sar=[0.5]),
        mcsim.CARFIMA(0.75, [-2, -1]),
        NEEDS_ENLARGING,
        NEEDS_CHOLESKY,
    ],
    ids=str,
)
def test_both_samplers_have_exactly_the_right_covariance(model, n, method):
    rows = model._sampler(n, model._sampling(n, method, {}))(UnitVectors(), 3200)
    expected = linalg.toeplitz(model.acovf(n))
    np.testing.assert_allclose(rows.T @ rows, expected, rtol=0, atol=1e-9 * expected[0, 0])


def test_those_models_do_have_negative_embeddings():
    assert fft.dct(NEEDS_ENLARGING.acovf(25), type=1).min() < 0
    assert all(fft.dct(NEEDS_CHOLESKY.acovf(24 * 2**k + 1), type=1).min() < 0 for k in range(9))


def test_real_draws_are_seeded_independent_and_normal():
    model = mcsim.ARFIMA(0.3, [0.4], mean=5)
    y = model.simulate(16, size=20_000, rng=1)
    np.testing.assert_array_equal(y, model.simulate(16, size=20_000, rng=1))
    white = np.linalg.solve(
        linalg.cholesky(linalg.toeplitz(model.acovf(16)), lower=True), (y - 5).T
    )
    assert stats.kstest(white.ravel(), "norm").pvalue > 0.01
    assert abs(np.corrcoef(y[::2, 0], y[1::2, 0])[0, 1]) < 0.04


@pytest.mark.parametrize("d", [0.5, 0.9, 1.4, 2.3])
def test_non_stationary_series_are_cumulated_stationary_ones(d):
    times = int(d + 0.5)
    y = mcsim.ARFIMA(d, [0.3], drift=0.7).simulate(50, rng=3)
    expected = mcsim.ARFIMA(d - times, [0.3]).simulate(50, rng=3) + 0.7
    np.testing.assert_allclose(np.diff(y, times, prepend=[0] * times), expected, atol=1e-9)


def test_the_filter_is_the_truncated_moving_average():
    model = mcsim.SARFIMA(0.3, 1.1, 4, ar=[0.5], sma=[0.2], sigma=2)
    y = model.simulate(60, rng=5, method="filter", burn_in=0)
    shocks = naive.zero_start_residuals(y, 0.3, 1.1, 4, ar=[0.5], sma=[0.2])
    np.testing.assert_allclose(shocks, 2 * np.random.default_rng(5).normal(size=60), atol=1e-9)
    short = mcsim.ARFIMA(0.3).simulate(30, rng=5, burn_in=10, truncation=2)
    noise = np.random.default_rng(5).normal(size=40)
    np.testing.assert_allclose(short, np.convolve(noise, [1, 0.3, 0.195])[10:40])


@pytest.mark.parametrize(("kind", "law"), [("t", stats.t(6)), ("skewed", stats.chi2(6))])
def test_innovations_are_standardised_draws_of_their_law(kind, law):
    y = mcsim.ARFIMA().simulate(20_000, rng=0, innovations=kind, df=6)
    assert stats.kstest(y * law.std() + law.mean(), law.cdf).pvalue > 0.01


def test_garch_series_follow_their_recursion():
    y = mcsim.ARFIMAGARCH(2.4, [0.5], [], 0.4, [0.2, 0.1], [0.3]).simulate(200, rng=4, burn_in=0)
    e = naive.zero_start_residuals(y, 2.4, ar=[0.5])
    z = e / np.sqrt(naive.garch_variances(e, 0.4, [0.2, 0.1], [0.3]))
    np.testing.assert_allclose(z[40:], np.random.default_rng(4).normal(size=700)[540:], atol=1e-7)


@given(st.floats(0.01, 0.6), st.floats(0, 0.39))
def test_moment_conditions_match_bollerslev(a, b):
    model = mcsim.ARFIMAGARCH(alpha=[a], beta=[b])
    assert model.is_stationary and model.has_moment(2)
    assert model.has_moment(4) == (3 * a**2 + 2 * a * b + b**2 < 1)
    eighth = 105 * a**4 + 60 * a**3 * b + 18 * a**2 * b**2 + 4 * a * b**3 + b**4
    assert model.has_moment(8) == (eighth < 1)


@given(st.floats(0.01, 0.49), st.floats(0.01, 0.49))
def test_fourth_moment_of_arch_two(a1, a2):
    expected = a2 + 3 * a1**2 + 3 * a2**2 + 3 * a1**2 * a2 - 3 * a2**3 < 1
    assert mcsim.ARFIMAGARCH(alpha=[a1, a2]).has_moment(4) == expected


def test_gegenbauer_factors_multiply_to_the_seasonal_filter():
    y, poles = np.random.default_rng(0).normal(size=80), np.pi / 6 * np.arange(7)
    found = mcsim.gegenbauer_filter(y, poles, [0.5] + [0.2] * 6)
    np.testing.assert_allclose(found, naive.zero_start_residuals(y, 0.3, 0.2, 12), atol=1e-10)
    whole = signal.lfilter([1, -2 * np.cos(1.0), 1], 1, y)
    np.testing.assert_allclose(mcsim.gegenbauer_filter(y, [1.0], [1.0]), whole, atol=1e-12)


@given(st.lists(st.floats(-0.95, 0.95), min_size=1, max_size=5), st.sampled_from([-1, 1]))
def test_partials_give_stable_polynomials_and_come_back(partials, sign):
    coefficients = polynomials.from_partials(np.array(partials), sign)
    assert np.abs(np.roots([1, *sign * coefficients])).max(initial=0) < 1
    np.testing.assert_allclose(polynomials.to_partials(coefficients, sign), partials, atol=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mcsim.ARFIMA(ar=[1.0]), "explosive or unit root"),
        (lambda: mcsim.ARFIMA(ar=0.5), "list of numbers"),
        (lambda: mcsim.ARFIMA(d=float("nan")), "finite number"),
        (lambda: mcsim.ARFIMA(sigma=0), "positive"),
        (lambda: mcsim.ARFIMA(0.5).acovf(3), "not stationary"),
        (lambda: mcsim.ARFIMA().simulate(0), "at least 1"),
        (lambda: mcsim.ARFIMA().simulate(10**6, method="cholesky"), "limit"),
        (lambda: mcsim.ARFIMA().simulate(10**6, size=10**6), "limit"),
        (lambda: mcsim.ARFIMA().simulate(9, method="choleski"), "Did you mean 'cholesky'"),
        (lambda: mcsim.ARFIMA().simulate(9, method="cholesky", innovations="t"), "filter"),
        (lambda: mcsim.ARFIMA(ar=[0.5], ma=[-0.5]).asymptotic_se(9), "not identified"),
        (lambda: mcsim.CARFIMA(0.7, [-5, -1, -1]), "explosive"),
        (lambda: mcsim.CARFIMA(0.7, [-1], [1]), "q < p"),
        (lambda: mcsim.CARFIMA(1.0), "between 0 and 1"),
        (lambda: mcsim.ARFIMAGARCH(alpha=[0.5], beta=[0.5]), "below 1"),
        (lambda: mcsim.SARFIMA(period=1), "at least 2"),
    ],
)
def test_impossible_requests_are_refused(call, message):
    with pytest.raises(mcsim.InputError, match=message):
        call()


def test_integrating_a_long_series_keeps_its_first_values():
    ones = np.ones(100_000)
    assert mcsim.fracdiff(ones, -3)[:3] == pytest.approx([1, 4, 10], rel=1e-12)
    assert mcsim.fracdiff(ones, -2.6)[:2] == pytest.approx([1, 3.6], rel=1e-9)
    filtered = mcsim.gegenbauer_filter(ones, [np.pi / 3], [-3.5])
    assert filtered[:2] == pytest.approx([1, 4.5], rel=1e-9)
