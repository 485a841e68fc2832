"""Stored results are never stale, and never thrown away."""

import ast
import collections
import functools
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from study_tools import MEANS, average, computed, told, value, write_study

import mcsim
from mcsim import hashing
from mcsim.registry.fingerprint import fingerprint
from mcsim.storage import keys

ROOT = hashing.PACKAGE.parent
TOML = 'process.function = "f.py:draw"\nestimators.e.function = "f.py:e"\ngrid.n = [5, 6]\n'
SETTINGS = {
    "array": lambda k: np.array([k]),
    "integer": np.int64,
    "set": lambda k: {k, "a"},
    "partial": lambda k: functools.partial(max, k),
    "model": lambda k: mcsim.ARFIMA(d=k / 10),
    "class": lambda k: type("Inner", (), {"k": k}),
    "deque": lambda k: collections.deque([k]),
    "defaultdict": lambda k: collections.defaultdict(lambda: k),
    "subclass": lambda k: type("Mine", (list,), {})([k]),
    "masked": lambda k: np.ma.array([1, 2], mask=[0, k - 1]),
    "cached": lambda k: functools.cache(lambda: k),
}


@pytest.mark.parametrize("kind", SETTINGS)
def test_the_key_sees_any_setting_on_a_class(kind):
    def key(k):
        holder = type("Settings", (), {"setting": SETTINGS[kind](k)})
        return fingerprint(lambda: holder.setting).digest

    assert key(1) == key(1) != key(2)


def test_an_edited_class_setting_gives_the_new_numbers(quick):
    for d, expected in ((0.1, 0.103), (0.4, 0.407)):

        class Settings:
            model = mcsim.ARFIMA(d=d)

        result = quick(
            replications=30,
            grid={"n": [500]},
            process=lambda rng, n: Settings.model.simulate(n, rng=rng),
            estimators={"local_whittle": {}},
            table={"statistics": ["mean"]},
        )
        assert value(result, "mean") == pytest.approx(expected, abs=1e-3)


def test_the_key_of_unchanged_code_is_the_same_in_every_process():
    script = """
import dataclasses, enum, logging, re, numpy as np, pandas as pd
from scipy.stats import norm
from mcsim.registry.fingerprint import fingerprint

@dataclasses.dataclass(frozen=True)
class Point:
    name: str = "a"

class Colour(enum.Enum):
    RED = 1

held = [norm, norm(1), np.random.default_rng(), {"a", "b", "c", Point("x"), Point("y")}, Colour.RED]
held += [pd.DataFrame({"a": ["x"], "b": [1.0]}), re.compile("a")]
held += [logging.getLogger("x"), np.random.rand]
print(fingerprint(lambda x: (held, x in {"p", "q", "r"})).digest)
"""
    runs = [
        subprocess.Popen(
            [sys.executable, "-c", script],
            env=os.environ | {"PYTHONHASHSEED": seed},
            stdout=subprocess.PIPE,
        )
        for seed in "12"
    ]
    first, second = (run.communicate()[0] for run in runs)
    assert len(first.strip()) == 32 and first == second


def test_comments_and_docstrings_are_all_that_mcsims_own_hash_leaves_out():
    class WithoutDocstrings(ast.NodeTransformer):
        def visit_Expr(self, node):
            return (
                None if isinstance(node.value, ast.Constant) and node.value.value != ... else node
            )

    for file in hashing.PACKAGE.rglob("*.py"):
        text = file.read_text("utf-8")
        tree = WithoutDocstrings().visit(ast.parse(text))
        words = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
        texts = (n.value for n in ast.walk(tree) if isinstance(n, ast.Constant))
        code = hashing.without_comments(text)
        assert all(word in code for word in words), file
        assert all(
            t in code for t in texts if isinstance(t, str) and t.isalnum() and t.isascii()
        ), file
        edited = '"""New."""\n\n# new\n' + text.replace('"""\n\n', ' More."""\n\n', 1) + "# end"
        assert hashing.without_comments(edited) == code or not text.startswith('"""'), file
    assert hashing.without_comments('x = "#1"  # one') == 'x = "#1"'


