"""A caution is raised where intervals miss, and stays rare where they cover."""

import numpy as np
import pytest

import mcsim
from mcsim import ARFIMA, ARFIMAGARCH, CARFIMA, SARFIMA

ARCH = ARFIMAGARCH(omega=0.1, alpha=[0.4])
ONLY_ARCH = {"alpha": 1, "memory": "none"}
HEAVY = {"innovations": "t", "df": 5}
STUDENT = ONLY_ARCH | {"distribution": "t", "centre": "estimate"}
SEASONAL_MA = {"period": 12, "sma": 1, "memory": "none"}
ARMA = {"ar": 1, "ma": 1, "memory": "none"}
TIMES = np.arange(500)


def misses_and_cautions(model, n, method, options, sampling):
    fits = mcsim.fit(model.simulate(n, 200, rng=1, **sampling), method, **options)
    truth = model.true_values | {"x1": 0.0}
    misses = [
        (truth[name] < lower) | (upper < truth[name])
        for name, (lower, upper) in fits.conf_int().items()
        if name in truth and name != "sigma2"
    ]
    return max(misses, key=np.mean), fits.message


@pytest.mark.parametrize(
    ("model", "n", "method", "options", "sampling", "remedy"),
    [
        (ARFIMA(0.45), 10_000, "ar_distance", {}, {}, "Raise m"),
        (ARFIMA(0.1, ma=[0.9]), 500, "ar_distance", {"ma": 1}, {}, "Raise m"),
        (ARFIMA(0.2, [0.9]), 500, "gph", {}, {}, "modified_profile"),
        (ARFIMA(0.2, [0.9]), 100, "local_whittle", {}, {}, "differences = 1"),
        (ARCH, 2000, "garch_ml", ONLY_ARCH | {"errors": "information"}, HEAVY, '"t"'),
        (ARCH, 500, "garch_ml", STUDENT, {"innovations": "skewed", "df": 8}, '"normal"'),
        (ARCH, 500, "garch_ml", ONLY_ARCH | {"regressors": TIMES == 9}, {}, '"information"'),
        (SARFIMA(0.1, 0.2, 12), 500, "css", {"period": 12, "regressors": "seasonal"}, {}, "biased"),
        (ARFIMA(0.3), 500, "css", {"regressors": "seasonal:52"}, {}, "many regressors"),
        (ARFIMA(0.3), 200, "exact_ml", {"regressors": TIMES[:200] > 99}, {}, "modified_profile"),
        (SARFIMA(period=12, sma=[-0.8]), 500, "whittle", SEASONAL_MA, {}, "exact_ml"),
        (SARFIMA(0, 0.4, 12), 500, "css", {"period": 12}, {}, "exact_ml"),
        (ARFIMA(0, ma=[-0.9]), 300, "exact_ml", {"ma": 1, "memory": "none"}, {}, "unit circle"),
        (ARFIMA(0, [0.95]), 500, "local_whittle", {"taper": "hurvich_chen"}, {}, "modified_pro"),
        (ARFIMA(0.3, ma=[-0.9]), 500, "gph", {}, {}, "modified_profile"),
        (ARFIMA(0.7), 100, "exact_ml", {}, {}, "differences = 1"),
        (SARFIMA(0, 0.7, 12), 500, "exact_ml", {"period": 12}, {}, "seasonal_differences"),
        (SARFIMA(0.35, 0.35, 4), 200, "exact_ml", {"period": 4}, {}, "seasonal_differences"),
        (SARFIMA(0.35, 0.35, 4), 500, "whittle", {"period": 4}, {}, "seasonal_differences"),
        (ARFIMA(-0.3), 500, "truncated_ml", {"m": 8}, {}, "Raise m"),
        (ARFIMA(0.1), 500, "truncated_ml", {"m": 4}, {}, "Raise m"),
        (ARFIMA(0.45), 500, "truncated_ml", {"difference": False}, {}, "Raise m"),
        (ARFIMA(0.1, [0.95]), 500, "truncated_ml", {"ar": 1}, {}, "Raise m"),
        (ARFIMA(0, [0.5], [-0.4]), 500, "exact_ml", ARMA, {}, "Lower the orders"),
        (ARFIMA(0.3, [0.4, 0.2]), 500, "modified_profile", {"ar": 2}, {}, "lower the order"),
        (CARFIMA(0.97), 500, "exact_ml", {"model": "carfima"}, {}, "differences = 1"),
    ],
)
def test_an_interval_that_misses_comes_with_a_remedy(model, n, method, options, sampling, remedy):
    misses, messages = misses_and_cautions(model, n, method, options, sampling)
    assert misses.mean() > 0.1
    assert np.mean(misses & (messages == "")) < 0.08
    assert np.mean([remedy in text for text in messages]) > 0.7


