"""What functions really return, true values of any kind, and composed processes."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from study_tools import MEANS, average, number, told, value

import mcsim
from mcsim.registry.expressions import evaluate


def regression(rng, beta):
    x = rng.normal(size=(12, 1))
    return pd.DataFrame({"x": x[:, 0], "y": beta[0] + beta[1] * x[:, 0] + rng.normal(size=12)})


LINE = {"process": regression, "grid": {"beta": [[1.0, -2.0]]}, "replications": 150}


def test_bare_numbers_and_p_values(quick):
    estimators = {"mu": np.mean, "median": {"function": lambda x: np.median(x), "target": "mu"}}
    estimators["mu"] = lambda x: x.mean()
    tests = {"t": lambda x: stats.norm.sf(5 * (x.mean() - 1)), "flag": lambda x: x.mean() > 1}
    result = quick(**MEANS, estimators=estimators, tests=tests)
    ratio = value(result, "rmse", estimator="median") / value(result, "rmse", estimator="mu")
    assert ratio == pytest.approx(1.25, abs=0.12)
    assert value(result, "rejection_rate") == pytest.approx(0.05, abs=0.04)
    assert "a test returns its p-value" in told(result)


def test_vectors_and_other_libraries_results_agree(quick):
    def design(frame):
        return np.column_stack([np.ones(12), frame["x"].to_numpy()])

    def by_search(frame):
        x, y = design(frame), frame["y"].to_numpy()
        return optimize.least_squares(lambda b: y - x @ b, [0, 0], lambda b: -x, method="lm")

    estimators = {
        "vector": lambda f: {"beta": np.linalg.lstsq(design(f), f["y"].to_numpy())[0]},
        "numbered": {
            "function": lambda f: sm.OLS(f["y"].to_numpy(), design(f)).fit(),
            "target": "beta",
        },
        "named": lambda f: sm.OLS(f["y"].to_numpy(), design(f)).fit(),
        "scipy": lambda f: stats.linregress(f["x"].to_numpy(), f["y"].to_numpy()),
        "search": {"function": by_search, "target": "beta"},
    }
    result = quick(**LINE, estimators=estimators, truth={"x1": -2, "slope": lambda beta: beta[1]})
    slopes = result.summary.query("statistic == 'bias' and target in ('beta2', 'x1', 'slope')")
    assert slopes["value"].tolist() == pytest.approx([slopes["value"].iloc[0]] * 5, abs=1e-6)
    assert abs(slopes["value"].iloc[0]) < 0.08 and not result.notices
    draws = result.replications("named")  # Its interval is Student's, not the normal one.
    assert np.allclose((draws["x1_upper"] - draws["x1"]) / draws["x1_se"], stats.t.ppf(0.975, 10))


def test_text_labels_give_shares(quick):
    estimators = {"e": lambda x: {"sign": "plus_se" if x[0] > 0 else "minus"}}
    result = quick(**MEANS | {"grid": {"mu": [0.0, 9.0]}}, estimators=estimators)
    signs = result.replications().query("cell == 'mu=0.0'")["sign"]
    assert value(result, "mean", mu=0, target="sign=minus") == (signs == "minus").mean() > 0.4
    never = number(result, mu=9, target="sign=minus")
    assert never["value"] == 0 and never["mcse"] > 0


def test_a_true_value_may_be_drawn_with_each_sample(quick):
    def process(rng):
        theta = rng.normal(size=2)
        return {"theta": theta, "y": theta[0] + rng.normal(size=4)}

    def posterior(y):
        return {"first": y.sum() / 5, "first_se": 5**-0.5, "theta": [0.0, 0.0]}

    result = quick(
        process=process,
        replications=1500,
        estimators={
            "e": {"function": posterior, "column": "y"},
            "oracle": lambda s, truth: {"first": truth["first"]},
        },
        truth={"first": lambda sample: sample["theta"][0], "theta": "sample.theta"},
        table={"statistics": ["rmse", "coverage"]},
    )
    assert value(result, "coverage") == pytest.approx(0.95, abs=0.017)
    assert value(result, "rmse", estimator="e", target="first") == pytest.approx(5**-0.5, abs=0.025)
    assert value(result, "rmse", target="theta2") == pytest.approx(1, abs=0.06)
    assert value(result, "rmse", estimator="oracle") == 0


def test_a_process_can_ask_for_its_index(quick):
    for process in (
        lambda replication: replication,
        mcsim.batch(lambda size, replication: replication),
    ):
        result = quick(process=process, replications=70, estimators={"e": lambda i: float(i)})
        assert result.replications()["e"].tolist() == list(range(70)) and not result.notices


def test_a_statistic_can_see_the_limits(quick):
    estimators = {"e": lambda x: {"mu": x[0], "mu_lower": x[0] - 1, "mu_upper": x[0] + 2}}
    statistics = {"length": lambda estimates, lower, upper: (upper - lower).mean()}
    assert value(
        quick(**MEANS, estimators=estimators, statistics=statistics), "length"
    ) == pytest.approx(3)


def test_expressions_have_lists_and_in():
    names = {"n": 50, "d": 0.1 + 0.2, "kind": "t", "ar": [0.5]}
    assert evaluate("n in [50, 100] and d in (0.3, 1) and kind not in ['a']", names) is True
    assert evaluate("[n / 2, d * 0, ar == [0.5]]", names) == [25, 0.0, True]
    with pytest.raises(mcsim.InputError, match="needs a list"):
        evaluate("n in 50", names)


def test_a_transform_changes_the_same_series(quick):
    def broken(y, rng, size, noise=0.0):
        return y + size * (np.arange(len(y)) >= len(y) // 2) + noise * rng.normal(size=len(y))

    keys = {"estimators": {"sample_mean": {}}, "replications": 50}
    plain = quick(process="arfima", grid={"n": [40]}, **keys).replications()["mean"]
    process = {"model": "arfima", "transform": broken}
    shifted = quick(process=process, grid={"n": [40], "size": [3]}, **keys).replications()["mean"]
    assert np.allclose(shifted - plain, 1.5)
    process["transform"] = [{"function": broken, "size": 0, "noise": "n / 10"}, lambda y: -y]
    noisy = quick(process=process, grid={"n": [40]}, **keys).replications()["mean"]
    assert (noisy + plain).std() == pytest.approx(4 / 40**0.5, rel=0.3)


def test_a_built_in_estimator_takes_one_column(quick):
    estimators = {
        "named": {"method": "sample_mean", "column": "y"},
        "second": {"method": "sample_mean", "column": 2},
        "own": lambda frame: {"mean": frame["y"].mean()},
        "wrong": {"method": "sample_mean", "column": "z"},
    }
    result = quick(**LINE | {"replications": 9}, estimators=estimators)
    for name in ("named", "second"):
        assert np.allclose(result.replications(name)["mean"], result.replications("own")["mean"])
    assert "unknown part of the sample 'z'" in told(result)
    with pytest.raises(mcsim.InputError, match="counts from 1"):
        quick(**MEANS, estimators={"e": {"function": average, "column": 0}})


def test_a_constant_column_and_a_vector_of_one_are_true_values(quick):
    result = quick(
        process=lambda rng, beta: pd.DataFrame({"theta": rng.normal(), "y": rng.normal(size=4)}),
        grid={"beta": [[1.0]]},
        estimators={"e": lambda s: {"theta": s["theta"][0] + 1, "beta": np.array([3.0])}},
        truth={"theta": "sample.theta"},
        replications=9,
    )
    assert result.summary.query("statistic == 'bias'")["value"].tolist() == pytest.approx([1, 2])
