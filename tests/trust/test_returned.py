"""Nothing returned is misfiled, nothing asked for vanishes, and notices reach the user."""

import numpy as np
import pandas as pd
import pytest
from study_tools import MEANS, average, number, told, value, write_study

import mcsim


def with_error(x):
    return {"estimate": x.mean(), "se": x.std(ddof=1) / 5}


def test_a_statistic_does_not_replace_the_estimate(quick):
    process = lambda rng, mu: rng.normal(mu, size=25)  # noqa: E731
    estimators = {"mu": lambda x: with_error(x) | {"statistic": 5 * x.mean()}}
    result = quick(**MEANS | {"process": process}, estimators=estimators)
    assert value(result, "bias") == pytest.approx(-0.008, abs=5e-4)
    assert value(result, "coverage") == 0.925 and "mu_statistic" in result.replications()


@pytest.mark.parametrize(
    "returned",
    [
        {"estimate": 1, "e": 2},
        {"e": 1, "se": 1, "e_se": 2},
        {"b": [1, 2], "b1": 3},
        pd.Series([1, 2], ["a", "a"]),
    ],
)
def test_clashing_keys_are_an_error(quick, returned):
    result = quick(**MEANS | {"replications": 3}, estimators={"e": lambda x: returned})
    assert "3 of 3 replications of e failed" in told(result) and "would both be" in told(result)


def test_a_test_cannot_overwrite_its_estimators_results(quick):
    tests = {"t": {"function": lambda fit: {"mu": 99.0, "pvalue": 0.5}, "estimator": "e"}}
    result = quick(**MEANS, estimators={"e": average}, tests=tests)
    assert abs(value(result, "bias")) < 0.05 and "'mu', which is taken" in told(result)
    with pytest.raises(mcsim.InputError, match="a test has that name"):
        quick(process="arfima", grid={"n": 50}, estimators={"gph": {}}, tests={"d": "wald"})


def test_status_and_converged_give_the_worse_of_the_two(quick):
    estimators = {"e": lambda x: {"mu": 1.0, "status": "error", "converged": True}}
    assert (quick(**MEANS, estimators=estimators).replications()["status"] == "error").all()


def masked(rng, n):
    values = rng.normal(size=n)
    values[::10] = 999
    return np.ma.masked_equal(values, 999)


def test_masked_values_are_missing(quick):
    estimators = {
        "exact_ml": {},
        "batch": mcsim.batch(lambda rows: {"sigma": rows.std(axis=1)}),
        "masked": lambda x: {"sigma": x[0]},
    }
    keys = {"process": masked, "grid": {"n": [100]}, "replications": 20}
    result = quick(**keys, estimators=estimators, table={"targets": ["sigma"]})
    for name in ("exact_ml", "batch"):
        assert value(result, "mean", estimator=name) == pytest.approx(1, abs=0.06)
    assert "20 of 20 replications of masked gave NaN" in told(result)


def test_a_batch_process_may_return_a_frame_of_rows(quick):
    process = mcsim.batch(lambda rng, size, mu: pd.DataFrame(rng.normal(mu, size=(size, 25))))
    result = quick(**MEANS | {"process": process}, estimators={"e": average})
    assert value(result, "sd") == pytest.approx(0.2, abs=0.03)


def limits(**sides):
    return lambda x: {"mu": x.mean()} | {f"mu_{k}": x.mean() + v for k, v in sides.items()}


