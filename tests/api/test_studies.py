"""Researchers' own studies, in files and in Python."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from study_tools import number

import mcsim
from mcsim.hashing import PACKAGE

EXAMPLES = PACKAGE.parent / "examples"


@pytest.fixture
def run(client, tmp_path):
    return lambda what, **options: mcsim.run(what, client=client, out=tmp_path / "out", **options)


def normal(rng, n, mu):
    return mu + rng.normal(size=n)


def test_the_interval_example(quick):
    result = quick(EXAMPLES / "intervals")
    assert number(result, shape=0.25, n=50, estimator="t")["value"] == pytest.approx(0.95, abs=0.02)
    t, boot, gap = (
        number(result, shape=1, n=10, estimator=e) for e in ("t", "bootstrap", "t - bootstrap")
    )
    assert boot["value"] < t["value"] < 0.88
    assert (
        gap["value"] == pytest.approx(t["value"] - boot["value"]) and gap["mcse"] < 0.7 * t["mcse"]
    )


@pytest.mark.slow
def test_the_new_estimator_example(run):
    bias = run(EXAMPLES / "new-estimator", reps=100).summary.query(
        "statistic == 'bias' and ar1 == 0"
    )
    assert len(bias) == 10 and (bias["value"].abs() < 0.04).all()


def test_tests_statistics_and_derived_targets_against_known_laws(quick):
    study = mcsim.Study(
        "laws",
        replications=3000,
        process=normal,
        grid={"mu": [0, 0.5], "n": [16]},
        estimators={"mean": lambda x: {"mu": x.mean(), "mu_se": 0.25}},
        tests={"z": lambda x: {"pvalue": stats.norm.sf(8 * x.mean())}},  # twice too large
        targets={"double": "2 * mu"},
        statistics={
            "mae": lambda estimates, truth: np.abs(estimates - truth).mean(),
            "cover80": {"statistic": "coverage", "level": 0.8},
            "size_adjusted_power": {"null": {"mu": 0}},
        },
    )
    result, z = quick(study), stats.norm.isf(0.05)
    for names, expected in [
        ({"target": "mu", "statistic": "mae"}, 0.25 * np.sqrt(2 / np.pi)),
        ({"target": "double", "statistic": "rmse"}, 0.5),
        ({"target": "double", "statistic": "cover80"}, 0.8),
        ({"target": "z", "statistic": "rejection_rate"}, stats.norm.cdf(2 - z / 2)),
        ({"target": "z", "statistic": "size_adjusted_power"}, stats.norm.cdf(2 - z)),
    ]:
        row = number(result, mu=0.5, **names)
        assert abs(row["value"] - expected) < 3 * row["mcse"] < 0.08
    assert "<table" in result._repr_html_()


def test_exceptions_warnings_and_nans_are_recorded_by_replication(run):
    def moody(x):
        if x[0] > 1:
            raise ZeroDivisionError("too big")
        if x[0] < -1:
            warnings.warn("small", stacklevel=1)
        x[0], first = 99, x[0]  # Must not reach the other estimator.
        return {"mu": np.nan if abs(first) < 0.1 else first}

    estimators = {"moody": moody, "first": lambda x: {"mu": x[0]}, "bad": lambda x: (3.0, 1.0)}
    result = run(
        mcsim.Study("moods", process=normal, grid={"mu": 0, "n": 2}, estimators=estimators),
        reps=200,
    )
    x, found = result.replications("first")["mu"], result.replications("moody")
    assert (found["status"] == "error").equals(x > 1)
    assert found["message"].dropna().unique().tolist() == ["ZeroDivisionError: too big"]
    assert found["warnings"].notna().equals(x < -1)
    row = number(result, estimator="moody", statistic="bias")
    assert row["failures"] == ((x > 1) | (x.abs() < 0.1)).sum() == 200 - row["replications"]
    text = " ".join(repr(result).split())
    assert f"{(x > 1).sum()} failed" in text and "gave NaN" in text and "Return a dict" in text


def test_any_data_and_batch_forms(run):
    @mcsim.batch
    def many(rng, size, n):
        return rng.normal(size=(size, n))

    @mcsim.batch
    def largest(rows):
        if (rows[:, 0] > 2).any():
            raise ValueError("one bad row")
        return {"top": rows.max(axis=1)}

    estimators = {"batch": largest, "single": lambda x: {"top": x.max(), "first": x[0]}, "gph": {}}
    result = run(
        mcsim.Study("batches", process=many, grid={"n": [32]}, estimators=estimators), reps=150
    )
    single, batch = result.replications("single"), result.replications("batch")
    assert batch["top"].equals(single["top"].where(single["first"] <= 2)) and batch["top"].hasnans
    assert result.replications("gph")["d"].notna().all()
    words = mcsim.Study(
        "words",
        process=lambda: {"text": "ab" * np.random.randint(1, 100)},  # It forgets `rng`.
        estimators={"length": lambda sample: {"letters": len(sample["text"])}},
    )
    lengths = run(words, reps=20).replications()["letters"]
    assert lengths.nunique() > 10 and not lengths.equals(
        run(words, reps=20, seed=1).replications()["letters"]
    )


def test_generators_that_a_function_holds_are_seeded_for_each_replication(run, tmp_path):
    held, frozen = np.random.default_rng(1), stats.norm()
    process = lambda: (held.normal(), frozen.rvs())  # noqa: E731
    study = mcsim.Study("held", process=process, estimators={"e": lambda x: {"a": x[0], "b": x[1]}})
    found = run(study, reps=300).replications()
    assert found["a"].is_unique and found["b"].is_unique


@pytest.mark.slow
def test_numba_in_users_code_is_seeded_and_never_stale(run, tmp_path):
    code = """
