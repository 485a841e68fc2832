"""Replications are distinct, or the study says that they are not."""

import itertools
import random

import numpy as np
import pandas as pd
import pytest
from study_tools import MEANS, average, number, told, value, write_study

import mcsim
from mcsim.analysis.repeats import find_repeats
from mcsim.storage.outputs import LARGEST, SAMPLE, Outputs

TOML = 'process.function = "f.py:draw"\nestimators.e.function = "f.py:e"\ngrid.n = [20]\n'
HOLDERS = {
    "arch": "from arch.univariate import Normal\nLAW = Normal(seed=1)\n"
    "def draw(n): return LAW.simulate([])(n)",
    "default": "def draw(n, *, _=None, source=np.random.default_rng(1)): return source.random(n)",
    "class": "class C:\n  g = np.random.RandomState(1)\ndef draw(n): return C.g.rand(n)",
    "slots": "class C:\n  __slots__ = 'g'\nc = C(); c.g = random.Random(1)\n"
    "def draw(n): return np.array([c.g.random() for _ in range(n)])",
    "method": "normal = np.random.default_rng(1).normal\ndef draw(n): return normal(size=n)",
    "closure": "def make(g): return lambda n: g.random(n)\ndraw = make(np.random.default_rng(1))",
    "nested": "G = {'a': [(np.random.default_rng(1),)]}\n"
    "def draw(n): return G['a'][0][0].random(n)",
    "bits": "B = np.random.SFC64(1)\ndef draw(n): return np.random.Generator(B).random(n)",
    "spawn": "G = np.random.default_rng(1)\ndef draw(n): return G.spawn(1)[0].random(n)",
    "frozen": "from scipy import stats\nL = stats.norm()\n"
    "L.random_state = np.random.default_rng(1)\n"
    "def draw(n): return L.rvs(n)",
    "at import": "X = np.random.rand(20)\ndef draw(n, rng): return X + rng.random(n)",
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_generator_is_reseeded_wherever_it_is_held(quick, tmp_path, holder):
    code = f"import random, numpy as np\n{HOLDERS[holder]}\ndef e(x): return {{'m': x.mean()}}\n"
    study = write_study(tmp_path / "s", code, TOML)
    quick(study, options={"reps": 30})
    topped, fresh = (quick(study, out, options={"reps": 60}) for out in ("out", "fresh"))
    assert topped.replications()["m"].is_unique and not topped.notices
    assert topped.replications()["m"].equals(fresh.replications()["m"])


def stepping(rows):
    counter = itertools.count()
    return lambda mu: rows[next(counter) % len(rows)]


def reseeding(mu):
    np.random.seed(1)
    return np.random.binomial(1, 0.5, 25)


ROWS = np.random.default_rng(0).normal(size=(16, 25))
FAULTY = {
    "constant seed": lambda mu: np.random.default_rng(1).normal(mu, size=25),
    "constant seed, discrete": lambda rng, mu: np.random.default_rng(1).poisson(3, size=25),
    "global seed, discrete": reseeding,
    "stored rows": stepping(ROWS),
    "stored discrete rows": stepping(ROWS > 0),
    "few seeds": lambda rng, mu: np.random.default_rng(rng.integers(500)).normal(size=25),
    "a frame": lambda mu: pd.DataFrame(ROWS)[0],
}


@pytest.mark.parametrize("fault", FAULTY)
def test_repeated_samples_get_a_notice_and_no_errors(quick, fault, capsys):
    result = quick(**MEANS | {"process": FAULTY[fault]}, estimators={"e": average})
    assert "samples are distinct" in told(result) and result.summary["mcse"].isna().all()
    assert "samples are distinct" in capsys.readouterr().err


DISCRETE = {
    "coins": lambda rng, mu: rng.binomial(1, 0.5, 4),
    "rare": lambda rng, mu: rng.binomial(1, 0.001, 5),
    "degenerate": lambda rng, mu: rng.binomial(1, 0.0, 5),
    "global": lambda mu: np.random.binomial(1, 0.0, 5),
    "python": lambda mu: np.array([random.randint(1, 6)]),
    "resample": lambda rng, mu: rng.choice(ROWS[0, :4], 4),
    "permutation": lambda rng, mu: rng.permutation(ROWS[0, :5]),
    "proportions": lambda rng, mu: rng.multinomial(7, [0.2, 0.3, 0.5]) / 7,
    "fixed design": lambda rng, mu: np.column_stack([ROWS[0, :5], rng.random(5) < 0.5]),
    "censored": lambda rng, mu: np.maximum(np.log(2.5), rng.normal(size=5)),
    "scaled count": lambda rng, mu: np.array([rng.poisson(4) / 7**0.5]),
}


@pytest.mark.parametrize("law", DISCRETE)
def test_a_discrete_process_raises_no_alarm(quick, law):
    result = quick(**MEANS | {"process": DISCRETE[law]}, estimators={"e": average})
    assert not result.notices and result.summary["mcse"].notna().all()


def test_independent_discrete_draws_never_look_like_a_sequence():
    rng = np.random.default_rng(0)
    for count, top in itertools.product((20, 300, 20_000), (0.02, 0.5, 0.9, 0.999)):
        for _ in range(10):
            out = Outputs.blank(0, count)
            draws = np.where(rng.random(count) < top, 0.0, rng.integers(1, 40, count))
            out.columns = {SAMPLE: draws, LARGEST: np.full(count, np.nan), "x": draws % 3}
            assert find_repeats(out) is None


def test_randomness_may_all_be_the_estimators(quick):
    estimators = {"e": lambda size, rng: {"mu": rng.normal(1, size=size).mean()}}
    result = quick(**MEANS | {"process": lambda mu: 25}, estimators=estimators)
    assert not result.notices and value(result, "sd") == pytest.approx(0.2, abs=0.03)


def test_repeats_can_be_accepted_and_stop_a_search_for_precision(quick):
    keys = MEANS | {"process": FAULTY["few seeds"], "estimators": {"e": average}}
    assert (
        number(quick(**keys, options={"precision": 1e-4}), statistic="bias")["replications"] == 200
    )
    accepted = quick(**keys, accept=["repeats"], options={"strict": True})
    assert accepted.summary["mcse"].notna().all()


def test_a_batch_that_draws_at_random_gets_each_replications_own_numbers(quick):
    noisy = mcsim.batch(lambda rows: {"noise": np.random.rand(len(rows))})
    result = quick(**MEANS, estimators={"e": noisy})
    assert result.replications()["noise"].is_unique and not result.notices


def test_a_process_may_refill_one_array(quick):
    buffer = np.empty(25)
    keys = MEANS | {"process": lambda rng, mu: rng.random(out=buffer)}
    assert quick(**keys, estimators={"e": average}).replications()["mu"].is_unique


def test_a_run_leaves_the_callers_streams_alone(tmp_path):
    def draws(between):
        random.seed(1), np.random.seed(1)
        between()
        return random.random(), np.random.rand()

    code = "import numpy as np\nnp.random.seed(5)\ndef draw(n, rng): return rng.random(n)\n"
    study = write_study(tmp_path / "s", code + "def e(x): return x[0]\n", TOML)
    assert draws(lambda: mcsim.run(study, reps=3, workers=1, out=tmp_path)) == draws(lambda: None)


def test_rows_of_a_batch_that_share_a_draw_are_not_independent(quick):
    for shape, is_sound in ((lambda size: (size, 1), True), (lambda size: (), False)):

        @mcsim.batch
        def process(rng, size, mu, shape=shape):
            return rng.normal(size=shape(size)) + rng.normal(size=(size, 25))

        result = quick(**MEANS | {"process": process}, estimators={"e": average})
        assert (
            ("shared a draw" not in told(result))
            == is_sound
            == result.summary["mcse"].notna().all()
        )