def test_one_sided_and_transformed_intervals_have_their_coverage(quick):
    estimators = {"two": limits(lower=-0.392, upper=0.392), "low": limits(lower=-0.329)}
    estimators["high"] = limits(upper=0.329)
    targets = {"growth": "exp(mu)", "falling": "-mu"}
    result = quick(**MEANS | {"replications": 1000}, estimators=estimators, targets=targets)
    rates = result.summary.query("statistic == 'coverage'").groupby("estimator")["value"]
    assert (rates.size() == 3).all() and (rates.nunique() == 1).all() and not result.notices
    assert rates.first().tolist() == pytest.approx([0.95] * 3, abs=0.021)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"targets": {"square": "(mu - 1) ** 2"}}, "no coverage for square"),
        ({"targets": {"double": "2 * mew"}}, "targets.double is not computed"),
        ({"tests": {"t": lambda x: {"pvalue": x[0] > 1}}}, "all 0 or 1"),
        ({"truth": {"mew": 1}}, "truth.mew is not used"),
        (
            {"statistics": {"half": {"statistic": "coverage", "level": 0.5}}},
            "asks for the level 0.5",
        ),
        ({"table": {"targets": ["mu", "mew"]}}, "Nothing returned the target 'mew'"),
        ({"table": {"statistics": ["bias", "rejection_rate"]}}, "rejection_rate applies to no"),
        ({"estimators": {"e": lambda x: {"mu": x[0], "se": 1}}}, "e_se but no estimate e"),
        ({"estimators": {"e": lambda x: {"mu": x[0], "ci_lower": 0}}}, "returns limits for ci"),
        (
            {"estimators": {"a": average, "e": {"function": average, "where": "mu > 5"}}},
            "e has no number",
        ),
        (
            {"estimators": {"e": lambda x: {"mu": x[:3]}}, "truth": {"mu": [1, 1]}},
            "the 2 true values",
        ),
    ],
)
def test_what_cannot_be_computed_is_pointed_out(quick, keys, words):
    result = quick(**MEANS | {"estimators": {"e": limits(lower=-1, upper=1)}} | keys)
    assert words in told(result)


def test_a_study_that_always_fails_says_why_at_once(quick, capsys):
    with pytest.raises(KeyboardInterrupt):
        quick(**MEANS, estimators={"e": lambda x: 1 / 0}, stop_after=2, options={"progress": False})
    assert "have all failed: ZeroDivisionError" in capsys.readouterr().err


def test_notices_reach_every_reader_and_fail_a_strict_run(quick, cli, tmp_path, capsys):
    code = "def draw(rng): return rng.random(3)\ndef e(x): return {'<b>': x[0]}\n"
    toml = 'process.function = "f.py:draw"\nestimators.e.function = "f.py:e"\ntruth.mew = 1\n'
    study, words = (
        write_study(tmp_path / "s", code, "replications = 5\n" + toml),
        "truth.mew is not",
    )
    status, table, errors = cli("run", study, "--strict", "--workers", 1)
    assert status == 1 and words in errors and "mean" in table
    assert cli("report")[0] == 0 and words in (
        page := (tmp_path / "results/report.html").read_text()
    )
    loaded = mcsim.load(tmp_path / "results")
    assert words in repr(loaded) and words in loaded._repr_html_() and "are <b>" not in page
    with pytest.raises(mcsim.RunError, match="strict"):
        quick(study, options={"strict": True})
    assert words in capsys.readouterr().err
    assert number(quick(study), statistic="mean")["replications"] == 5


def test_a_test_cannot_change_what_the_next_one_sees(quick):
    def ordered(fit):
        fit["r"].sort()
        return 0.5

    def falls(fit):
        return 0.01 if fit["r"][0] > fit["r"][1] else 0.5

    estimators = {"e": lambda x: {"mu": x.mean(), "r": x[:2]}}
    tests = {f.__name__: {"function": f, "estimator": "e"} for f in (ordered, falls)}
    rows = quick(**MEANS, estimators=estimators, tests=tests).replications()
    assert ((rows["falls_pvalue"] == 0.01) == (rows["r1"] > rows["r2"])).all()


def test_an_integer_too_large_for_a_float_fails_one_replication(quick):
    estimators = {"e": lambda x, replication: {"mu": 10**400 if replication == 50 else 1}}
    result = quick(**MEANS, estimators=estimators)
    assert number(result, statistic="bias")["failures"] == 1
    assert "replication 50" in told(result) and "too large" in told(result)
