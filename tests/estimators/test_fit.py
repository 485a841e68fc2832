"""What `mcsim.fit` does. `tests/test_contract.py` has what every method promises."""

import naive
import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import mcsim

SERIES = mcsim.ARFIMAGARCH(0.2, [0.3], alpha=[0.4]).simulate(301, size=11, rng=0)


def test_a_bound_and_a_failure_to_converge_are_reported():
    walk = SERIES[0].cumsum()
    bounded = mcsim.fit(walk, "whittle")
    assert (bounded.status, bounded.params["d"], bounded.on_bound) == ("on_bound", 0.499, True)
    assert "bound" in bounded.message and "non-stationary" in mcsim.fit(walk[:100]).message
    assert mcsim.fit(walk, "exact_ml", differences=1).params["d"] == pytest.approx(1.4, abs=0.1)
    stopped = mcsim.fit(SERIES[0], ar=1, ma=1, max_iterations=1, starts=1)
    assert stopped.status == "not_converged" and not stopped.converged


def test_a_non_stationary_series_is_fitted_or_flagged():
    y = mcsim.ARFIMAGARCH(2.4, alpha=[0.3], mean=50).simulate(400, rng=0, burn_in=0)
    assert "non-stationary" in mcsim.fit(y, "garch_ml", alpha=1).message
    for options in ({"centre": "estimate"}, {"differences": 2}):
        fit = mcsim.fit(y, "garch_ml", alpha=1, **options)
        assert fit.params["d"] == pytest.approx(2.4, abs=0.1) and "stationary" not in fit.message


def test_a_finely_sampled_carfima_is_found_from_the_default_start():
    model = mcsim.CARFIMA(0.7, [-2, -1], step=0.1)
    fit = mcsim.fit(model.simulate(1000, size=30, rng=0), alpha=2, step=0.1)
    assert np.median(fit.params["alpha1"]) == pytest.approx(-2, abs=0.3)
    assert np.median(fit.params["hurst"]) == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize("gaps", [[], [3, 40, 59]])
def test_exact_forecasts_are_the_gaussian_conditional_law(gaps):
    y = SERIES[0, :60].copy()
    y[gaps] = np.nan
    fit, seen = mcsim.fit(y, ar=1), np.flatnonzero(np.isfinite(y))
    joint, mean = linalg.toeplitz(fit.model.acovf(64)), fit.params["mean"]
    weights = np.linalg.solve(joint[np.ix_(seen, seen)], joint[seen, 60:]).T
    forecast = fit.forecast(4, level=0.9)
    np.testing.assert_allclose(forecast.mean, mean + weights @ (y[seen] - mean))
    np.testing.assert_allclose(
        forecast.se**2, np.diag(joint[60:, 60:] - weights @ joint[seen, 60:])
    )
    np.testing.assert_allclose(forecast.upper, forecast.mean + 1.6448536 * forecast.se)
    assert fit.nobs == 60 - len(gaps)


def test_autoregressive_forecasts_leave_no_residual():
    fit = mcsim.fit(SERIES[0], "ar_distance", ar=1)
    extended = np.append(SERIES[0], fit.forecast(3).mean) - fit.params["mean"]
    e = naive.zero_start_residuals(extended, fit.params["d"], ar=[fit.params["ar1"]])
    np.testing.assert_allclose(e[-3:], 0, atol=1e-12)
    following = np.array([1.5])
    assert fit.holdout_errors(following) == pytest.approx(1.5 - fit.forecast(1).mean[0])


def test_an_integrated_garch_fit_still_forecasts():
    fit = mcsim.fit(
        SERIES[0], "garch_ml", alpha=1, beta=1, fixed={"alpha1": 0.2, "beta1": 0.8, "d": 0}
    )
    assert np.diff(fit.forecast(4).se ** 2) == pytest.approx([fit.params["omega"]] * 3)


def test_order_selection_finds_the_true_orders():
    y = mcsim.ARFIMA(0.2, [0.6, -0.5]).simulate(1000, rng=0)
    fits = mcsim.select_order(y, "whittle", "bic", ar=3, ma=1)
    assert len(fits) == 8 and fits[0].orders == {"ar": 2}
    assert fits[0].bic == pytest.approx(-2 * fits[0].loglik + 5 * np.log(1000))
    continuous = mcsim.CARFIMA(0.7, [-3, -0.8]).simulate(1000, rng=0)
    assert mcsim.select_order(continuous, "whittle", alpha=2)[0].orders == {"alpha": 2}


def test_a_long_series_is_screened_and_then_fitted_whole():
    y = mcsim.ARFIMA(0.3, [0.5], [0.2]).simulate(30_000, rng=0)
    thorough, plain = mcsim.fit(y, ar=1, ma=1), mcsim.fit(y, ar=1, ma=1, starts=1)
    assert thorough.nobs == 30_000 and thorough.params == pytest.approx(plain.params, abs=1e-5)


