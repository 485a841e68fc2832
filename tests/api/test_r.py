"""R functions as processes, estimators and tests."""

import shutil

import numpy as np
import pandas as pd
import psutil
import pytest
from study_tools import computed, told, value, write_study

import mcsim
from mcsim.registry import r_files, r_session

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
CODE = """
source("helper.R")
draw <- function(n, mu) rnorm(n, mu)
same <- function(x) x
first <- function(y, kind = "n") { cat("chatter"); list(mu = y[1] + SHIFT, kind = kind) }
t_test <- function(y) t.test(y, mu = 1)
line <- function(y) lm(y ~ 1)
moody <- function(y) { if (y[1] > 2) stop("too big"); if (y[1] < 0) warning("small"); c(mu = NA) }
rich <- function(n, mu) {
  g <- factor(c("lo", "hi")[1 + seq_len(n) %% 2], levels = c("lo", "hi"))
  frame <- data.frame(g = g, y = 2 * (g == "hi") + rnorm(n, sd = 0.01), day = as.Date("2020-01-01"))
  list(frame = frame, x = ts(rnorm(n), frequency = 4), m = cbind(a = 1:2, b = 3:4))
}
kept <- function(s) {
  list(effect = coef(lm(y ~ g, s$frame))[2], period = frequency(s$x), b = s$m[1, "b"],
       year = as.numeric(format(s$frame$day[1], "%Y")), level = s$frame$g[1])
}
fragile <- function(y, replication) {
  if (replication == 1) quit(status = 3)
  if (replication == 2) Sys.sleep(600)
  y[1]
}
"""
TOML = 'replications = 60\ngrid = { n = [8], mu = [1.0] }\nprocess.function = "f.R:draw"\n'


@pytest.fixture
def study(tmp_path):
    def write(keys, shift=0):
        folder = write_study(tmp_path / "s", CODE, TOML + keys, "f.R")
        (folder / "helper.R").write_text(f"SHIFT <- {shift}\n")
        (folder / "g.py").write_text("def first(y): return {'mu': y[0], 'mean': y.mean()}\n")
        return folder

    return write


@needs_r
def test_values_travel_bit_for_bit(study):
    file = study("") / "f.R"
    same = r_files.load("f.R", "same", r_files.read_with_sourced(file), "key")
    matrix = np.random.default_rng(0).normal(size=(2, 3))
    frame = pd.DataFrame({"a b": [1.5, np.nan], "text": ["μ", "'); quit()"], "flag": [True, False]})
    frame["g"] = pd.Categorical(["lo", None], ["lo", "hi"], ordered=True)
    back = same({"m": matrix, "f": frame, "none": None, "list": [1.0, "x"], "inf": np.inf})
    assert (
        np.array_equal(back["m"], matrix) and back["list"] == [1.0, "x"] and back["inf"] == np.inf
    )
    pd.testing.assert_frame_equal(back["f"], frame, check_dtype=False)


@needs_r
def test_r_and_python_see_the_same_series_and_edits_count(quick, study):
    keys = """
estimators.r = { function = "f.R:first", kind = "n" }
estimators.py.function = "g.py:first"
estimators.lm.function = "f.R:line"
estimators.moody.function = "f.R:moody"
tests.t.function = "f.R:t_test"
"""
    result = quick(study(keys))
    r, py, moody = (result.replications(name) for name in ("r", "py", "moody"))
    assert r["mu"].equals(py["mu"]) and r["mu"].is_unique and (r["kind"] == "n").all()
    assert np.allclose(result.replications("lm")["(Intercept)"], py["mean"])
    assert value(result, "rejection_rate") < 0.15
    assert (moody["status"] == "error").equals(py["mu"] > 2) and "RError: too big" in told(result)
    assert moody["warnings"].notna().equals(py["mu"] < 0)
    assert computed(quick(study(keys))) == 0
    assert np.allclose(quick(study(keys, shift=5)).replications("r")["mu"], r["mu"] + 5)


@needs_r
@pytest.mark.slow
def test_a_crash_or_a_hang_in_r_costs_one_replication(study, tmp_path):
    r_session.close()
    folder = study('timeout = 3\nestimators.e.function = "f.R:fragile"\n')
    draws = mcsim.run(folder, reps=4, workers=1, out=tmp_path / "out").replications()
    assert "crashed" in draws["message"][1] and "hung" in draws["message"][2]
    assert draws["e"].notna().tolist() == [True, False, False, True]
    r_session.close()
    assert not [p for p in psutil.Process().children(recursive=True) if p.name() == "R"]


@needs_r
def test_factors_and_attributes_survive_between_r_functions(quick, study):
    folder = study('estimators.e.function = "f.R:kept"\n')
    (toml := folder / "study.toml").write_text(toml.read_text().replace("f.R:draw", "f.R:rich"))
    row = quick(folder, options={"reps": 3, "strict": True}).replications().iloc[0]
    assert row[["effect", "period", "b", "year"]].tolist() == pytest.approx(
        [2, 4, 3, 2020], abs=0.05
    )
    assert row["level"] == "hi"


def test_missing_r_is_a_clear_error(study, cli, monkeypatch):
    r_session.close()
    monkeypatch.setattr(shutil, "which", lambda name: None)
    status, _, errors = cli("show", study('estimators.r.function = "f.R:first"\n'))
    assert status == 2 and "Rscript is not on the PATH" in errors
