"""The fast ways to seed give what the plain ones give."""

import pickle
import random

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mcsim.execution import guard, streams


@given(st.integers(0, 2**128 - 1), st.integers(0, 10**9), st.integers(0, 5))
def test_generators_hashed_together_are_numpys(key, first, purpose):
    make = streams.generators(key, range(first, first + 10), purpose)
    for index in (first, first + 9):
        fast, plain = make(index), streams.generator(key, index, purpose)
        assert fast.bit_generator.state == plain.bit_generator.state
        assert fast.spawn(2)[1].random() == plain.spawn(2)[1].random()
        assert pickle.loads(pickle.dumps(fast)).spawn(1)[0].random() == plain.spawn(1)[0].random()


def test_a_function_that_only_sometimes_uses_a_global_generator_is_seeded(quick, monkeypatch):
    def sometimes(x):
        return {
            "u": np.random.rand() + random.random() if x[0] > 0.95 else x[0],
            "u_se": x[1] - 0.02,
        }

    keys = {
        "process": lambda rng: rng.random(2),
        "estimators": {"e": sometimes},
        "replications": 400,
    }
    fast = quick(**keys).replications()
    monkeypatch.setattr(guard, "_FEWEST_AT_ONCE", 10**9)
    assert fast.equals(quick(**keys, out="plain").replications())
    assert 0 < (fast["status"] == "error").sum() < 20
