"""A seeded part of the calibration suite. `python -m calibration` runs all of it."""

import numpy as np
import pytest

import mcsim
from calibration.designs import INTERVALS, README, TESTS
from calibration.studies import MOST_ERRORS, rates

pytestmark = pytest.mark.slow

REPS = 320
SLACK = 2.5 * np.sqrt(MOST_ERRORS * (1 - MOST_ERRORS) / REPS)
SOUND = [
    ("d = 0.3", "exact_ml"),
    ("d = 0.3, ar1 = 0.5", "modified_profile"),
    ("d = 0.3, a regressor", "css"),
    ("d = 1.2", "local_whittle"),
]
CAUTIONED = [("d = 0.3, ar1 = 0.5", "exact_ml"), ("GARCH, heavy tails", "garch_ml")]


@pytest.fixture(scope="module")
def table(client, tmp_path_factory):
    designs = [next(d for d in INTERVALS if (d.name, d.method) == key) for key in SOUND + CAUTIONED]
    designs += [d for d in TESTS if d.name == "white noise, period 12" and d.method == "css"]
    out = tmp_path_factory.mktemp("calibration")
    return rates(designs, [500], reps=REPS, client=client, out=out, progress=False)


def test_intervals_cover_and_tests_hold_their_size(table):
    sound = table[~table["design"].between(len(SOUND), len(SOUND + CAUTIONED) - 1)]
    assert sound["design"].nunique() == len(SOUND) + 1 and sound["cautioned"].max() < 0.08
    assert sound["errs"].between(0.005, MOST_ERRORS + SLACK).all(), sound
    assert sound["errs"].mean() == pytest.approx(0.05, abs=0.012)


def test_where_intervals_fall_short_the_fit_says_so(table):
    for number in range(len(SOUND), len(SOUND + CAUTIONED)):
        own = table[table["design"] == number]
        assert own["errs"].max() > MOST_ERRORS + SLACK and own["silently"].max() < MOST_ERRORS, own


def test_the_bootstrap_leans_against_the_bias(client):
    fit = mcsim.fit(README.simulate(200, rng=1), ar=1)
    pivotal, percentile = (
        mcsim.bootstrap(fit, 100, intervals=kind, client=client, progress=False).summary.loc["d"]
        for kind in ("pivotal", "percentile")
    )
    assert pivotal["bias"] == percentile["bias"] < 0
    assert pivotal["upper"] > fit.conf_int(method="profile")["d"][1] > percentile["upper"]
