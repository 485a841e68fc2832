import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcsim

AR, MA = naive.stable_coefficients(-1), naive.stable_coefficients(1)


@given(st.floats(-0.9, 0.499), AR, MA)
def test_arfima_matches_the_convolution_of_its_parts(d, ar, ma):
    expected = 4 * naive.arfima_acovf(d, ar, ma, 50)
    found = mcsim.ARFIMA(d, ar, ma, sigma=2).acovf(50)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10 * expected[0])


@pytest.mark.parametrize("d", [-0.499, 0.0, 0.3, 0.499])
@pytest.mark.parametrize(("root", "times"), [(0.99, 1), (-0.99, 1), (0.99, 2), (0.99, 3), (0.9, 4)])
def test_arfima_with_repeated_roots_near_one(d, root, times):
    found = mcsim.ARFIMA(d, -np.poly([root] * times)[1:]).acovf(201)
    expected = naive.precise_arfima_acovf(d, root, times, [0, 200])
    assert found[[0, 200]] == pytest.approx(expected, rel=0, abs=1e-9 * found[0])


def test_arfima_with_complex_roots_near_the_circle():
    ar = [2 * 0.99 * np.cos(0.4), -(0.99**2)]
    expected = naive.arfima_acovf(0.45, ar, [0.5], 300, terms=6000)
    found = mcsim.ARFIMA(0.45, ar, [0.5]).acovf(300)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10 * expected[0])


