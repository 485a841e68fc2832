"""Names mean what the user thinks, or the study says otherwise."""

import functools

import numpy as np
import pandas as pd
import pytest
from study_tools import MEANS, average, told, value, write_study

import mcsim
from mcsim.registry import catalogue
from mcsim.registry.build import Overrides, build_all, draft_of


def built(**keys):
    (experiment,) = build_all([mcsim.Study("s", **keys)._draft], Overrides())
    return experiment.cells[-1].procedures[0].call.options, " ".join(
        map(str, experiment.routes.notices)
    )


def trending(rng, n, trend):
    return rng.normal(size=n) + trend * np.arange(n) / 50


@pytest.mark.parametrize(
    ("section", "option", "is_told"),
    [({}, 1, True), ({"trend": "(trend)"}, 1, False), ({"trend": 0}, 0, False)],
)
def test_a_factor_with_two_meanings_is_pointed_out(section, option, is_told):
    keys = {"process": trending, "grid": {"trend": [0, 1], "n": [100]}}
    options, notices = built(**keys, estimators={"exact_local_whittle": section})
    assert (
        options == {"trend": option} and ("factor trend goes to the process" in notices) == is_told
    )


def test_so_is_one_that_replaces_a_functions_default():
    assert "factor mu" in built(**MEANS, tests={"t": lambda x, mu=0: 0.5})[1]
    assert not built(**MEANS, tests={"t": lambda x, mu: 0.5})[1]


def annotated(y, trend: str):
    return 0.0


@pytest.mark.parametrize(
    ("function", "text", "arrives", "is_told"),
    [
        (lambda y, trend: 0.0, "n", 100, True),
        (lambda y, trend: 0.0, "mean", 0.0, True),
        (lambda y, trend: 0.0, "(n)", 100, False),
        (lambda y, trend: 0.0, "n // 2", 50, False),
        (lambda y, trend: 0.0, "ct", "ct", False),
        (lambda y, trend: 0.0, "[n, 1]", "[n, 1]", True),
        (lambda y, trend=(): 0.0, "[n, 1]", [100, 1], False),
        (lambda y, trend="c": 0.0, "n", "n", False),
        (annotated, "n", "n", False),
    ],
)
def test_a_likely_text_that_becomes_a_number_is_pointed_out(function, text, arrives, is_told):
    estimators = {"e": {"function": function, "trend": text}}
    options, notices = built(process="arfima", grid={"n": [100]}, estimators=estimators)
    assert options == {"trend": arrives} and bool(notices) == is_told


def test_the_registry_has_no_doubtful_names():
    drafts = [draft_of(entry) for entry in catalogue.select(["all"])]
    assert [n for e in build_all(drafts, Overrides()) for n in e.routes.notices] == []


CODE = "def draw(rng, n, m): return rng.random(n)\ndef e(y, kind, size: int): return y[0]\n"
TOML = """
process.function = "f.py:draw"
grid = { n = [40], m = [5] }
estimators.gph = {}
estimators.e = { function = "f.py:e", kind = "plain", size = "n / 2" }
"""


def test_show_prints_where_factors_go_and_how_texts_are_read(cli, tmp_path):
    text = " ".join(cli("show", write_study(tmp_path / "s", CODE, TOML))[1].split())
    assert "m goes to process.m, estimators.gph.m" in text and "also sets the option m" in text
    assert "kind = 'plain' is text" in text and "size = 'n / 2' is an expression" in text


def test_a_strict_run_stops_before_any_work_on_a_doubtful_name(cli, tmp_path):
    status, _, errors = cli("run", write_study(tmp_path / "s", CODE, TOML), "--strict")
    assert status == 1 and "Notice (names)" in errors and not (tmp_path / "results").exists()


def test_ordinary_inputs_are_not_refused(quick):
    def with_method(x, method):
        return {"mu": getattr(np, method)(x), "mu_pvalue": abs(x[0]) % 1}

    result = quick(
        replications=np.int64(5),
        process=MEANS["process"],
        grid={"mu": np.arange(0.1, 0.45, 0.1)},
        estimators={"e": {"function": with_method, "method": "median"}},
        statistics={"size_adjusted_power": {"null": {"mu": 0.3}}},
    )
    assert len(result.summary.query("statistic == 'size_adjusted_power'")) == 4 and not told(result)
    keys = {"replications": 5, "grid": {"n": [32]}, "estimators": {"gph": {}}}
    upper, lower = (quick(process={"model": name}, **keys) for name in ("ARFIMA", "arfima"))
    assert upper.summary.equals(lower.summary)
    plain = quick(process=lambda rng, n: rng.normal(size=n), **keys)
    framed = quick(process=lambda rng, n: pd.DataFrame({"y": rng.normal(size=n)}), **keys)
    assert value(framed, "mean") == value(plain, "mean")


def test_new_keys_leave_a_functions_own_arguments_alone(quick):
    def process(rng, mu, transform, replication=7):
        return np.full(3, transform + replication) + rng.random()

    def estimator(x, column, target):
        return {"mu": np.floor(x[0]) + column + target}

    result = quick(
        **MEANS | {"process": {"function": process, "transform": 10}, "replications": 3},
        estimators={"e": {"function": estimator, "column": 100, "target": 1000}, "a": average},
    )
    assert result.replications("e")["mu"].tolist() == [1117] * 3


def test_a_factor_that_a_transform_shares_or_that_replaces_a_bound_value_is_pointed_out():
    process = {"model": "arfima", "transform": lambda y, sigma: y + sigma}
    assert (
        "its transform"
        in built(process=process, grid={"n": 9, "sigma": 3}, estimators={"e": average})[1]
    )
    keys = {"process": "arfima", "grid": {"n": 9, "k": 3}}
    assert "k = 1" in built(**keys, estimators={"e": functools.partial(lambda y, k: k, k=1)})[1]
    assert "replaces" in built(**keys, estimators={f"e{k}": lambda y, k=k: k for k in (1, 2)})[1]
    assert not built(**keys, estimators={"e": lambda y, k=1: k})[1]


def test_a_column_that_could_be_two_things_is_refused(quick):
    estimators = {
        name: {"function": lambda x: x.mean(), "column": c} for name, c in (("a", 1), ("b", "1"))
    }
    result = quick(
        process=lambda rng: pd.DataFrame(rng.normal([0, 10], size=(9, 2))),
        estimators=estimators,
        replications=9,
    )
    assert "a position or a label" in told(result) and value(result, "mean", estimator="b") > 9
