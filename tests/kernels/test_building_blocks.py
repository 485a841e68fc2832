import naive
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from mcsim.kernels import filters, lanemath, lanes, schur
from mcsim.kernels.css import Filter, residuals_each
from mcsim.kernels.garch import Garch, scores_each
from mcsim.kernels.linalg import invert_each


def test_exp_in_lanes_is_accurate_to_the_last_place():
    @numba.njit
    def apply(x):
        out = np.empty_like(x)
        for i in range(0, len(x), 4):
            values = lanemath.exp(lanes.load(x, i))
            for k in range(4):
                out[i + k] = lanes.lane(values, k)
        return out

    x = np.append(np.linspace(-700, 700, 4000), np.random.default_rng(0).normal(size=4000))
    assert np.abs(apply(x) / np.exp(x) - 1).max() < 4e-16
    assert np.isnan(apply(np.full(4, np.nan))).all()


@pytest.mark.parametrize(
    "n", [1, 2, 15, 16, 17, 32, 33, 48, 49, 100, 1000, 1024, 1025, 2048, 4097, 9000]
)
def test_both_convolutions_match_numpy(n):
    from mcsim.kernels.fft import twiddles

    weights, x = np.random.default_rng(n).normal(size=(2, n))
    for table in (np.empty((0, 2)), twiddles(n)):
        found = filters.convolve_rows(weights, x[None], table)[0]
        np.testing.assert_allclose(found, np.convolve(weights, x)[:n], atol=1e-11)


@given(st.integers(1, 60), st.integers(1, 6), st.integers(0, 70))
def test_schur_whitens_and_colours_like_a_dense_cholesky(n, rows, band):
    rng = np.random.default_rng([n, rows, band])
    weights = np.append(1, 0.6 ** np.arange(1, band + 1) * rng.uniform(-0.6, 0.6, band))
    acovf = np.correlate(weights, weights, "full")[band:]
    padded = np.append(acovf, np.zeros(n))[:n]
    factor, x = linalg.cholesky(linalg.toeplitz(padded), lower=True), rng.normal(size=(rows, n))
    white, log_determinant = schur.whiten_rows(acovf, x)
    np.testing.assert_allclose(white, np.linalg.solve(factor, x.T).T, atol=1e-9)
    assert log_determinant == pytest.approx(2 * np.log(np.diag(factor)).sum(), abs=1e-9)
    np.testing.assert_allclose(schur.colour_rows(padded, x), x @ factor.T, atol=1e-10)


def test_inverse_of_the_free_block():
    x = np.random.default_rng(0).normal(size=(9, 4))
    matrix, free = x.T @ x, np.array([True, False, True, True])
    found = invert_each(np.array([matrix, -matrix]), free)
    block = np.ix_(free, free)
    np.testing.assert_allclose(found[0][block], np.linalg.inv(matrix[block]))
    assert not found[0][1].any() and np.isnan(found[1][block]).all()


@pytest.mark.parametrize("n", [80, 1500])
def test_css_residuals_and_their_derivatives(n):
    y = np.random.default_rng(1).normal(size=n)
    x = np.array([0.3, 0.35, -0.2, 0.5, -0.2, 0.4, 0.3, -0.4, 0.1])

    def residuals(x):
        parts = {"ar": x[3:5], "ma": x[5:6], "sar": x[6:7], "sma": x[7:]}
        return naive.zero_start_residuals(y - x[0], x[1], x[2], 4, **parts)

    model = Filter((2, 1, 1, 2), 4, filters.convolution_table(n))
    rows = residuals_each(model, y[None], x[None], np.ones(9, bool))[0]
    np.testing.assert_allclose(rows[0], residuals(x), atol=1e-10)
    np.testing.assert_allclose(rows[1:], naive.derivatives(residuals, x), atol=1e-7)


def test_garch_variances_and_their_derivatives():
    y = np.random.default_rng(2).normal(size=120)
    x = np.array([0.1, 0.3, 0.0, 0.4, -0.3, 0.2, 0.15, 0.1, 0.3, 0.2])

    def variances(x):
        e = naive.zero_start_residuals(y - x[0], x[1], x[2], 1, x[3:4], x[4:5])
        return naive.garch_variances(e, x[5], x[6:8], x[8:])

    model = Garch(Filter((1, 1, 0, 0), 1, filters.convolution_table(120)), 2, 2)
    _, found = scores_each(model, y[None], x[None], np.ones(10, bool))
    np.testing.assert_allclose(found[0, 0], variances(x), rtol=1e-12)
    expected = naive.derivatives(lambda x: np.log(variances(x)), x)
    np.testing.assert_allclose(found[0, 1:], expected, atol=1e-7)