def test_an_edited_data_file_is_found_by_recomputing(quick, tmp_path, capsys):
    data = tmp_path / "shift.txt"
    estimators = {"e": lambda x: {"mu": x.mean() + float(data.read_text())}, "other": average}
    data.write_text("0")
    before = value(quick(**MEANS, estimators=estimators), "bias", estimator="e")
    assert computed(quick(**MEANS, estimators=estimators)) == 0
    data.write_text("2")
    after = quick(**MEANS, estimators=estimators, options={"strict": True})
    assert value(after, "bias", estimator="e") == pytest.approx(before + 2)
    assert "e no longer gives the stored numbers" in capsys.readouterr().err
    assert len(list(after.folder.glob("replications/*"))) == 3


def test_code_that_is_not_deterministic_keeps_its_work_and_gets_a_notice(quick, tmp_path):
    keys = MEANS | {"process": lambda mu: np.random.default_rng().normal(mu, size=25)}
    first, second = (quick(**keys, estimators={"e": average}) for _ in range(2))
    assert computed(second) == 0 and first.summary["value"].equals(second.summary["value"])
    assert "The process gives other numbers" in told(first) and told(first) == told(second)

    data = tmp_path / "shift.txt"
    timed = {"e": lambda x: {"mu": float(data.read_text()) + x[0], "at": time.perf_counter() % 1}}
    counts = []
    for shift in "001":
        data.write_text(shift)
        result = quick(**MEANS, estimators=timed)
        counts.append(computed(result))
    assert counts == [200, 0, 200] and "(in at)" in told(result)


def test_only_work_that_involves_mcsim_is_redone_after_an_upgrade(quick, monkeypatch):
    estimators = {"own": average, "calls": lambda x: mcsim.fit(x, "gph"), "gph": {}}
    old = quick(**MEANS | {"replications": 9}, estimators=estimators).folder
    before = set(old.glob("replications/*"))
    upgraded = keys.numerical_stack() | {"mcsim code": "new", "numpy": "9"}
    monkeypatch.setattr(keys, "numerical_stack", lambda: upgraded)
    quick(**MEANS | {"replications": 9}, estimators=estimators)
    added = set(old.glob("replications/*")) - before
    assert sorted(folder.name.partition("-")[0] for folder in added) == ["gph", "lambda"]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="its live function is 3.11's bytecode")
def test_replications_of_the_first_release_are_verified_and_topped_up(quick, tmp_path):
    """The fixture was written by that release, from its own study.py. Never regenerate it."""
    fixture = shutil.copytree(ROOT / "tests/fixtures/own-code-1.0", tmp_path / "own")
    shutil.move(fixture / "stored", tmp_path / "out")
    names = {"__name__": "__main__"}
    exec((fixture / "f.py").read_text(), names)
    live = mcsim.Study("live", process=names["draw"], grid={"n": [5]}, estimators={"e": names["e"]})
    for study, cells in ((fixture, 2), (live, 1)):
        topped = quick(study, options={"reps": 30})
        assert computed(topped) == cells * 10 and not topped.notices
        assert topped.replications().equals(
            quick(study, "new", options={"reps": 30}).replications()
        )


def files(folder):
    return {p: p.stat().st_mtime_ns for p in folder.glob("*.*") if p.stem not in ("plan", ".lock")}


def test_a_rerun_with_the_same_numbers_leaves_committed_files_alone(quick, monkeypatch, cli):
    study = {
        "process": "arfima",
        "grid": {"n": [32]},
        "estimators": {"gph": {}},
        "replications": 40,
    }
    folder = quick(**study).folder
    before = files(folder)
    shutil.rmtree(folder / "replications")
    upgraded = keys.numerical_stack() | {"numpy": "9"}
    monkeypatch.setattr(keys, "numerical_stack", lambda: upgraded)
    assert computed(quick(**study)) == 40 and files(folder) == before and len(before) == 6
    assert cli("clean", "--out", "out")[0] == 0 and len(mcsim.load(folder).replications()) == 40
    assert (
        json.loads((quick(**study, title="New").folder / "run.json").read_text())["title"] == "New"
    )


