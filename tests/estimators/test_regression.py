"""Regressors, seasons and gaps in the exact likelihood, against dense algebra and statsmodels."""

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

import mcsim

N = 70
X = np.random.default_rng(0).normal(size=(N + 3, 2)).cumsum(axis=0)
AR, MA = naive.stable_coefficients(-1, 2), naive.stable_coefficients(1, 2)
GAPS = st.sets(st.integers(0, N - 1), max_size=20)


def dense_regression(covariance, columns, y):
    """The log-likelihood, the GLS coefficients and their covariance, and the modified criterion."""
    seen = np.isfinite(y)
    covariance, columns, y = covariance[np.ix_(seen, seen)], columns[seen], y[seen]
    (n, k), precision = columns.shape, np.linalg.inv(covariance)
    information = columns.T @ precision @ columns
    slopes = np.linalg.solve(information, columns.T @ precision @ y)
    loglik, sigma = naive.profile_loglik(covariance, y - columns @ slopes)
    modified = (1 / n - 0.5) * np.linalg.slogdet(covariance)[1] - (n - k - 2) * np.log(sigma)
    modified -= np.linalg.slogdet(information)[1] / 2
    return loglik, slopes, sigma**2 * np.linalg.inv(information), modified


def held(d, **parts):
    orders = {name: len(values) for name, values in parts.items()}
    return {"fixed": {"d": d, **naive.flat(**parts)}, **orders}


@pytest.mark.parametrize("algorithm", ["schur", "fft", "kalman"])
@given(d=st.floats(-0.49, 0.49), ar=AR, ma=MA, gaps=GAPS)
def test_the_likelihood_with_regressors_and_gaps(algorithm, d, ar, ma, gaps):
    y = mcsim.ARFIMA(d, ar, ma, mean=3).simulate(N, rng=1) + X[:N] @ [1, -2]
    y[list(gaps)] = np.nan
    fit = mcsim.fit(y, regressors=["trend", X[:N]], algorithm=algorithm, **held(d, ar=ar, ma=ma))
    columns = np.column_stack([np.ones(N), np.arange(1, N + 1), X[:N]])
    covariance = linalg.toeplitz(naive.arfima_acovf(d, ar, ma, N))
    loglik, slopes, spread, _ = dense_regression(covariance, columns, y)
    names = ["mean", "trend", "x1", "x2"]
    assert fit.loglik == pytest.approx(loglik, rel=1e-8)
    assert [fit.params[name] for name in names] == pytest.approx(slopes, rel=1e-6, abs=1e-7)
    np.testing.assert_allclose(fit.cov.loc[names, names], spread, rtol=1e-5, atol=1e-10)


@given(
    st.floats(-0.4, 0.24),
    st.floats(-0.45, 0.24),
    st.sampled_from([2, 3, 4, 7, 12]),
    st.tuples(AR, MA, AR, MA),
)
def test_the_seasonal_likelihood(d, ds, period, parts):
    model = mcsim.SARFIMA(d, ds, period, *parts)
    y, options = (
        model.simulate(N, rng=2),
        held(d, **dict(zip(("ar", "ma", "sar", "sma"), parts, strict=True))),
    )
    options["fixed"]["ds"] = ds
    fit = mcsim.fit(y, period=period, centre="none", **options)
    expected = naive.profile_loglik(linalg.toeplitz(model.acovf(N)), y)[0]
    assert fit.loglik == pytest.approx(expected, rel=1e-8)


def test_the_modified_profile_likelihood_and_its_intervals():
    y = mcsim.ARFIMA(0.0, [-0.3]).simulate(N, rng=3) + X[:N, 0]
    y[[4, 30]] = np.nan
    fit, columns = (
        mcsim.fit(y, "modified_profile", ar=1, regressors=X[:N, 0]),
        np.c_[np.ones(N), X[:N, 0]],
    )

    def at(d, ar):
        return dense_regression(
            linalg.toeplitz(naive.arfima_acovf(d, [ar], [], N, 400)), columns, y
        )

    def profile(d):
        return -optimize.minimize_scalar(lambda ar: -at(d, ar)[3], bounds=(-0.9, 0.93)).fun

    best = np.array([fit.params["d"], fit.params["ar1"]])
    assert naive.derivatives(lambda x: at(*x)[3], best) == pytest.approx([0, 0], abs=1e-4)
    assert fit.loglik == pytest.approx(at(*best)[0], rel=1e-8)
    for end in fit.conf_int(0.5)["d"]:
        assert 2 * (at(*best)[3] - profile(end)) == pytest.approx(0.45494, abs=2e-3)


