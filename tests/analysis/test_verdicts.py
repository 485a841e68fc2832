"""The verdict rule, and simulations which show that it keeps its promises."""

import math

import numpy as np
import pytest

import mcsim
from mcsim.analysis import verdicts
from mcsim.analysis.joint import joint_test
from mcsim.analysis.margins import margin
from mcsim.analysis.noise import Noise, noise_of
from mcsim.errors import InputError
from mcsim.measures import table
from mcsim.measures.statistics import Draws, Number
from mcsim.registry.published import Printed
from mcsim.registry.schema import Settings

SETTINGS = Settings()


def printed(text, replications=100):
    return Printed(frozenset(), "e", "t", "s", text, replications, "")


def test_z_and_the_detectable_gap():
    error = np.sqrt(0.01**2 + 0.02**2 + 0.01**2 / 12)  # ours, the paper's, and its rounding

    def judge(z, replications=400, unstable=False, margin=0.08, carriers=math.inf):
        number = Number(0.1 + z * error, 0.01, unstable=unstable)
        return verdicts.judge_simulated(
            number, replications, printed("0.10"), margin, Noise(carriers=carriers)
        )

    assert (judge(-2.99).z, judge(-2.99).verdict) == (pytest.approx(-2.99), "reproduced")
    assert (judge(3.01).verdict, judge(3.01).material) == ("differs", False)
    assert judge(0).detectable == pytest.approx(3 * error)
    assert judge(4).material and not judge(2.9, margin=0.02).material
    assert judge(9, unstable=True).verdict == judge(0, replications=29).verdict == "inconclusive"
    assert judge(9, unstable=True).detectable == math.inf
    assert [judge(z, carriers=5).verdict for z in (2, 4, 9)] == [
        *("reproduced", "inconclusive", "differs")
    ]


def test_a_number_without_simulation():
    judged = [verdicts.judge_exact(v, printed("0.10"), 0.02) for v in (0.11, 0.09, 0.1101, 0.13)]
    assert [j.verdict for j in judged] == ["reproduced", "reproduced", "differs", "differs"]
    assert [j.material for j in judged] == [False, False, False, True]


def test_no_number_is_reproduced_because_its_own_error_is_huge():
    limit = margin(SETTINGS, "spread", "scale", 4.843, Noise(width=3.0))
    judged = verdicts.judge_simulated(
        Number(197, 110), 1000, printed("4.843", 1000), limit, Noise()
    )
    assert abs(judged.z) < 3 and judged.verdict == "inconclusive"


@pytest.mark.parametrize(
    ("statistic", "published", "margins", "expected"),
    [
        ("bias", 0.001, {}, 0.2 * 0.5),
        ("q975", 3.0, {}, 0.2 * 2.0),
        ("rmse", 2.0, {}, 0.2),
        ("rmse", 2.0, {"scale": 0.25}, 0.5),
        ("rmse", 2.0, {"scale": 0.25, "rmse": {"absolute": 0.03}}, 0.03),
        ("rejection_rate", 0.5, {}, 0.05),
        ("coverage", 1.0, {}, 0.00995),
    ],
)
def test_margins(statistic, published, margins, expected):
    noise = Noise(centre=1.0, width=0.5)
    limit = margin(
        Settings(margins=margins), statistic, table.measure(statistic).kind, published, noise
    )
    assert limit == pytest.approx(expected, rel=1e-3)


def measured(name, values, stream=0):
    draws = Draws(np.zeros(len(values), int), values, 0.0, pvalue=values)
    number = table.built_in(name, draws).compute(draws)
    return number, noise_of(number, draws, np.ones(len(values), bool), stream, None)


def play_the_paper(name, ours, theirs, shift=0.0):
    """One sample is judged against another's rounded number, moved by so many detectable gaps."""
    number, noise = measured(name, ours)
    published = measured(name, theirs)[0].value

    def judge(value):
        paper = printed(f"{value:.3e}" if name != "rejection_rate" else f"{value:.3f}", len(theirs))
        kind = table.measure(name).kind
        limit, is_rate = margin(SETTINGS, name, kind, value, noise), kind == "rate"
        return verdicts.judge_simulated(number, len(ours), paper, limit, noise, is_rate)

    honest = judge(published)
    return (judge(published + shift * honest.detectable) if shift else honest), noise


LAWS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "t3": lambda rng, size: rng.standard_t(3, size),
    "lognormal": lambda rng, size: rng.lognormal(0, 1.5, size),
    "cauchy": lambda rng, size: rng.standard_cauchy(size),
}


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
def test_under_one_percent_of_sound_numbers_differ(law):
    rng = np.random.default_rng(0)
    samples = [pair for count in (100, 1000) for pair in LAWS[law](rng, (250, 2, count))]
    names = ("bias", "sd", "rmse", "median", "spread")
    judged = [play_the_paper(name, *pair)[0].verdict for pair in samples for name in names]
    assert judged.count("differs") < 0.01 * len(judged)
    if law == "normal":
        assert judged.count("reproduced") > 0.93 * len(judged)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.005, 0.05, 0.5])
def test_under_one_percent_of_sound_rates_differ(rate):
    pvalues = np.random.default_rng(0).uniform(0, 0.05 / rate, (1500, 2, 500))
    judged = [play_the_paper("rejection_rate", *pair)[0].verdict for pair in pvalues]
    assert judged.count("differs") < 0.01 * len(judged)


@pytest.mark.parametrize("name", ["bias", "rmse"])
def test_planted_errors_are_found_as_detectable_promises(name):
    samples = np.random.default_rng(0).normal(size=(300, 2, 1000))
    found = [
        np.mean([play_the_paper(name, *pair, shift)[0].verdict == "differs" for pair in samples])
        for shift in (1, 2)
    ]
    assert found[0] == pytest.approx(0.5, abs=0.1) and found[1] > 0.98


@pytest.mark.slow
def test_the_joint_test_holds_its_level_when_numbers_share_their_samples():
    def pvalue(rng, shift=0.0):
        common = rng.normal(size=(2, 200))
        pairs = [common + 0.2 * rng.normal(size=(2, 200)) for _ in range(8)]
        judged = [play_the_paper("bias", ours + shift, theirs) for ours, theirs in pairs]
        return joint_test(judged)["pvalue"]

    rng = np.random.default_rng(0)
    assert 0.02 < np.mean([pvalue(rng) < 0.05 for _ in range(400)]) < 0.08
    assert np.mean([pvalue(rng, 0.4) < 0.05 for _ in range(40)]) > 0.85


def test_factors_may_still_be_named_material_and_detectable(client, tmp_path):
    def sample(rng, material, detectable):
        return rng.normal(detectable, 1, 5)

    cell = "material=steel;detectable=2"
    number = {"cell": cell, "estimator": "average", "target": "mu", "statistic": "mean"}
    keys = {
        "process": sample,
        "grid": {"material": ["steel"], "detectable": [2]},
        "estimators": {"average": lambda y: {"mu": y.mean()}},
        "published": [number | {"published": "3.00"}],
    }
    result = mcsim.run(mcsim.Study("metals", **keys), reps=100, client=client, out=tmp_path)
    row = result.summary.iloc[0]
    assert (row["material"], row["detectable"], row["material_"]) == ("steel", 2, True)
    assert row["detectable_"] == pytest.approx(3 * row["mcse"], rel=0.15)
    assert "1 material" in repr(result)
    with pytest.raises(InputError, match="margins: unknown kind or statistic 'rates'"):
        mcsim.run(mcsim.Study("metals", **keys, margins={"rates": 0.2}), out=tmp_path)
