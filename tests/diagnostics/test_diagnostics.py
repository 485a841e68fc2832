import naive
import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import mcsim

MEMORY_TESTS = [
    ("portmanteau", {"df": 24}),
    ("squared_portmanteau", {}),
    ("lm", {"parameters": ["d"], "alternative": "greater"}),
    ("lm", {"parameters": ["ds"], "alternative": "less"}),
    ("lm", {"parameters": ["d", "ds"]}),
    ("lm", {"parameters": ["d", "ds"], "regressors": "trend"}),
    ("k_factor_lm", {}),
    ("wald", {"parameters": ["d"], "alternative": "greater"}),
    ("wald", {"parameters": ["d", "ds"]}),
]


def assert_rate(pvalues, expected, slack=0.01):
    error = np.sqrt(expected * (1 - expected) / len(pvalues))
    assert np.isfinite(pvalues).all()
    assert (pvalues < 0.05).mean() == pytest.approx(expected, abs=3 * error + slack)


@pytest.fixture(scope="module")
def null_fits():
    series = mcsim.SARFIMA(period=4, ar=[-0.5]).simulate(3000, size=1000, rng=0)
    return mcsim.fit(series, "css", ar=1, period=4, centre="none")


@pytest.mark.slow
@pytest.mark.parametrize(("test", "options"), MEMORY_TESTS)
def test_sizes_tend_to_five_percent(null_fits, test, options):
    assert_rate(mcsim.diagnose(null_fits, test, **options).pvalue, 0.05)


@pytest.mark.slow
def test_powers_tend_to_their_limits():
    model = mcsim.SARFIMA(0.016, 0.008, 4, ar=[-0.5])
    series = model.simulate(16_000, size=300, rng=0)
    fits = mcsim.fit(series, "css", ar=1, period=4, centre="none", memory="none")
    for test, options in (MEMORY_TESTS[i] for i in (0, 2, 4, 6)):
        limit = mcsim.limiting_power(model, 16_000, test, **options)
        assert_rate(mcsim.diagnose(fits, test, **options).pvalue, limit, slack=0.01)


def test_limiting_powers_match_the_corollarys_closed_forms():
    model, drift = mcsim.SARFIMA(d=0.02, period=12), 2 * np.pi / np.sqrt(6)

    def power(test, **options):
        return mcsim.limiting_power(model, 10_000, test, **options)

    z = stats.norm.ppf(0.05)
    assert power("lm", alternative="greater") == pytest.approx(stats.norm.cdf(z + drift))
    seasonal = power("lm", parameters=["ds"], alternative="greater")
    assert seasonal == pytest.approx(stats.norm.cdf(z + drift / 12))
    joint = stats.ncx2.sf(stats.chi2.isf(0.05, 2), 2, drift**2)
    assert power("lm", parameters=["d", "ds"]) == pytest.approx(joint)
    many = stats.ncx2.sf(stats.chi2.isf(0.05, 20), 20, 4 * (np.arange(1.0, 21) ** -2).sum())
    assert power("portmanteau", df=20) == pytest.approx(many)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("beta", "tests", "options"),
    [([0.3], ["ling_li_q", "ling_li_q2"], {}), ([], ["ling_li_q2"], {"skip": 1})],
)
def test_ling_and_lis_sizes_tend_to_five_percent(beta, tests, options):
    series = mcsim.ARFIMAGARCH(0.7, [], [], 0.3, [0.25], beta).simulate(3000, 600, 1, burn_in=0)
    fits = mcsim.fit(series, "garch_ml", alpha=1, beta=len(beta), centre="none")
    for test in tests:
        assert_rate(mcsim.diagnose(fits, test, lags=6, **options).pvalue, 0.05)


def test_q2_detects_a_missing_variance_model():
    y = mcsim.ARFIMAGARCH(0.2, alpha=[0.4]).simulate(1000, rng=0)
    assert mcsim.diagnose(mcsim.fit(y, "garch_ml"), "ling_li_q2").pvalue < 1e-6


def test_residual_tests_match_other_packages():
    fit = mcsim.fit(mcsim.ARFIMA(0.2, [0.4]).simulate(300, rng=0), "css", ar=1)
    z = fit.residuals
    theirs = acorr_ljungbox(z**2, [10])["lb_stat"].item()
    assert mcsim.diagnose(fit, "squared_portmanteau", df=10).statistic == pytest.approx(theirs)
    assert mcsim.diagnose(fit, "jarque_bera")[:2] == pytest.approx(tuple(stats.jarque_bera(z)))
    r = np.array([z[k:] @ z[:-k] for k in range(1, 13)]) / (z @ z)
    statistic = 300 * 302 * (r**2 / (300 - np.arange(1, 13))).sum()
    assert mcsim.diagnose(fit, df=10) == pytest.approx(
        (statistic, stats.chi2.sf(statistic, 10), 10)
    )


