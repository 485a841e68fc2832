from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.analysis import claims, readings
from mcsim.analysis.noise import noise_of
from mcsim.errors import InputError
from mcsim.measures import statistics
from mcsim.measures.statistics import Draws
from mcsim.registry.conditions import parse_condition
from mcsim.registry.schema import Claim
from mcsim.storage.runs import StoredRun

MEAN, MEDIAN = "rmse(estimator='mean')", "rmse(estimator='median')"
EXPECTED = {
    "efficient": ("holds", 6, {"condition": f"{MEAN} < {MEDIAN}"}),
    "reversed": ("fails", 6, {"condition": f"{MEAN} > {MEDIAN}", "over": "any"}),
    # The gap is a twentieth of either error, so only pairing can decide it.
    "paired": ("holds", 6, {"condition": "bias(estimator='nudged') > bias(estimator='mean')"}),
    "rises": ("holds", 4, {"condition": "rejection_rate > rejection_rate(mu=previous)"}),
    "derived": (
        "holds",
        3,
        {"condition": "sd(root=4) < sd(root=2)", "where": "estimator == 'mean'"},
    ),
    "size": ("undecided", 2, {"condition": "0.045 < rejection_rate < 0.055", "where": "mu == 0"}),
    "average": ("holds", 1, {"condition": "abs(mean - truth) < 0.04", "over": "average"}),
    "most": ("holds", 6, {"condition": "not rejection_rate < 0.11", "over": "most"}),
    "share": ("fails", 6, {"condition": "rejection_rate > 0.11", "over": 0.8}),
    "either": ("holds", 6, {"condition": "mu == 0 or rejection_rate > 0.11"}),
}


def study(declared, **keys):
    def sample(rng, n, mu):
        return mu + rng.standard_normal(n)

    def mean(y):
        from scipy import special

        return {"mu": y.mean(), "mu_pvalue": special.ndtr(-y.mean() * len(y) ** 0.5)}

    estimators = {
        "mean": mean,
        "median": lambda y: {"mu": np.median(y)},
        "nudged": lambda y: {"mu": y.mean() + 0.0005},
    }
    usual = {
        "process": sample,
        "replications": 500,
        "grid": {"mu": [0.0, 0.4, 0.8], "n": [4, 16]},
        "derived": {"root": "sqrt(n)"},
        "estimators": estimators,
        "table": {"statistics": ["mean", "bias", "sd", "rmse", "rejection_rate"]},
    }
    texts = {name: {"text": f"The claim {name}."} | claim for name, claim in declared.items()}
    return mcsim.Study("claims", claims=texts, **(usual | keys))


@pytest.fixture(scope="module")
def run(client, tmp_path_factory):
    out = tmp_path_factory.mktemp("claims")
    return lambda *given, **keys: mcsim.run(study(*given, **keys), client=client, out=out)


def test_outcomes(run):
    result = run({name: keys for name, (_, _, keys) in EXPECTED.items()})
    frame = result.claims.set_index("claim")
    assert {name: (row.outcome, row.comparisons) for name, row in frame.iterrows()} == {
        name: expected[:2] for name, expected in EXPECTED.items()
    }
    assert frame.loc["most", "true_in"] == 4 and frame["printed"].isna().all()
    assert mcsim.load(result.folder).claims.equals(result.claims)
    assert repr(result).rstrip().endswith("The claim either. True in 6 of 6.")


def test_printed_numbers_are_taken_at_face_value(run):
    number = {"cell": "mu=0;n=4", "target": "mu", "statistic": "rmse"}
    published = [
        number | {"estimator": "mean", "published": "0.51"},
        number | {"estimator": "median", "published": "0.50"},
    ]
    declared = {"one": {"condition": f"{MEAN} < {MEDIAN}"}, "other": {"condition": "sd < 1"}}
    frame = run(declared, published=published).claims
    assert list(frame["outcome"]) == ["holds", "holds"]
    assert frame["printed"][0] == "fails" and pd.isna(frame["printed"][1])


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({"condition": "rmse(estimator='maen') < 1"}, "unknown estimator 'maen'. Did you mean"),
        ({"condition": "rsme < 1"}, "unknown statistic of the table 'rsme'"),
        ({"condition": "coverage < 1"}, "unknown statistic of the table 'coverage'"),
        ({"condition": "rmse(n=5) < 1"}, "unknown level of n '5'"),
        ({"condition": "rmse(size=4) < 1"}, "unknown factor 'size'"),
        ({"condition": "rmse(target='nu') < 1"}, "unknown target 'nu'"),
        ({"condition": "rmse < 1", "where": "n == 4 or n == 61"}, "unknown level of n '61'"),
        ({"condition": "rmse < 1 or estimator == 'x'"}, "unknown estimator 'x'"),
        ({"condition": "rmse < 1", "where": "size > 1"}, "unknown name 'size'"),
        ({"condition": "rmse < 1", "where": "n > 99"}, "selects no numbers"),
        ({"condition": "rejection_rate(estimator='median') < 1"}, "selects no numbers"),
        ({"condition": "n > 1"}, "mentions no statistic"),
        ({"condition": "rmse"}, "must compare numbers"),
        ({"condition": "bias == 0"}, "never exactly equal"),
        ({"condition": "rmse('mean') < 1"}, "name each choice"),
        ({"condition": "rmse(n=n) < 1"}, "must be a number, text in quotes, or previous"),
        ({"condition": "rmse.real < 1"}, "may use only"),
        ({"condition": "rmse <"}, "is not a condition"),
        ({"condition": "rmse < 1", "over": "mots"}, "over"),
    ],
)
def test_a_claim_about_nothing_is_refused(run, claim, message):
    with pytest.raises(InputError, match=r"claims\.bad.*" + message):
        run({"bad": claim})