@given(
    st.floats(-0.4, 0.4), AR, st.sets(st.integers(2, N - 1), max_size=30), st.sampled_from([1, 2])
)
def test_gaps_in_an_integrated_series(d, ar, gaps, order):
    """Given its first values, the series is normal, with the differences' covariance cumulated."""
    y = mcsim.ARFIMA(d + order, ar).simulate(N, rng=4)
    y[list(gaps)] = np.nan
    fit = mcsim.fit(y, differences=order, centre="none", **held(d + order, ar=ar))
    size, seen = N + 2 - order, np.flatnonzero(np.isfinite(y[order:]))
    sums = np.linalg.matrix_power(np.tri(size), order)
    joint = sums @ linalg.toeplitz(naive.arfima_acovf(d, ar, [], size)) @ sums.T
    path = y[order - 1] + (order - 1) * (y[1] - y[0]) * np.arange(1, size + 1)
    errors, covariance = y[order:] - path[:-2], joint[:-2, :-2]
    # Forming the cumulated covariance squares its condition number, so factor it from its root.
    root = sums @ linalg.cholesky(linalg.toeplitz(naive.arfima_acovf(d, ar, [], size)), lower=True)
    factor = np.linalg.qr(root[seen].T, mode="r").T
    factor *= np.sign(np.diag(factor))
    white = linalg.solve_triangular(factor, errors[seen], lower=True)
    sigma = np.sqrt(np.mean(white**2))
    loglik = -len(seen) * (np.log(2 * np.pi * sigma**2) + 1) / 2 - np.log(np.diag(factor)).sum()
    assert (fit.loglik, fit.nobs) == (pytest.approx(loglik, rel=1e-9), len(seen))
    observed = covariance[np.ix_(seen, seen)]
    weights, forecast = np.linalg.solve(observed, joint[seen, -2:]).T, fit.forecast(2)
    np.testing.assert_allclose(forecast.mean, path[-2:] + weights @ errors[seen], 1e-5, 1e-5)
    variances = np.diag(joint[-2:, -2:] - weights @ joint[seen, -2:])
    np.testing.assert_allclose(forecast.se, sigma * np.sqrt(variances), rtol=1e-5)
    np.testing.assert_allclose(fit.residuals[seen], white / sigma, atol=1e-4)
    assert np.isnan(fit.residuals).sum() == len(gaps)


@pytest.mark.parametrize("centre", ["sample", "estimate"])
def test_a_random_walks_drift_ignores_what_is_missing_between_its_ends(centre):
    y = mcsim.ARFIMA(1, drift=0.1).simulate(101, rng=3)
    expected = (y[-1] - y[0]) / 100
    y[1::2] = np.nan
    fit = mcsim.fit(y, differences=1, memory="none", centre=centre)
    assert fit.params["drift"] == pytest.approx(expected)
    assert fit.se["drift"] == pytest.approx(fit.params["sigma"] / 10)


def test_errors_with_gaps_count_only_what_was_observed():
    from statsmodels.tsa.arima.model import ARIMA

    y = mcsim.ARFIMA(0, [0.3], [0.5]).simulate(400, rng=2)
    y[::7] = np.nan
    fit = mcsim.fit(y, ar=1, ma=1, memory="none")
    ours = [fit.params[name] for name in ("mean", "ar1", "ma1", "sigma2")]
    theirs = ARIMA(y, order=(1, 0, 1)).smooth(ours, cov_type="approx").bse
    assert [fit.se[name] for name in ("ar1", "ma1", "sigma2")] == pytest.approx(
        theirs[1:], rel=0.01
    )


@pytest.mark.parametrize(
    ("order", "seasonal"), [((1, 0, 1), (0, 0, 0, 0)), ((1, 1, 0), (0, 1, 1, 4))], ids=str
)
def test_regression_with_arma_errors_and_gaps_matches_statsmodels(order, seasonal):
    from statsmodels.tsa.arima.model import ARIMA

    rng = np.random.default_rng(5)
    x = pd.DataFrame(rng.normal(size=(204, 2)), columns=["price", "rain"])
    model = mcsim.SARFIMA(
        order[1], seasonal[1], 4, [0.6], [0.3] * order[2], (), [-0.4] * seasonal[2]
    )
    y = model.simulate(200, rng=rng) + x[:200] @ [1, -2]
    y[[20, 21, 77, 199]] = np.nan
    options = {"ar": 1, "ma": order[2], "differences": order[1], "memory": "none"}
    if seasonal[3]:
        options |= {"period": 4, "sma": 1, "seasonal_differences": 1, "centre": "none"}
    fit, theirs = mcsim.fit(y, regressors=x[:200], **options), ARIMA(y, x[:200], order, seasonal)
    names = ["mean", "price", "rain", "ar1", "ma1", "sma1", "sigma2"]
    ours = [fit.params[name] for name in names if name in fit.params]
    assert ours == pytest.approx(theirs.fit().params.to_numpy(), abs=2e-3)
    theirs, forecast = theirs.filter(ours), fit.forecast(4, regressors=x[200:][["rain", "price"]])
    assert fit.loglik == pytest.approx(theirs.llf, abs=1e-3)
    expected = theirs.get_forecast(4, exog=x[200:])
    np.testing.assert_allclose(forecast.mean, expected.predicted_mean, atol=1e-5)
    np.testing.assert_allclose(forecast.se, expected.se_mean, rtol=1e-5)
    fitted = fit.to_frame()["fitted"].dropna()
    np.testing.assert_allclose(fitted, theirs.fittedvalues[fitted.index], atol=1e-3)