def test_lm_statistics_match_their_formulas():
    y, n = mcsim.SARFIMA(0.1, ar=[0.5]).simulate(100, rng=1), 100
    lagged = np.append(0, y[:-1])
    e = y - (y @ lagged) / (lagged @ lagged) * lagged

    def by_memory(x):
        return naive.zero_start_residuals(e, x[0], x[1], 12)

    jacobian = np.column_stack([*naive.derivatives(by_memory, np.zeros(2)), -lagged])
    fit = mcsim.fit(y, "css", ar=1, period=12, centre="none")
    explained = e @ jacobian @ np.linalg.lstsq(jacobian, e)[0]
    joint = mcsim.diagnose(fit, "lm", parameters=["d", "ds"]).statistic
    assert joint == pytest.approx(n * explained / (e @ e), rel=1e-6)
    h, i = jacobian.T @ jacobian / (e @ e), np.arange(1, n)
    r = np.array([e[k:] @ e[:-k] for k in i]) / (e @ e)
    expected = (r * np.sqrt(n * (n + 2) / (n - i)) / i).sum() / np.sqrt(
        h[0, 0] - h[0, 2] ** 2 / h[2, 2]
    )
    null = mcsim.fit(y, "css", ar=1, period=12, centre="none", memory="none")
    assert mcsim.diagnose(null, "lm").statistic == pytest.approx(expected, rel=1e-6)


def test_regressors_remove_deterministic_seasonality():
    y = mcsim.ARFIMA().simulate(240, rng=0)
    pattern = np.tile(np.random.default_rng(1).normal(size=12), 20)
    plain, seasonal = (mcsim.fit(s, "css", period=12, memory="none") for s in (y, y + pattern))
    test = {"test": "lm", "parameters": ["ds"], "alternative": "greater"}
    assert mcsim.diagnose(seasonal, **test).pvalue < 1e-6
    dummies = np.tile(np.eye(12), (20, 1))
    expected = mcsim.diagnose(plain, **test, regressors="seasonal").statistic
    assert mcsim.diagnose(seasonal, **test, regressors=dummies).statistic == pytest.approx(expected)


def test_a_test_that_does_not_apply_is_refused():
    fit = mcsim.fit(mcsim.ARFIMA().simulate(50, rng=0), "css")
    for test, options, message in [
        ("ling_li_q", {}, "garch_ml"),
        ("lm", {"parameters": ["ds"]}, "period"),
        ("wald", {"parameters": ["ds"]}, "estimates it"),
        ("portmanteau", {"df": 60}, "Use fewer"),
    ]:
        with pytest.raises(mcsim.InputError, match=message):
            mcsim.diagnose(fit, test, **options)


@pytest.mark.parametrize("n", [120, 240])
def test_seasonal_dummies_keep_the_lm_tests_size(n):
    fits = mcsim.fit(mcsim.ARFIMA().simulate(n, size=800, rng=1), "css", period=12, memory="none")
    test = {"test": "lm", "parameters": ["ds"], "regressors": "seasonal"}
    assert_rate(mcsim.diagnose(fits, **test).pvalue, 0.05, slack=0)
    assert (mcsim.diagnose(fits, **test, corrected=False).pvalue < 0.05).mean() > 0.6


def test_lm_estimates_the_start_of_a_wandering_series():
    series = mcsim.ARFIMA(1.4, mean=10).simulate(200, size=500, rng=1, burn_in=0)
    fits = mcsim.fit(series, "css", centre="estimate")
    assert_rate(mcsim.diagnose(fits, "lm", null={"d": 1.4}).pvalue, 0.05, slack=0)


@pytest.mark.parametrize("method", ["gph", "local_whittle"])
def test_the_portmanteau_test_after_a_semiparametric_fit(method):
    fits = mcsim.fit(mcsim.ARFIMA(0.3).simulate(500, size=500, rng=1), method)
    assert_rate(mcsim.diagnose(fits).pvalue, 0.05, slack=0)


def test_the_portmanteau_test_counts_the_pairs_that_gaps_leave():
    rng = np.random.default_rng(5)
    series = mcsim.ARFIMA(0.2).simulate(100, size=300, rng=rng)
    outcome = mcsim.diagnose(mcsim.fit(np.where(rng.random(series.shape) < 0.3, np.nan, series)))
    assert outcome.statistic.mean() == pytest.approx(outcome.df, abs=1.2)


def test_a_zero_start_does_not_look_like_heavy_tails():
    fits = mcsim.fit(mcsim.ARFIMA(0.3, [0.9]).simulate(500, size=500, rng=1), "css", ar=1)
    assert_rate(mcsim.diagnose(fits, "jarque_bera").pvalue, 0.05, slack=0)