@pytest.mark.parametrize(
    "model",
    [
        mcsim.SARFIMA(0.35, 0.1, 12, ar=[0.8]),
        mcsim.SARFIMA(-0.35, 0.3, 12, sar=[-0.8], ma=[0.4]),
        mcsim.SARFIMA(0.05, 0.4, 4, sma=[0.5], sigma=2),
        mcsim.SARFIMA(0.2, -0.3, 7, ar=[0.3, -0.2], sar=[0.5]),
        mcsim.SARFIMA(0.7, -0.3, 2),
        mcsim.SARFIMA(0.5, -0.2, 3),
        mcsim.SARFIMA(0.0, 0.3, 5),
    ],
    ids=str,
)
def test_sarfima_matches_the_integral_of_its_spectrum(model):
    edges = list(2 * np.pi / model.period * np.arange(model.period // 2 + 1))
    exponents = [-2 * (model.d + model.ds)] + [-2 * model.ds] * (len(edges) - 1)
    if model.period % 2:
        edges, exponents = [*edges, np.pi], [*exponents, 0]
    found = model.acovf(121)
    for lag in (0, 1, 12, 120):
        expected = naive.spectral_acovf(model.spectrum, lag, edges, exponents)
        assert found[lag] == pytest.approx(expected, rel=0, abs=2e-9 * found[0])


def test_sarfima_at_the_edge_of_stationarity():
    """Gauss-Jacobi loses digits at so sharp a pole, so the variance is integrated in 30."""
    import mpmath

    def near(edge, side):
        def integrand(u):
            t = u**50
            plain = abs(2 * mpmath.sin((edge + side * t) / 2)) ** (-2 * mpmath.mpf(0.04))
            return plain * abs(2 * mpmath.sin(2 * t)) ** (-2 * mpmath.mpf(0.45)) * 50 * u**49

        return mpmath.quad(integrand, mpmath.linspace(0, mpmath.root(mpmath.pi / 4, 50), 10))

    with mpmath.workdps(30):
        halves = [(0, 1), (mpmath.pi / 2, -1), (mpmath.pi / 2, 1), (mpmath.pi, -1)]
        expected = float(sum(near(*half) for half in halves) / mpmath.pi)
    assert mcsim.SARFIMA(0.04, 0.45, 4).acovf(1)[0] == pytest.approx(expected, rel=1e-10)


def test_sarfima_without_seasonal_parts_is_arfima():
    seasonal, plain = mcsim.SARFIMA(0.3, ar=[0.6], ma=[0.2]), mcsim.ARFIMA(0.3, [0.6], [0.2])
    np.testing.assert_allclose(seasonal.acovf(500), plain.acovf(500), rtol=1e-11)


CARFIMAS = [
    (0.6, [-2.0], []),
    (0.99, [-0.05], []),
    (0.3, [-1.0], []),
    (0.5, [-2.0, -1.0], []),
    (0.7858, [-11.55, -3.427], []),
    (0.75, [-1.0, -2.0], [0.7]),  # a double root
    (0.9, [-1.0, -3.0, -3.0], [0.5, 0.3]),  # a triple root
    (0.8, [-100.0, -0.4], []),  # a sharp peak beyond the Nyquist frequency
    (0.7, list(-np.poly([-0.5 + 2j, -0.5 - 2j] * 2)[:0:-1]), [1.0]),  # a double complex pair
]


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize(("hurst", "alpha", "beta"), CARFIMAS)
def test_carfima_matches_fourier_inversion(hurst, alpha, beta):
    found = mcsim.CARFIMA(hurst, alpha, beta).acovf(2001)
    for lag in (0, 1, 7, 60, 2000):
        expected = naive.carfima_acovf(hurst, alpha, beta, lag)
        assert found[lag] == pytest.approx(expected, rel=0, abs=1e-9 * found[0])


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("step", [0.1, 2.5])
def test_carfima_at_another_step(step):
    found = mcsim.CARFIMA(0.75, [-2, -1], [0.4], sigma=3, step=step).acovf(6)
    expected = [9 * naive.carfima_acovf(0.75, [-2, -1], [0.4], step * lag) for lag in range(6)]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * found[0])


def test_carfima_with_h_one_half_is_ornstein_uhlenbeck():
    expected = np.exp(-0.7 * np.arange(200)) / 1.4
    np.testing.assert_allclose(mcsim.CARFIMA(0.5, [-0.7]).acovf(200), expected, atol=1e-12)


@given(st.floats(0.02, 0.98))
def test_carfima_of_order_zero_is_fractional_gaussian_noise(hurst):
    h, model = np.arange(40.0), mcsim.CARFIMA(hurst, sigma=2, step=3)
    power = 2 * hurst
    expected = 2 * 3**power * ((h + 1) ** power - 2 * h**power + np.abs(h - 1) ** power)
    np.testing.assert_allclose(model.acovf(40), expected, rtol=0, atol=1e-11 * expected[0])


@pytest.mark.parametrize(("hurst", "alpha", "beta"), CARFIMAS)
def test_aliased_spectrum_matches_the_plain_sum(hurst, alpha, beta):
    model, w = mcsim.CARFIMA(hurst, alpha, beta), np.array([1e-4, 0.3, 2.0, np.pi])

    def plain(reach):
        aliases = w + 2 * np.pi * np.arange(-reach, reach + 1)[:, None]
        return naive.carfima_density(aliases, hurst, alpha, beta).sum(axis=0)

    np.testing.assert_allclose(model.spectrum(w, aliases=100), plain(100), rtol=1e-10)
    # The tail beyond K falls as (K + 1/2)^-decay, so two partial sums give the limit.
    decay = 2 * hurst - 2 + 2 * (len(alpha) - len(beta))
    ratio = (40_000.5 / 20_000.5) ** decay
    limit = plain(40_000) + (plain(40_000) - plain(20_000)) / (ratio - 1)
    np.testing.assert_allclose(model.spectrum(w), limit, rtol=1e-9)
    np.testing.assert_allclose(model.spectrum(2 * np.pi - w), limit, rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "pole"),
    [
        (mcsim.ARFIMA(0.3, [0.5], [0.3], 2), -0.6),
        (mcsim.ARFIMAGARCH(0.2, [0.4], [], 0.4, [0.3], [0.3]), -0.4),
        (mcsim.CARFIMA(0.8, sigma=2, step=0.5), -0.6),
        (mcsim.CARFIMA(0.75, [-2, -1], [0.3], 2, 0.5), -0.5),
    ],
    ids=str,
)
def test_the_spectrum_integrates_to_the_autocovariances(model, pole):
    found = [naive.spectral_acovf(model.spectrum, lag, [0, np.pi], [pole, 0]) for lag in range(3)]
    np.testing.assert_allclose(found, model.acovf(3), rtol=1e-5)


def test_asymptotic_errors_match_closed_forms():
    errors = mcsim.ARFIMA(0.2, [0.5], sigma=2).asymptotic_se(100)
    cross = -np.log(0.5) / 0.5
    information = np.array([[np.pi**2 / 6, cross], [cross, 1 / 0.75]])
    expected = np.sqrt(np.diag(np.linalg.inv(information)) / 100)
    assert [errors["d"], errors["ar1"]] == pytest.approx(expected, rel=1e-7)
    assert errors["sigma2"] == pytest.approx(4 * np.sqrt(2 / 100), rel=1e-7)
    known = mcsim.ARFIMA(0.2, [0.5]).asymptotic_se(100, fixed=["d"])
    assert known["ar1"] == pytest.approx(np.sqrt(0.75 / 100), rel=1e-7)