@pytest.mark.parametrize(
    ("series", "method", "options", "message"),
    [
        (SERIES[0], "exactml", {}, "Did you mean 'exact_ml'"),
        (SERIES[0], "exact_ml", {"center": "none"}, "Did you mean 'centre'"),
        (SERIES[0], "exact_ml", {"centre": "smaple"}, "Did you mean 'sample'"),
        (SERIES[0], "exact_ml", {"ar": -1}, "ar: must be greater than or equal to 0"),
        (SERIES[0], "exact_ml", {"ar": 10**6}, "less than or equal to 50"),
        (SERIES[0], "exact_ml", {"fixed": {"d": 0.7}}, "differences"),
        (SERIES[0], "exact_ml", {"ar": 2, "fixed": {"ar1": 0.1}}, "Fix all"),
        (SERIES[0], "exact_ml", {"start": "truth"}, "only in a study"),
        (SERIES[0], "css", {"sar": 1}, "needs its period"),
        (SERIES[0], "gph", {"m": 200}, "at least 401 observations"),
        (SERIES[0, :4], "exact_ml", {}, "at least 8 observations"),
        (np.full(50, 0.1), "exact_ml", {}, "constant"),
        (np.insert(SERIES[0], 7, np.nan), "whittle", {}, "missing, first value 8"),
        (np.full(50, np.nan), "exact_ml", {}, "only 0 values"),
        (SERIES[0] * 1e200, "css", {}, "too large"),
        (pd.DataFrame(SERIES.T), "css", {}, "one column"),
        (pd.Series(pd.date_range("2000", periods=50)), "css", {}, "dates"),
        (SERIES[0], "garch_ml", {"period": 12}, "use exact_ml, modified_profile, whittle, css"),
        (SERIES[0][:, None], "css", {}, "1-D"),
        (["a", "b"], "css", {}, "only numbers"),
        (np.arange(10.0**6) % 7, "exact_ml", {"alpha": 1}, "limit"),
    ],
)
def test_bad_requests_name_the_cause(series, method, options, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.fit(series, method, **options)


def test_a_bound_is_named_with_its_option():
    assert (
        "d is on its bound, which bounds.d sets" in mcsim.fit(SERIES[0].cumsum(), "whittle").message
    )
    message = mcsim.fit(SERIES[0], ar=1, arma_bound=0.1).message
    assert "The ar polynomial" in message and "arma_bound = 0.1" in message


def test_the_covariance_p_values_and_summary_agree_with_the_errors():
    fit = mcsim.fit(SERIES[0], ar=2, regressors="trend")
    assert list(fit.cov) == ["d", "ar1", "ar2", "sigma", "mean", "trend"]
    assert np.sqrt(np.diag(fit.cov)) == pytest.approx([fit.se[name] for name in fit.cov])
    assert fit.cov.loc["d", "ar1"] < 0 and fit.cov.loc["mean", "trend"] < 0
    for name in ("ar2", "trend"):  # The interval at the p-value's level ends at zero.
        ends = fit.conf_int(1 - fit.pvalues[name])[name]
        assert min(map(abs, ends)) == pytest.approx(0, abs=1e-8)
    assert np.ptp(fit.conf_int(method="normal")["mean"]) == pytest.approx(3.919928 * fit.se["mean"])
    assert f"{fit.pvalues['ar2']:.4f}" in fit.summary() and repr(fit.summary()) == fit.summary()


@pytest.mark.parametrize(
    ("method", "options", "name"),
    [("css", {"ar": 1}, "ar1"), ("garch_ml", {"alpha": 1, "errors": "information"}, "alpha1")],
)
def test_a_profile_interval_ends_where_the_likelihood_ratio_test_rejects(method, options, name):
    batch = mcsim.fit(SERIES[:3], method, intervals="profile", **options)
    for row, fit in enumerate(batch):
        for end in fit.conf_int()[name]:
            held = mcsim.fit(SERIES[row], method, fixed={name: end}, **options)
            assert 2 * (fit.loglik - held.loglik) == pytest.approx(3.8415, abs=0.005)
    assert (batch.columns()[f"{name}_upper"] == batch.conf_int()[name][1]).all()


@pytest.mark.parametrize(
    ("d", "seed", "method", "options"),
    [
        (0.3, 25, "css", {"period": 12, "sma": 1}),
        (0.2, 9, "exact_ml", {"ar": 1, "ma": 1}),
        (0.2, 10, "exact_ml", {"ar": 1, "ma": 1}),
    ],
)
def test_a_profile_interval_follows_whichever_optimum_reaches_furthest(d, seed, method, options):
    y = mcsim.ARFIMA(d).simulate(129, rng=seed)
    fit = mcsim.fit(y, method, **options)
    upper = fit.conf_int(method="profile")["d"][1]
    ratio = 2 * (fit.loglik - mcsim.fit(y, method, fixed={"d": upper}, **options).loglik)
    assert ratio == pytest.approx(3.8415, abs=0.02) or (upper == 0.499 and ratio < 3.8415)


def test_carfima_takes_differences():
    y = mcsim.CARFIMA(0.7, mean=0.5).simulate(300, rng=0)
    levels = mcsim.fit(np.append(0, y.cumsum()), "whittle", model="carfima", differences=1)
    plain = mcsim.fit(y, "whittle", model="carfima")
    assert list(levels.params.values()) == pytest.approx(list(plain.params.values()))
    assert levels.forecast(2).mean == pytest.approx(y.sum() + plain.forecast(2).mean.cumsum())


def test_lists_of_masked_arrays_and_of_frames_are_batches():
    masked = [np.ma.masked_array(np.where(row > 2, 1e20, row), row > 2) for row in SERIES[:2]]
    expected = mcsim.fit(np.where(SERIES[:2] > 2, np.nan, SERIES[:2]), starts=1).params["sigma"]
    assert (mcsim.fit(masked).params["sigma"] == expected).all()
    frames = [pd.DataFrame({"y": row}) for row in SERIES[:2]]
    assert (mcsim.fit(frames, "gph").params["d"] == mcsim.fit(SERIES[:2], "gph").params["d"]).all()


def test_a_study_gets_each_rows_caution_and_no_more():
    calm = mcsim.ARFIMA(0.1).simulate(1000, size=2, rng=0)
    assert "caution" not in mcsim.fit(calm).columns()
    calm[1] = calm[1].cumsum()
    first, second = mcsim.fit(calm).columns()["caution"]
    assert first == "" and "non-stationary" in second and "bound" not in second
