"""Random numbers that are drawn once and cached get a notice, even behind a test's decision."""

import numpy as np
import pytest
from study_tools import MEANS, told, write_study

CODE = """
import functools

import numpy as np

KEPT, HELD = {{}}, np.random.default_rng(3)

@functools.cache
def cached(kind):
    source = {{"global": np.random, "held": HELD, "own": np.random.default_rng(1)}}[kind]
    return np.quantile(source.normal(size=999), 0.95)

def kept(rng):
    if not KEPT:
        KEPT["limit"] = np.quantile(rng.normal(size=999), 0.95)
    return KEPT["limit"]

def draw(rng):
    return {shift} + rng.normal(size=25)

def decide(x, rng):
    return {{"reject": 5 * x.mean() > {limit}}}
"""
TOML = 'replications = 60\nprocess.function = "f.py:draw"\nestimators.e.function = "f.py:decide"\n'


@pytest.mark.parametrize(
    ("shift", "limit", "culprit"),
    [
        ("0", "kept(rng)", "e"),
        ("0", "kept(rng) + rng.normal()", "e"),
        ("0", "cached('global')", "e"),
        ("0", "cached('held')", "e"),
        ("kept(rng)", "1.64", "The process"),
        ("0", "cached('own')", None),
        ("np.random.normal()", "rng.normal() + HELD.normal()", None),
    ],
)
def test_in_a_file(quick, tmp_path, shift, limit, culprit):
    folder = write_study(tmp_path / "s", CODE.format(shift=shift, limit=limit), TOML)
    for _ in range(2):  # A rerun computes nothing, and must not forget.
        text = told(quick(folder))
        assert f"{culprit} draws other random numbers" in text if culprit else not text


def test_in_a_live_function(quick):
    kept = []

    def decide(x, rng):
        if not kept:
            kept.append(np.quantile(rng.normal(size=999), 0.95))
        return {"reject": 5 * (x.mean() - 1) > kept[0]}

    assert "e draws other random numbers" in told(quick(**MEANS, estimators={"e": decide}))