def test_a_run_without_data_keeps_the_numbers_stored_with_it(quick, tmp_path, capsys):
    np.savetxt(file := tmp_path / "y.csv", np.random.default_rng(0).normal(size=64))
    study = {"process": "arfima", "cells": [{"data": "y"}, {"n": 32}], "replications": 20}
    study |= {"data": {"y": {"source": "Made up."}}, "estimators": {"gph": {"m": 6}}}
    full = quick(**study, options={"data": file})
    before = files(full.folder)
    assert quick(**study).summary.equals(full.summary) and files(full.folder) == before
    assert "stored earlier" in capsys.readouterr().err
    real = full.summary.query("cell == 'data=y'")["value"].dropna().tolist()
    reseeded = quick(**study, options={"seed": 1}).summary
    assert reseeded.query("cell == 'data=y'")["value"].dropna().tolist() == real and len(real) > 1
    changed = quick(**study | {"estimators": {"gph": {"m": 7}}}).summary
    assert changed.query("cell == 'data=y'").empty and "another design" in capsys.readouterr().err


# Ways to get noise, and whether each follows the seed.
NOISE = {
    "rng.random(n)": True,
    "np.random.rand(n)": True,
    "BOX.source.random(n)": True,
    "helper.SOURCE[0].rand(n)": True,
    "np.random.default_rng(next(COUNTER)).random(n)": False,
    "np.random.default_rng(7).random(n)": False,
    "np.random.default_rng().random(n)": False,
    "lazy().random(n)": False,
}
CODE = """
import functools, itertools, os, pathlib, types, numpy as np, helper
BOX, COUNTER = types.SimpleNamespace(source=np.random.default_rng(1)), itertools.count()
AT_IMPORT = float(pathlib.Path(__file__).with_name("early").read_text())
lazy = functools.cache(lambda: np.random.default_rng(3))
def draw(n, rng): return {noise} + helper.SHIFT + AT_IMPORT + {code}
def e(x):
    late = float(pathlib.Path(__file__).with_name("late").read_text())
    return {{"m": x.mean() + late + float(os.environ["MCSIM_TEST_SHIFT"])}}
"""
PLACES = ("code", "helper", "early", "late", "environment")
STEPS = st.tuples(st.sampled_from([None, *PLACES]), st.integers(8, 40), st.sampled_from([1, 3, 99]))


@pytest.mark.slow
@settings(suppress_health_check=list(HealthCheck), max_examples=20)
@given(noise=st.sampled_from(list(NOISE)), steps=st.lists(STEPS, min_size=1, max_size=3))
def test_any_history_ends_with_a_fresh_runs_numbers_or_a_notice(
    quick, tmp_path, monkeypatch, noise, steps
):
    for out in ("out", "fresh"):
        shutil.rmtree(tmp_path / out, ignore_errors=True)
    shifts = dict.fromkeys(PLACES, 0)
    for edit, reps, stop_after in [*steps, (None, 40, 10**6)]:
        if edit:
            shifts[edit] += 1
        study = write_study(tmp_path / "s", CODE.format(noise=noise, code=shifts["code"]), TOML)
        helper = (
            f"import numpy as np\nSHIFT = {shifts['helper']}\nSOURCE = [np.random.RandomState(1)]"
        )
        for name, text in (
            ("helper.py", helper),
            ("early", shifts["early"]),
            ("late", shifts["late"]),
        ):
            (study / name).write_text(str(text))
        monkeypatch.setenv("MCSIM_TEST_SHIFT", str(shifts["environment"]))
        with suppress(KeyboardInterrupt):
            result = quick(study, stop_after=stop_after, options={"reps": reps})
    if NOISE[noise]:
        fresh = quick(study, "fresh", options={"reps": 40})
        assert result.replications().equals(fresh.replications()) and not result.notices
    else:
        assert result.notices


def test_an_edit_that_changes_few_decisions_is_found(quick, tmp_path):
    file = tmp_path / "critical"
    estimators = {"e": lambda x: {"rejects": abs(x.mean() - 1) * 5 > float(file.read_text())}}
    rates = []
    for critical in ("1.96", "1.8"):
        file.write_text(critical)
        rates.append(value(quick(**MEANS, estimators=estimators), "mean"))
    assert rates[0] < rates[1]


def test_a_cached_helper_in_a_script_travels(quick):
    names = {"__name__": "__main__", "functools": functools}
    exec("@functools.cache\ndef w(n): return n and w(n - 1) + 1\ne = lambda x: float(w(3))", names)
    assert value(quick(**MEANS, estimators={"e": names["e"]}), "mean") == 3