@pytest.mark.parametrize(
    ("model", "n", "method", "options", "sampling"),
    [
        (ARFIMA(0.1), 10_000, "ar_distance", {}, {}),
        (ARFIMA(0.2), 500, "gph", {"taper": "cosine"}, {}),
        (ARFIMA(0.3, ma=[0.6]), 500, "local_whittle", {}, {}),
        (ARFIMA(0.2), 100, "whittle", {"taper": "cosine"}, {}),
        (ARFIMA(0.3), 500, "css", {"regressors": np.sin(TIMES**2)}, {}),
        (SARFIMA(period=12, sma=[-0.4]), 500, "whittle", SEASONAL_MA, {}),
        (ARFIMA(0.2), 500, "truncated_ml", {}, {}),
        (ARFIMA(0, [0.5], [0.3]), 500, "exact_ml", ARMA, {}),
        (ARCH, 2000, "garch_ml", ONLY_ARCH, {}),
        (ARCH, 2000, "garch_ml", ONLY_ARCH | {"distribution": "t"}, HEAVY),
    ],
)
def test_an_interval_that_covers_comes_without_one(model, n, method, options, sampling):
    misses, messages = misses_and_cautions(model, n, method, options, sampling)
    assert misses.mean() < 0.1 and np.mean(messages != "") < 0.1


def test_squared_residuals_are_tested_at_their_level_after_garch():
    series = ARFIMAGARCH(omega=0.3, alpha=[0.25], beta=[0.45]).simulate(1000, 600, rng=1)
    fits = mcsim.fit(series, "garch_ml", alpha=1, beta=1, memory="none")
    corrected, printed = (
        np.mean(mcsim.diagnose(fits, "squared_portmanteau", df=4, corrected=flag).pvalue < 0.05)
        for flag in (True, False)
    )
    assert printed < 0.025 < corrected < 0.08


def test_seasonal_dummies_leave_the_portmanteau_its_level():
    fits = mcsim.fit(ARFIMA(0.2).simulate(300, 400, rng=1), "css", regressors="seasonal:30")
    corrected, printed = (
        np.mean(mcsim.diagnose(fits, "portmanteau", df=40, corrected=flag).pvalue < 0.05)
        for flag in (True, False)
    )
    assert 0.025 < corrected < 0.09 and printed > 0.15


def test_a_garch_fit_with_no_finite_variance_says_so():
    y = ARCH.simulate(500, rng=1)
    for beta, is_infinite in [(0.5, False), (0.7, True)]:
        fixed = {"alpha1": 0.4, "beta1": beta}
        fit = mcsim.fit(y, "garch_ml", beta=1, fixed=fixed, **ONLY_ARCH)
        assert ("variance is infinite" in fit.message) == is_infinite


def test_two_steps_say_when_their_moving_centre_has_raised_d():
    y = ARFIMA(0.45).simulate(500, 1000, rng=1)
    fits = mcsim.fit(y, "exact_local_whittle", two_step=True)
    too_high, is_silent = fits.conf_int()["d"][0] > 0.45, fits.message == ""
    assert too_high.mean() > 0.06 and np.mean(too_high & is_silent) < 0.04
    assert is_silent.mean() > 0.85


def test_a_mean_without_an_error_says_why():
    fit = mcsim.fit(ARFIMA(0.8).simulate(500, rng=1), "css")
    assert np.isnan(fit.se["mean"]) and "have no standard errors" in fit.message


def test_sigmas_interval_allows_for_its_skew_near_a_hurst_of_one():
    fits = mcsim.fit(CARFIMA(0.9).simulate(500, 1000, rng=1), model="carfima")
    skewed, symmetric = (fits.conf_int(method=kind) for kind in ("wald", "normal"))
    misses = [np.mean((c["sigma"][0] > 1) | (c["sigma"][1] < 1)) for c in (skewed, symmetric)]
    assert misses[0] < 0.08 + 3 * 0.009 and misses[1] > misses[0] + 0.03  # 0.009 is one error.
    np.testing.assert_allclose(np.square(skewed["sigma"]), skewed["sigma2"])
