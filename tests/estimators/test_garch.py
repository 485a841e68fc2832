"""GARCH's robust errors, Student's t and volatility, against plain twins and against arch."""

import naive
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsim

MODEL = mcsim.ARFIMAGARCH(0.1, omega=0.1, alpha=[0.15], beta=[0.7], mean=1)
Y = MODEL.simulate(800, rng=0, innovations="t", df=6)
ORDERS = {"alpha": 1, "beta": 1, "centre": "estimate"}


@pytest.mark.parametrize("distribution", ["normal", "t"])
def test_the_likelihood_and_the_sandwich(distribution):
    fit = mcsim.fit(Y, "garch_ml", distribution=distribution, mean_error="asymptotic", **ORDERS)
    names = list(fit.cov)
    x = np.array([fit.params[name] for name in names])

    def terms(x):
        p = dict(zip(names, x, strict=True))
        e = naive.zero_start_residuals(Y - p["mean"], p["d"])
        h = naive.garch_variances(e, p["omega"], [p["alpha1"]], [p["beta1"]])
        if distribution == "normal":
            return stats.norm.logpdf(e, scale=np.sqrt(h))
        return stats.t.logpdf(e, p["df"], scale=np.sqrt(h * (1 - 2 / p["df"])))

    scores = np.array(naive.derivatives(terms, x, 1e-5))
    assert fit.loglik == pytest.approx(terms(x).sum(), rel=1e-10)
    assert scores.sum(axis=1) == pytest.approx(0, abs=2e-3)
    bread = np.linalg.inv(
        naive.derivatives(lambda x: naive.derivatives(terms, x, 1e-4).sum(1), x, 1e-4)
    )
    expected = np.sqrt(np.diag(bread @ scores @ scores.T @ bread))
    assert [fit.se[name] for name in names] == pytest.approx(expected, rel=2e-3)
    e = naive.zero_start_residuals(Y - fit.params["mean"], fit.params["d"])
    np.testing.assert_allclose(fit.volatility**2, naive.garch_variances(e, x[1], x[2:3], x[3:4]))
    np.testing.assert_allclose(fit.fitted, Y - e)


def test_robust_errors_match_arch_on_dem_gbp(real_series):
    from arch import arch_model

    y = real_series("dem2gbp")
    fit = mcsim.fit(y, "garch_ml", memory="none", **ORDERS)
    theirs = arch_model(y).fit(disp="off", backcast=y.var())
    names = ["mean", "omega", "alpha1", "beta1"]
    assert [fit.se[name] for name in names] == pytest.approx(theirs.std_err.to_numpy(), rel=5e-3)
    np.testing.assert_allclose(fit.volatility, theirs.conditional_volatility, rtol=2e-3)
    old = mcsim.fit(y, "garch_ml", memory="none", errors="information", **ORDERS)
    assert [old.se[name] for name in names[1:]] == pytest.approx([0.0019, 0.0194, 0.0218], abs=1e-4)


def test_a_t_forecast_has_a_t_interval():
    fit = mcsim.fit(Y, "garch_ml", distribution="t", fixed={"df": 4}, starts=1, **ORDERS)
    forecast = fit.forecast(1, level=0.99)
    expected = stats.t.ppf(0.995, 4) * np.sqrt(0.5) * forecast.se
    assert forecast.upper - forecast.mean == pytest.approx(expected)


def test_missing_ends_are_dropped_and_said():
    returns = pd.Series([np.nan, *Y, np.nan], pd.bdate_range("2020-01-01", periods=802))
    fit, plain = (mcsim.fit(y, "garch_ml", alpha=1, starts=1) for y in (returns, Y))
    assert fit.params == plain.params and "1 at the start and 1 at the end" in fit.message
    np.testing.assert_array_equal(fit.to_frame()["volatility"], [np.nan, *plain.volatility, np.nan])
    assert fit.forecast(1).se == pytest.approx(plain.forecast(2).se[1])
    with pytest.raises(mcsim.InputError, match=r"first value 4. Drop them") as refusal:
        mcsim.fit(np.insert(Y, 3, np.nan), "garch_ml", alpha=1)
    assert "exact_ml" not in str(refusal.value)
