"""Real series, against R (`tests/reference.R` prints its values) and the printed estimates."""

import numpy as np
import pytest

import mcsim


def test_dem_gbp_garch_matches_fgarch(real_series):
    options = {"alpha": 1, "beta": 1, "memory": "none", "centre": "estimate"}
    fit = mcsim.fit(real_series("dem2gbp"), "garch_ml", **options)
    expected = {
        "mean": -0.0061904144,
        "omega": 0.010761392,
        "alpha1": 0.15313391,
        "beta1": 0.80597378,
    }
    assert fit.params == pytest.approx(expected | {"d": 0}, abs=1e-6)
    assert fit.loglik == pytest.approx(-1106.6079, abs=1e-4)
    assert fit.forecast(2).se == pytest.approx([0.38339603, 0.38954209], abs=1e-6)


def test_airline_css_matches_r_arima(real_series):
    orders = {"ma": 1, "sma": 1, "period": 12, "differences": 1, "seasonal_differences": 1}
    y = np.log(real_series("airline_passengers"))
    fit = mcsim.fit(y, "css", memory="none", centre="none", **orders)
    found = [fit.params["ma1"], fit.params["sma1"], fit.params["sigma2"], fit.loglik]
    assert found == pytest.approx([-0.37716227, -0.57237809, 0.0013887499, 245.06656], rel=3e-6)


def test_tree_rings_give_tsai_and_chans_estimates(real_series):
    params = mcsim.fit(real_series("nm560_tree_rings"), "whittle", alpha=2).params
    found = [f"{params[name]:.4g}" for name in ("hurst", "alpha1", "alpha2", "sigma")]
    assert found == ["0.7858", "-11.55", "-3.427", "4.534"]


def test_several_starts_find_the_tree_rings_best_arfima(real_series):
    fit = mcsim.fit(real_series("nm560_tree_rings"), ar=1, ma=1)
    (local,) = [o for o in fit.other_optima if abs(o["params"]["d"] - 0.25) < 0.01]
    assert fit.on_bound and fit.loglik - local["loglik"] == pytest.approx(17.5, abs=0.5)


def test_applications_judge_only_the_papers_own_series(data_folder, client, tmp_path):
    selectors = ["tsai/table2", "ling/hang-seng", "kat/table5", "kat/table6"]
    result = mcsim.run(selectors, data=data_folder, client=client, out=tmp_path)
    rings = result["tsai-chan-2003/table2"].summary.query("target == 'hurst' and p <= 2")
    assert rings["verdict"].tolist() == ["reproduced"] * 3
    relatives = result.summary.query("experiment != 'tsai-chan-2003/table2'")
    assert relatives["verdict"].isna().all() and relatives["note"].str.contains("differ").all()
    assert result["katayama-2007/table5"].summary["cell"].nunique() == 70
