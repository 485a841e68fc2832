"""The examples give the known answers."""

import shutil
import subprocess

import pytest
from study_tools import number, value

from mcsim.hashing import PACKAGE

EXAMPLES = PACKAGE.parent / "examples"


def test_dickey_fuller_critical_values(quick):
    result = quick(EXAMPLES / "dickey-fuller", options={"reps": 1000, "strict": True})
    for terms, fullers in (("none", -1.95), ("constant", -2.89), ("trend", -3.45)):
        row = number(result, n=100, terms=terms, statistic="q05")
        assert abs(row["value"] - fullers) < 3 * row["mcse"] < 0.3


def test_welch_holds_its_size_where_student_does_not(quick):
    result = quick(EXAMPLES / "welch", options={"reps": 100, "strict": True})
    cell = {"n1": 10, "n2": 30, "sd_ratio": 4}
    assert value(result, "rejection_rate", estimator="Student", **cell) > 0.15
    assert value(result, "rejection_rate", estimator="Welch", **cell) < 0.12


def test_the_likelihood_covers_under_long_memory_and_least_squares_does_not(quick):
    result = quick(EXAMPLES / "regression", options={"reps": 60})
    assert value(result, "coverage", d=0.4, estimator="least_squares") < 0.6
    assert value(result, "coverage", d=0.4, estimator="modified_profile") > 0.8


def test_fracdiff_is_close_to_exact_ml(quick):
    check = ["Rscript", "-e", "library(fracdiff)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        pytest.skip("needs R's fracdiff")
    result = quick(EXAMPLES / "r-fracdiff", options={"reps": 20})
    assert abs(value(result, "bias", d=0.25, n=500, estimator="gap")) < 0.002
