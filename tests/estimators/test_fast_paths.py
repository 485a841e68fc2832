"""Each short cut gives what the long way gives."""

import numpy as np
import pytest
from scipy import linalg, optimize, signal

import mcsim
from mcsim.estimators import bands
from mcsim.kernels import line
from mcsim.processes.polynomials import difference_weights


def exact_local_whittle_criterion(y, m, d, adaptive_centre=False):
    if adaptive_centre and d > 0.5:
        y = y - (1 - np.cos(4 * np.pi * min(d, 0.75))) / 2 * y[0]
    whole = max(round(d), 0)  # Taken first, to keep rounding out of the FFT.
    changes = np.diff(y, whole, prepend=np.zeros(whole))
    differenced = signal.fftconvolve(difference_weights(d - whole, len(y)), changes)[: len(y)]
    power = np.abs(np.fft.rfft(differenced)[1 : m + 1]) ** 2
    return np.log(power.sum()) - 2 * d * np.log(2 * np.pi * np.arange(1, m + 1) / len(y)).mean()


@pytest.mark.parametrize("n", [33, 500, 1000, 20_000])
@pytest.mark.parametrize("d", [-1.7, -0.4, 0.0, 0.65, 1.0, 2.3])
@pytest.mark.parametrize("two_step", [False, True])
def test_interpolated_exact_local_whittle_is_the_direct_minimum(n, d, two_step):
    noise = np.random.default_rng(n).standard_normal(n)
    y, m = signal.fftconvolve(difference_weights(-d, n), noise)[:n], int(n**0.65)
    y -= y.mean() if two_step else 0
    options = {"bounds": {"d": (-3, 3.5)}, "centre": "none", "two_step": two_step, "m": m}
    fit = mcsim.fit(y, "exact_local_whittle", **options)
    estimate = fit.params["d"]
    if fit.status == "on_bound":  # The tapered estimate's interval ends here.
        assert two_step
        return
    below, at, above = (
        exact_local_whittle_criterion(y, m, estimate + step, two_step) for step in (-1e-4, 0, 1e-4)
    )
    assert abs(1e-4 * (above - below) / (2 * (above - 2 * at + below))) < 1e-6
    assert at < min(below, above)


@pytest.mark.parametrize(
    ("method", "options"),
    [("exact_ml", {}), ("whittle", {}), ("whittle", {"model": "carfima"}), ("local_whittle", {})],
)
def test_the_line_search_agrees_with_the_general_one(method, options, monkeypatch):
    memories = [-0.49, -0.3, 0.0, 0.3, 0.49]
    y = np.vstack([mcsim.ARFIMA(d).simulate(90, 20, rng=i) for i, d in enumerate(memories)])
    y = np.vstack([y, y.cumsum(axis=1), np.diff(y, axis=1, prepend=0)])
    quick = mcsim.fit(y, method, **options)
    monkeypatch.setattr(line, "suits", lambda *_: False)
    general = mcsim.fit(y, method, **options)
    name = next(iter(quick.params))
    assert list(quick.status) == list(general.status)
    np.testing.assert_allclose(quick.params[name], general.params[name], atol=1e-6)
    np.testing.assert_allclose(quick.se[name], general.se[name], rtol=3e-4)
    np.testing.assert_allclose(quick.loglik, general.loglik, rtol=1e-8)


@pytest.mark.parametrize("n", [15, 16, 160, 161])
def test_fractional_noise_reaches_the_dense_optimum_on_both_sides_of_the_crossover(n):
    y = mcsim.ARFIMA(0.2).simulate(n, rng=3)

    def minus_loglik(d):
        factor = linalg.cholesky(linalg.toeplitz(mcsim.ARFIMA(d).acovf(n)), lower=True)
        errors = linalg.solve_triangular(factor, y, lower=True)
        return (
            n / 2 * (np.log(2 * np.pi * errors @ errors / n) + 1) + np.log(factor.diagonal()).sum()
        )

    dense = optimize.minimize_scalar(minus_loglik, bounds=(-0.499, 0.499), options={"xatol": 1e-9})
    fit = mcsim.fit(y, centre="none")
    assert fit.params["d"] == pytest.approx(dense.x, abs=1e-6)
    assert fit.loglik == pytest.approx(-dense.fun, rel=1e-8)


@pytest.mark.parametrize("ar", [[0.5, 0.2], [1.0, -0.995]], ids=["smooth", "sharp peak"])
def test_a_search_on_bands_ends_where_one_on_all_frequencies_does(ar, monkeypatch):
    y = mcsim.ARFIMA(0.2, ar).simulate(4000, 10, rng=2)
    quick = mcsim.fit(y, "whittle", ar=2)
    monkeypatch.setattr(bands, "PAYS_FROM", 10**9)
    whole = mcsim.fit(y, "whittle", ar=2)
    for name in ("d", "ar1", "ar2"):
        np.testing.assert_allclose(quick.params[name], whole.params[name], atol=1e-6)


def test_screened_starts_find_the_best_optimum_of_the_full_search():
    rng = np.random.default_rng(5)
    for _ in range(25):
        ar, ma = ([rng.uniform(-0.97, 0.97)][: rng.integers(2)] for _ in range(2))
        y = mcsim.ARFIMA(rng.uniform(-0.45, 0.48), ar, ma).simulate(500, rng=rng)
        assert mcsim.fit(y, ar=1, ma=1).loglik > mcsim.fit(y, ar=1, ma=1, starts=24).loglik - 1e-6


@pytest.mark.parametrize(
    ("method", "n", "options"),
    [
        ("exact_ml", 2500, {}),
        ("whittle", 3100, {"ar": 1}),
        ("exact_local_whittle", 301, {}),
        ("exact_local_whittle", 301, {"two_step": True}),
    ],
)
def test_a_row_does_not_feel_its_batch(method, n, options):
    y = mcsim.ARFIMA(0.3).simulate(n, 11, rng=1)
    whole = mcsim.fit(y, method, **options).params["d"]
    for rows in (slice(3, 4), slice(1, 10)):
        assert (mcsim.fit(y[rows], method, **options).params["d"] == whole[rows]).all()