def test_a_cell_that_failed_is_not_passed_over(run):
    def fragile(y):
        return {"mu": y[10]}

    result = run({"all": {"condition": "rmse < 9"}}, estimators={"e": fragile}, replications=40)
    assert list(result.claims["outcome"]) == ["undecided"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("over", "truths", "wrong"),
    [("all", [0] * 10, "fails"), ("any", [0] * 10, "holds"), ("all", [0, 1, 1], "holds")],
)
def test_a_wrong_outcome_is_rare_however_many_cells_lie_on_the_edge(over, truths, wrong):
    claim = Claim(text="t", condition="mean > 0", over=over)
    condition, rng, outcomes = parse_condition(claim.condition, []), np.random.default_rng(0), []
    for _ in range(400):
        figures = {}
        for cell, truth in enumerate(truths):
            draws = Draws(np.zeros(200, int), rng.normal(truth, 1, 200))
            number = statistics.mean(draws.values)
            noise = noise_of(number, draws, np.ones(200, bool), cell, None)
            figures[cell] = claims.Figure(number.value, noise)
        cases = [({}, dict.fromkeys(condition.mentions, cell)) for cell in figures]
        outcomes.append(claims.outcome_of(claim, condition.root, cases, figures)["outcome"])
    assert 2 <= outcomes.count(wrong) <= 18  # 10 are expected.


OWN = """
replications = 100
process.function = "code.py:draw"
estimators.mean.function = "code.py:mean"
grid.mu = [1.0]
claims.accurate = {text = "It is accurate.", condition = "rmse < 0.5"}
readings.size = {why = "Not stated.", sweep.process.n = [1, 50]}
"""
CODE = """
def draw(rng, mu, n=25):
    return mu + rng.standard_normal(n)
def mean(y):
    return {"mu": y.mean()}
"""


@pytest.mark.slow
def test_check_fails_when_a_claim_stops_holding_and_readings_sweep(cli, tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/code.py").write_text(CODE)
    study_file, one = tmp_path / "own/study.toml", ("--workers", 1)
    study_file.write_text(OWN)
    status, printed, _ = cli("run", "own", "--reading", "all", *one)
    assert status == 0 and "Other readings: fails under size-1" in " ".join(printed.split())
    assert cli("report")[0] == 0
    spans = pd.read_csv(tmp_path / "results/own/study/ranges.csv").set_index("statistic")
    assert list(spans.loc["rmse", ["lowest_reading", "highest_reading"]]) == ["size-50", "size-1"]
    assert "**Of 1 claim, 1 holds" in (tmp_path / "results/README.md").read_text("utf-8")
    assert cli("check", "own", *one)[0] == 0
    study_file.write_text(OWN.replace("rmse < 0.5", "rmse < 0.1"))
    status, printed, _ = cli("check", "own", *one)
    assert status == 1 and "claim accurate: fails" in printed
    study_file.write_text(OWN.replace("[1, 50]", "2"))
    assert "sweep takes one option and a list" in cli("run", "own")[2]


def stored(reading, reproduced, cells=16):
    """A table that reproduces these cells, and differs in the others."""
    agrees = np.isin(np.arange(cells), reproduced)
    names = {
        "cell": list(map(str, range(cells))),
        "estimator": "e",
        "target": "t",
        "statistic": "s",
    }
    numbers = {"published": 1.0, "z": 9.0 * ~agrees, "value": np.where(agrees, 1.0, 2.0)}
    frame = pd.DataFrame(names | numbers | {"verdict": np.where(agrees, "reproduced", "differs")})
    return StoredRun(None, {"reading": reading}, frame)


def test_a_reading_explains_only_what_it_repairs_in_cells_that_did_not_choose_it():
    default, general = stored("default", [14, 15]), stored("general", range(6, 16))
    (explanation,) = readings.explanations(default, [general])
    assert (explanation.readings, len(explanation.repaired)) == (("general",), 8)
    assert explanation.confirmed
    lucky = [stored("even", [*range(0, 16, 2), 15]), stored("odd", [*range(1, 16, 2), 14])]
    noisier = replace(general, summary=general.summary.assign(value=2.5))
    for others in (lucky, [stored("few", range(12, 16))], [noisier]):
        assert not any(each.confirmed for each in readings.explanations(default, others))
