"""The compiled searches against tight searches on plain criteria, and against other packages."""

import naive
import numpy as np
import pytest
from scipy import linalg, optimize

import mcsim


def assert_is_optimum(criterion, estimates, bounds=None, tolerance=1e-6):
    """Newton's method, on accurate differences, must not move the free estimates."""
    x = np.array(estimates)
    free = np.ones(len(x), bool) if bounds is None else np.abs(x) < np.array(bounds) - 1e-9

    def gradient(x):
        return (
            4 * naive.derivatives(criterion, x, 1e-4) - naive.derivatives(criterion, x, 2e-4)
        ) / 3

    hessian = naive.derivatives(gradient, x, 1e-4)[np.ix_(free, free)]
    assert np.linalg.eigvalsh(hessian).min() > 0
    assert np.abs(np.linalg.solve(hessian, gradient(x)[free])).max() < tolerance
    assert (gradient(x)[~free] * x[~free] < 0).all()  # A bound is pressed from inside.


def values(fit, *names):
    return [fit.params[name] for name in names]


@pytest.mark.parametrize("algorithm", ["schur", "fft"])
@pytest.mark.parametrize("seed", range(6))
def test_exact_ml(seed, algorithm):
    y = mcsim.ARFIMA(0.2, [0.5], [0.3]).simulate(100, rng=seed)
    fit = mcsim.fit(y, ar=1, ma=1, starts=1, algorithm=algorithm)

    def criterion(x):
        acovf = naive.arfima_acovf(x[0], x[1:2], x[2:], 100, terms=3000)
        return -naive.profile_loglik(linalg.toeplitz(acovf), y - y.mean())[0]

    assert fit.converged and fit.loglik == pytest.approx(-criterion(values(fit, "d", "ar1", "ma1")))
    assert_is_optimum(criterion, values(fit, "d", "ar1", "ma1"), [0.499, 0.99, 0.99])


def test_the_same_optimum_as_a_reference_search_from_the_same_start():
    y = mcsim.ARFIMA(0.2, [0.6, -0.4], [0.5, 0.3]).simulate(300, rng=1)
    fit = mcsim.fit(y, ar=2, ma=2, starts=1, centre="none")

    def criterion(x):
        acovf = naive.arfima_acovf(x[0], x[1:3], x[3:], 300, terms=300)
        return -naive.profile_loglik(linalg.toeplitz(acovf), y)[0] / 300

    box = [(-0.45, 0.45), (-1, 1), (-0.6, 0), (-1, 1), (-1, 1)]
    reference = optimize.minimize(criterion, np.zeros(5), jac="3-point", bounds=box, tol=1e-15)
    found = values(fit, "d", "ar1", "ar2", "ma1", "ma2")
    assert found == pytest.approx(reference.x, abs=2e-6)
    assert_is_optimum(criterion, found)


@pytest.mark.parametrize("method", ["whittle", "exact_ml"])
def test_carfima(method):
    y = mcsim.CARFIMA(0.75, [-2, -1], sigma=2).simulate(256, rng=2)
    fit = mcsim.fit(y, method, alpha=2, starts=1, centre="none")

    def criterion(x):
        model = mcsim.CARFIMA(x[0], x[1:])
        if method == "whittle":
            return -naive.whittle_loglik(y, model.spectrum)[0]
        return -naive.profile_loglik(linalg.toeplitz(model.acovf(256)), y)[0]

    assert_is_optimum(criterion, values(fit, "hurst", "alpha1", "alpha2"))


def test_css():
    y = mcsim.SARFIMA(0.8, 0.2, 4, [0.3], sma=[0.4], mean=3).simulate(200, rng=0, burn_in=0)
    fit = mcsim.fit(y, "css", period=4, ar=1, sma=1, centre="estimate")

    def criterion(x):
        return (naive.zero_start_residuals(y - x[0], x[1], x[2], 4, x[3:4], sma=x[4:]) ** 2).sum()

    assert_is_optimum(criterion, values(fit, "mean", "d", "ds", "ar1", "sma1"))