@pytest.mark.parametrize("d", [-0.499, 0.3])
@pytest.mark.parametrize("method", ["exact_ml", "whittle", "css"])
def test_the_sample_means_error_is_its_exact_one(method, d):
    y = mcsim.ARFIMA(d, [0.9]).simulate(N, rng=6)
    y[[5, 9] if method == "exact_ml" else []] = np.nan
    fit, weights = mcsim.fit(y, method, **held(d, ar=[0.9])), np.isfinite(y) / np.isfinite(y).sum()
    covariance = fit.params["sigma2"] * linalg.toeplitz(naive.arfima_acovf(d, [0.9], [], N))
    assert fit.se["mean"] ** 2 == pytest.approx(weights @ covariance @ weights)


def test_css_with_regressors_is_least_squares_on_the_filtered_data():
    y = mcsim.ARFIMA(0.45, mean=2).simulate(N, rng=7) + X[:N, 0]
    fit = mcsim.fit(y, "css", regressors=X[:N, 0], fixed={"d": 0.45})
    matrix = np.array([naive.zero_start_residuals(unit, 0.45) for unit in np.eye(N)]).T
    weights = np.linalg.pinv(matrix @ np.c_[np.ones(N), X[:N, 0]]) @ matrix
    assert [fit.params["mean"], fit.params["x1"]] == pytest.approx(weights @ y, abs=1e-6)
    covariance = fit.params["sigma2"] * linalg.toeplitz(naive.arfima_acovf(0.45, [], [], N))
    np.testing.assert_allclose(fit.cov.iloc[1:, 1:], weights @ covariance @ weights.T, rtol=1e-5)


@pytest.mark.parametrize("unit", [1 / 365, 86_400.0])
def test_the_unit_of_time_changes_nothing_else(unit):
    times = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 60))
    y = mcsim.CARFIMA(0.6, [-1]).simulate(60, rng=0)
    plain, other = (mcsim.fit(y, alpha=1, times=t, starts=1) for t in (times, times * unit))
    assert other.params["alpha1"] * unit == pytest.approx(plain.params["alpha1"], rel=1e-5)
    assert (other.se["mean"], other.loglik) == pytest.approx((plain.se["mean"], plain.loglik), 1e-5)
    assert plain.se["mean"] ** 2 == pytest.approx(plain.model.covariance_at(times).mean())


def test_a_trend_and_dummies_are_forecast():
    t = np.arange(1, 501)
    y = 0.1 * t + mcsim.ARFIMA(0.2).simulate(500, rng=1)
    forecast = mcsim.fit(y, "exact_local_whittle", two_step=True, trend=1).forecast()
    assert (forecast.mean[0], forecast.se[0]) == pytest.approx((50.1, 1), abs=0.5)
    pattern = np.array([0, 30, -20, 10])
    fit = mcsim.fit(y + pattern[(t - 1) % 4], "whittle", regressors=["trend", "seasonal:4"])
    assert [fit.params[f"season{k}"] for k in (2, 3, 4)] == pytest.approx(pattern[1:], abs=0.4)
    assert fit.forecast(4).mean == pytest.approx(50.2 + pattern, abs=1)
    walk = mcsim.fit(y.cumsum(), differences=1, regressors="trend", memory="none")
    assert walk.params["trend"] == pytest.approx(y[1:].mean()) and "drift" not in walk.params


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regressors": np.c_[X[:N], X[:N] @ [1, 2]]}, "x3 is collinear with x1, x2"),
        (
            {"regressors": {"one": np.ones(N)}},
            'collinear with mean. Remove it, or set centre = "none"',
        ),
        ({"regressors": "trend", "differences": 2}, "trend is zero everywhere after differencing"),
        ({"regressors": X}, "x1 has 73 rows for 70 values"),
        ({"regressors": np.r_[X[: N - 1, 0], np.nan]}, "x1 has 1 missing .* at 70"),
        ({"regressors": {"d": X[:N, 0]}}, "already has a 'd'"),
        ({"regressors": {"kind": ["a"] * N}}, "kind must hold only numbers"),
        ({"regressors": "seasonal"}, "need a period"),
        ({"regressors": "trends"}, "Did you mean 'trend'"),
        ({"regressors": X[:N]}, "needs the next 1 value.s. of x1, x2"),
    ],
)
def test_bad_regressors_name_the_cause(options, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.fit(mcsim.ARFIMA().simulate(N, rng=0), **options).forecast()


def test_a_second_set_of_dummies_does_not_replace_the_first():
    with pytest.raises(mcsim.InputError, match="one set of seasonal dummies"):
        mcsim.fit(X[:, 0], regressors=["seasonal:7", "seasonal:12"])


def test_one_start_of_the_modified_likelihood_does_not_end_at_a_unit_root():
    series = mcsim.ARFIMA(0, [0.8]).simulate(500, 20, rng=1)
    fits = mcsim.fit(series, "modified_profile", ar=1, memory="none", regressors="trend")
    assert fits.params["ar1"] == pytest.approx(np.full(20, 0.8), abs=0.1)