import numba, numpy as np, constants, weakref
dead = weakref.proxy(lambda: 0)
held = np.random.default_rng(0)

@numba.njit(cache=True)
def compiled():
    return constants.SHIFT + np.random.rand()

def estimate(y):
    return {"a": compiled(), "b": held.normal()}
"""
    (tmp_path / "jitted.py").write_text(code)
    keys = 'process.model = "arfima"\ngrid.n = [8]\nestimators.e.function = "jitted.py:estimate"\n'
    (tmp_path / "study.toml").write_text(keys)
    found = []
    for shift in (0, 5):
        (tmp_path / "constants.py").write_text(f"SHIFT = {shift}\n")
        found.append(run(tmp_path / "study.toml", reps=20).replications())
    np.testing.assert_allclose(found[1]["a"] - found[0]["a"], 5)
    assert found[0]["b"].equals(found[1]["b"]) and found[0]["b"].is_unique


def test_a_model_can_be_the_process_and_impossible_outputs_are_errors(quick):
    estimators = {"gph": {}, "odd": lambda y: {"pvalue": 2.0}}
    keys = {"process": mcsim.ARFIMA(ar=[0.2]), "grid": {"d": [0.1], "n": [64]}}
    result = quick(mcsim.Study("model", estimators=estimators, **keys), options={"reps": 10})
    assert result.replications("odd")["message"].str.contains("between 0 and 1").all()
    assert "Up to 10 replications" in result.table("latex") and "between 0" in result._repr_html_()


def test_a_users_test_sees_the_built_in_fit(quick):
    def wald(fit, truth):
        return {"pvalue": 2 * stats.norm.sf(abs(fit.params["d"] - truth["d"]) / fit.se["d"])}

    keys = {"process": "arfima", "grid": {"d": [0.2], "n": [200]}, "estimators": {"whittle": {}}}
    result = quick(
        mcsim.Study("attached", tests={"w": {"function": wald, "estimator": "whittle"}}, **keys),
        options={"reps": 200},
    )
    covered = number(result, target="d", statistic="coverage")["value"]
    assert number(result, target="w")["value"] == pytest.approx(1 - covered)


def test_a_changed_closure_or_global_is_never_masked(run):
    def make(shift, source="lambda x: {'mu': helper(x) + shift}", helper="lambda x: x[0]"):
        """As a notebook would: a new file name each time."""
        names = {"shift": shift, "__name__": "__main__"}
        for name, text in (("helper", helper), ("estimator", source)):
            names[name] = eval(compile(text, f"cell-{np.random.rand()}", "eval"), names)
        keys = {
            "process": normal,
            "grid": {"mu": 0, "n": 1},
            "estimators": {"e": names["estimator"]},
        }
        result = run(mcsim.Study("edits", **keys), reps=10)
        return number(result, statistic="bias")["value"], result.provenance["timings"]["computed"]

    base, _ = make(0)
    assert make(0) == (base, 0)
    assert make(1) == (pytest.approx(base + 1), 10)
    assert make(0, helper="lambda x: 2 * x[0]") == (pytest.approx(2 * base), 10)


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["statistics.py:estimate", "mypackage.inner:estimate"])
def test_an_edit_to_an_imported_file_is_never_masked(run, tmp_path, reference):
    folder = tmp_path / "mine"
    (folder / "mypackage").mkdir(parents=True)
    code = "def estimate(y):\n    from helpers import SHIFT\n    return {'shift': SHIFT}\n"
    for name in ("statistics.py", "mypackage/inner.py"):
        (folder / name).write_text(code)
    toml = f'process.model = "arfima"\ngrid.n = [8]\nestimators.e.function = "{reference}"\n'
    (folder / "study.toml").write_text(toml)
    for shift in (1, 2):
        (folder / "helpers.py").write_text(f"SHIFT = {shift}\n")
        assert number(run(folder, reps=3), statistic="mean")["value"] == shift
    assert "helpers" not in sys.modules and hasattr(__import__("statistics"), "median")


@pytest.mark.slow
def test_the_bootstrap_agrees_with_the_standard_errors(client):
    y = mcsim.ARFIMA(1.2, [-0.4], sigma=3, drift=2).simulate(600, rng=0)
    fit = mcsim.fit(y, ar=1, differences=1)
    summary = mcsim.bootstrap(fit, 300, client=client).summary
    for name in ("d", "ar1", "sigma", "drift"):
        assert summary.loc[name, "se"] == pytest.approx(fit.se[name], rel=0.2)
        assert summary.loc[name, "lower"] < fit.params[name] < summary.loc[name, "upper"]
    y[::7] = np.nan
    gapped = mcsim.bootstrap(mcsim.fit(np.diff(y[:120])), 30, client=client)
    assert gapped.failures == 0 and gapped.draws["d"].nunique() > 20


def test_a_bootstrap_with_gaps_keeps_the_samples_of_the_first_release(client):
    y = mcsim.ARFIMA(d=0.3).simulate(120, rng=1)
    y[[5, 40, 41]] = np.nan
    draws = mcsim.bootstrap(mcsim.fit(y), 3, seed=4, client=client).draws
    assert list(draws["d"]) == pytest.approx([-0.06923, -0.04008, 0.06168], abs=1e-4)


def test_regressors_mix_words_with_parts_of_the_sample(client, tmp_path):
    def process(rng, n):
        x = rng.normal(size=n)
        return {"x": x, "y": 0.5 * np.arange(n) + 2 * x + rng.normal(size=n)}

    method = {"method": "exact_ml", "column": "y", "regressors": ["trend", "sample.x"]}
    study = mcsim.Study("mixed", process=process, grid={"n": [100]}, estimators={"ml": method})
    found = mcsim.run(study, reps=10, out=tmp_path, client=client).replications()
    assert found["x"].mean() == pytest.approx(2, abs=0.15)
    assert found["trend"].mean() == pytest.approx(0.5, abs=0.01)


def test_stored_results_of_format_1_open_whole():
    """This folder was written by the first release. It must never be regenerated."""
    result = mcsim.load(Path(__file__).parents[1] / "fixtures/format-1")
    assert result.names == ["fixture/study", "fixture/study [wide]"]
    for name in result.names:
        one = result[name]
        draws, summary = one.replications("gph"), one.summary.query("estimator == 'gph'")
        bias = summary.query("statistic == 'bias'").set_index("cell")
        errors = draws.groupby("cell")["d"].mean() - bias["d"]
        assert len(draws) == 80 and errors.tolist() == pytest.approx(bias["value"].tolist())
        assert one.table("markdown") and one.provenance["seed"] == 7
    default = result["fixture/study"]
    assert default.summary["verdict"].dropna().tolist() == ["reproduced", "differs"]
    assert default.replications("moody")["message"].str.contains("ValueError").any()
    assert len(default.plot("curve").axes[0].lines) > 0