@pytest.mark.parametrize("d", [0.3, 2.5])
def test_garch_ml(d):
    y = mcsim.ARFIMAGARCH(d, [-0.4], [], 0.4, [0.3], [0.4]).simulate(500, rng=1, burn_in=0)
    fit = mcsim.fit(y, "garch_ml", ar=1, alpha=1, beta=1, centre="none")

    def criterion(x):
        e = naive.zero_start_residuals(y, x[0], ar=x[1:2])
        h = naive.garch_variances(e, x[2], x[3:4], x[4:])
        return (np.log(2 * np.pi * h) + e**2 / h).sum() / 2

    found = values(fit, "d", "ar1", "omega", "alpha1", "beta1")
    assert fit.loglik == pytest.approx(-criterion(found)) and abs(found[0] - d) < 0.15
    assert_is_optimum(criterion, found)


@pytest.mark.parametrize("kind", ["ols", "spectral", "yule_walker"])
def test_autoregressions_and_the_distance_to_them(kind):
    y = mcsim.ARFIMA(0.3, [0.4], [0.3]).simulate(200, rng=3)
    padded = np.concatenate([np.zeros(8), y - y.mean(), np.zeros(8)])
    rows = np.lib.stride_tricks.sliding_window_view(padded, 9)[:, ::-1]
    rows = {"ols": rows[8:200], "spectral": rows[:200], "yule_walker": rows}[kind]
    a = np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]
    long = mcsim.fit(y, "autoregression", m=8, autoregression=kind)
    assert values(long, *naive.flat(ar=a)) == pytest.approx(a)

    def criterion(x):
        gap = a + naive.zero_start_residuals(np.eye(1, 9)[0], x[0], ar=x[1:2], ma=x[2:])[1:]
        return gap @ rows[:, 1:].T @ rows[:, 1:] @ gap

    fit = mcsim.fit(y, "ar_distance", ar=1, ma=1, m=8, autoregression=kind, starts=1)
    assert_is_optimum(criterion, values(fit, "d", "ar1", "ma1"))


def test_gph_is_the_log_periodogram_regression():
    y = mcsim.ARFIMA(0.3).simulate(400, rng=0)
    w = 2 * np.pi * np.arange(1, 21) / 400
    slope = np.polyfit(-2 * np.log(2 * np.sin(w / 2)), np.log(np.abs(np.fft.fft(y)[1:21]) ** 2), 1)[
        0
    ]
    assert mcsim.fit(y, "gph").params["d"] == pytest.approx(slope)


@pytest.mark.parametrize("d", [-0.4, 0.0, 0.4, 0.7, 1.3, 1.9])
def test_local_whittle_estimators_match_pyelw(d):
    import pyelw

    y = mcsim.ARFIMA(d).simulate(512, rng=7, burn_in=0)
    pairs = [
        (mcsim.fit(y, "local_whittle", m=57), pyelw.LW().fit(y, m=57)),
        (mcsim.fit(y, "exact_local_whittle", m=57, centre="none"), pyelw.ELW().fit(y, m=57)),
    ]
    for trend in (0, 1):
        ours = mcsim.fit(y + 9, "exact_local_whittle", m=57, two_step=True, trend=trend)
        pairs.append((ours, pyelw.TwoStepELW(trend_order=trend).fit(y + 9, m=57)))
    for ours, theirs in pairs:
        assert ours.params["d"] == pytest.approx(theirs.d_hat_, abs=1e-5)


def test_exact_local_whittle_finds_the_lowest_of_several_minima():
    grid, several = np.linspace(-1, 2.2, 321), 0
    for y in mcsim.ARFIMA(0.2, mean=10).simulate(128, size=8, rng=0):
        w = 2 * np.pi * np.arange(1, 24) / 128
        spectra = [np.abs(np.fft.fft(naive.zero_start_residuals(y, d))[1:24]) ** 2 for d in grid]
        criterion = np.log(np.mean(spectra, axis=1)) - 2 * grid * np.log(w).mean()
        several += (np.diff(np.sign(np.diff(criterion))) > 0).sum() > 1
        found = mcsim.fit(y, "exact_local_whittle", m=23, centre="none").params["d"]
        assert found == pytest.approx(grid[criterion.argmin()], abs=0.01)
    assert several


def test_arma_fit_and_forecasts_match_statsmodels():
    from statsmodels.tsa.arima.model import ARIMA

    y = mcsim.ARFIMA(1.0, [0.6], [0.3]).simulate(300, rng=0)
    fit = mcsim.fit(y, ar=1, ma=1, differences=1, fixed={"d": 1}, centre="none")
    model = ARIMA(y, order=(1, 1, 1))
    ours = values(fit, "ar1", "ma1", "sigma2")
    assert ours == pytest.approx(model.fit().params, abs=2e-4)
    theirs, forecast = model.filter(ours), fit.forecast(5)
    assert fit.loglik == pytest.approx(theirs.llf, abs=1e-3)
    np.testing.assert_allclose(forecast.mean, theirs.get_forecast(5).predicted_mean, rtol=1e-6)
    np.testing.assert_allclose(forecast.se, theirs.get_forecast(5).se_mean, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "method", "options"),
    [
        (mcsim.ARFIMA(0.2, [0.5, -0.3], [0.4], 2), "exact_ml", {"ar": 2, "ma": 1}),
        (mcsim.ARFIMA(0.2, [-0.5]), "truncated_ml", {"ar": 1}),
        (mcsim.ARFIMA(0.2, [], [0.4]), "whittle", {"ma": 1}),
        (mcsim.ARFIMA(0.2, [-0.5]), "ar_distance", {"ar": 1}),
        (mcsim.SARFIMA(0.1, 0.1, 4, [-0.5]), "css", {"ar": 1, "period": 4}),
        (mcsim.CARFIMA(0.7, [-2, -1], sigma=2, step=0.5), "whittle", {"alpha": 2, "step": 0.5}),
        (mcsim.CARFIMA(0.7, [-2, -1], sigma=2), "exact_ml", {"alpha": 2}),
        (mcsim.ARFIMAGARCH(0.2, [], [], 0.4, [0.3], [0.3]), "garch_ml", {"alpha": 1, "beta": 1}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_standard_errors_match_the_scatter_of_the_estimates(model, method, options):
    fit = mcsim.fit(model.simulate(1500, size=250, rng=0), method, **options)
    assert fit.converged.all()
    for name, estimates in fit.params.items():
        assert np.median(fit.se[name]) == pytest.approx(estimates.std(), rel=0.2), name


def test_full_steps_are_undamped_gauss_newton_iterates():
    y = mcsim.ARFIMA(0.3, [0.5], [0.3]).simulate(60, rng=5)
    options = {"ar": 1, "ma": 1, "starts": 1, "arma_bound": 1000}

    def residuals(x):
        return naive.zero_start_residuals(y - y.mean(), x[0], ar=x[1:2], ma=x[2:])

    x = np.array([0.1, 0.2, 0.1])
    options["start"] = dict(zip(("d", "ar1", "ma1"), x, strict=True))
    for steps in (1, 2, 3):
        x = x - np.linalg.lstsq(np.array(naive.derivatives(residuals, x)).T, residuals(x))[0]
        fit = mcsim.fit(y, "css", optimiser="full_steps", max_iterations=steps, **options)
        assert values(fit, "d", "ar1", "ma1") == pytest.approx(x, abs=1e-5) and not fit.converged
        damped = mcsim.fit(y, "css", max_iterations=steps, **options)
        assert values(damped, "d", "ar1", "ma1") != pytest.approx(x, abs=1e-3)


@pytest.mark.parametrize(
    ("method", "options"), [("css", {}), ("garch_ml", {"centre": "estimate"}), ("ar_distance", {})]
)
def test_a_cancelling_root_does_not_add_one_to_the_niles_d(real_series, method, options):
    fit = mcsim.fit(real_series("nile_minima"), method, ma=1, **options)
    assert fit.params["d"] == pytest.approx(0.36, abs=0.05)


def test_the_unbounded_search_is_still_on_offer(real_series):
    fit = mcsim.fit(
        real_series("nile_minima"), "css", ma=1, arma_bound=1000, cancelling_roots="allow"
    )
    assert fit.params["d"] == pytest.approx(1.398, abs=0.001) and "invertible" in fit.message


@pytest.mark.parametrize(("d", "ar", "centre"), [(0.3, 0.9, "sample"), (1.3, 0.1, "estimate")])
def test_a_css_batch_finds_the_optimum_on_either_side_of_a_unit_root(d, ar, centre):
    y = mcsim.ARFIMA(d, [ar]).simulate(500, size=100, rng=0)
    batch, thorough = (mcsim.fit(y, "css", ar=1, centre=centre, **o) for o in ({}, {"starts": 16}))
    assert np.mean(np.abs(batch.params["d"] - thorough.params["d"]) < 1e-3) >= 0.97
    assert np.median(batch.params["d"]) == pytest.approx(d, abs=0.04)


def test_css_selects_orders_as_often_as_chance_allows():
    series = mcsim.ARFIMA(0.3).simulate(200, size=30, rng=0)
    best = [mcsim.select_order(y, "css", "bic", ar=1, ma=1, centre="estimate")[0] for y in series]
    assert np.mean([not fit.orders for fit in best]) >= 0.75


def test_a_persistent_ar_lies_inside_the_default_bound():
    y = mcsim.ARFIMA(0, [1.9, -0.9025]).simulate(2000, rng=1)
    fit = mcsim.fit(y, ar=2)
    assert fit.status == "converged" and abs(fit.params["d"]) < 2 * fit.se["d"]


def test_tapers_match_pyelw_and_a_plain_twin():
    import pyelw

    y = mcsim.ARFIMA(1.2).simulate(512, rng=7)
    fit, theirs = mcsim.fit(y, "local_whittle", m=57, taper="hurvich_chen"), pyelw.LW(taper="hc")
    assert fit.params["d"] == pytest.approx(theirs.fit(y, m=57).d_hat_, abs=2e-3)
    bell = 1 - np.cos(2 * np.pi * (np.arange(512) + 0.5) / 512)
    ordinates, w = np.abs(np.fft.fft(bell * (y - y.mean()))) ** 2, 2 * np.pi * np.arange(512) / 512
    regressor = -2 * np.log(2 * np.sin(w[2:256] / 2))
    slope = np.polyfit(regressor[:20], np.log(ordinates[2:22]), 1)[0]
    assert mcsim.fit(y, "gph", m=20, taper=True).params["d"] == pytest.approx(slope)
    fit = mcsim.fit(y, "whittle", taper="cosine", bounds={"d": [0, 2]})

    def criterion(x):
        return (
            np.log(np.mean(ordinates[2:256] * np.exp(-x[0] * regressor))) + x[0] * regressor.mean()
        )

    assert_is_optimum(criterion, values(fit, "d"))


@pytest.mark.parametrize(
    ("method", "options", "name"),
    [
        ("whittle", {"period": 12}, "ds"),
        ("local_whittle", {}, "d"),
        ("local_whittle", {"taper": "cosine"}, "d"),
        ("local_whittle", {"taper": "hurvich_chen"}, "d"),
        ("gph", {"taper": "cosine"}, "d"),
        ("gph", {"taper": "hurvich_chen"}, "d"),
    ],
)
def test_errors_hold_in_a_short_series(method, options, name):
    fit = mcsim.fit(mcsim.ARFIMA().simulate(120, size=1000, rng=0), method, **options)
    assert np.median(fit.se[name]) == pytest.approx(fit.params[name].std(), rel=0.13)


@pytest.mark.parametrize("fixed", [{}, {"ds": 0.3}])
def test_a_seasonal_search_ends_at_the_best_point_where_d_plus_ds_is_a_half(fixed):
    y = mcsim.SARFIMA(0.4, 0.4, 4).simulate(120, rng=2)
    fit = mcsim.fit(y, "modified_profile", period=4, regressors="seasonal", fixed=fixed)
    assert fit.status == "on_bound" and "d + ds is at 0.5" in fit.message
    assert fit.params["d"] + fit.params["ds"] == pytest.approx(0.499)
    assert np.isfinite([fit.params["season2"], fit.se["d"], fit.loglik]).all()
    columns = np.equal.outer(np.arange(120) % 4, np.arange(4)).astype(float)

    def criterion(d):
        inverse = np.linalg.inv(linalg.toeplitz(mcsim.SARFIMA(d, 0.499 - d, 4).acovf(120)))
        gram = columns.T @ inverse @ columns
        e = y - columns @ np.linalg.solve(gram, columns.T @ inverse @ y)
        determinants = np.linalg.slogdet(gram)[1] - (1 - 2 / 120) * np.linalg.slogdet(inverse)[1]
        return determinants + 114 * np.log(e @ inverse @ e)

    if not fixed:
        best = optimize.minimize_scalar(criterion, bounds=(0.01, 0.49), method="bounded")
        assert fit.params["d"] == pytest.approx(best.x, abs=1e-4)
        assert fit.conf_int()["d"][1] > fit.params["d"] + 0.03  # The profile moves along the limit.
