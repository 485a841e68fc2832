"""Small stored runs for the tests of the report and the plots, simulated once per test run."""

import shutil
from functools import cache

import numpy as np
from scipy import special

import mcsim

AWKWARD = ["<b>50%_a & b</b>", "$x^$", "_hidden", "=1+1"]
MARKUP, MATHS, HIDDEN, FORMULA = AWKWARD
REPLICATIONS = 200
NOTE = f"Measured with {MARKUP} and {MATHS}."


def _studies():
    """The functions are local so that the workers get them by value."""

    def normal(rng, n, mu):
        return mu + rng.standard_normal(n)

    def average(y):
        se = 1 / np.sqrt(len(y))
        pvalue = 2 * special.ndtr(-abs(y.mean()) / se)
        return {"mu": y.mean(), "mu_se": se, "mu_pvalue": pvalue}

    def shifted(y, shift):
        if y[0] - y.mean() > 1.5:
            raise ValueError("<b>50%_a & b</b>")
        centre = y.mean() + shift
        return {"mu": centre, "mu_lower": centre - 0.1, "mu_upper": centre + 0.4}

    def labelled(rng, n, mu, kind):
        return normal(rng, n, mu)

    def printed(mu, statistic, text):
        names = {"cell": f"mu={mu};n=25", "estimator": "shifted", "target": "mu"}
        return names | {"statistic": statistic, "published": text}

    lines = {"title": MATHS, "kind": "lines", "x": "mu", "lines": ["estimator"], "panels": ["n"]}
    own = mcsim.Study(
        "own/study",
        title=MARKUP,
        replications=REPLICATIONS,
        process=normal,
        grid={"mu": [0.0, 0.2, 0.4], "n": [25, 100]},
        estimators={"average": average, "shifted": {"function": shifted, "shift": 0.1}},
        statistics={"size_adjusted_power": {"null": {"mu": 0.0}}},
        table={
            "statistics": ["bias", "coverage", "rejection_rate", "size_adjusted_power"],
            "labels": {"average": HIDDEN, "shifted": MATHS, "n": FORMULA},
        },
        figures={"curve": lines | {"where": "statistic == 'bias'", "y_label": MARKUP}},
    )
    paper = mcsim.Study(
        "paper/table1",
        title=FORMULA,
        citation=f"Author (2000), {MARKUP}",
        replications=REPLICATIONS,
        process=normal,
        grid={"mu": [0.0, 1.0], "n": [25]},
        estimators={"shifted": {"function": shifted, "shift": 0.0}},
        table={"rows": ["estimator", "mu"], "statistics": ["mean", "sd"]},
        published=[
            printed(0.0, "mean", "0.00"),
            printed(0.0, "sd", "0.20"),
            printed(1.0, "mean", "1.50"),
            printed(1.0, "sd", "0.20"),
        ],
        notes=[{"text": NOTE}],
        readings={"half": {"why": MARKUP, "estimators": {"shifted": {"shift": 0.5}}}},
    )
    words = mcsim.Study(
        "words/study",
        replications=40,
        process=labelled,
        grid={"kind": [MATHS, HIDDEN, "../../escape"], "mu": [1.0], "n": [25]},
        estimators={"average": average},
        targets={"mu": "-mu"},
        table={"statistics": ["mean"]},
    )
    return [own, paper, words]


@cache
def _simulated(base):
    out = base / "report-samples"
    mcsim.run(_studies(), out=out, reading="all", workers=1, progress=False)
    return out


def shared_results(tmp_path_factory):
    """Not to be changed."""
    return _simulated(tmp_path_factory.getbasetemp())


def copied_results(tmp_path_factory, *folders, checkout=False):
    """A copy of some folders; for a checkout, without the replications."""
    source, out = shared_results(tmp_path_factory), tmp_path_factory.mktemp("results")
    ignore = shutil.ignore_patterns("replications") if checkout else None
    for folder in folders:
        shutil.copytree(source / folder, out / folder, ignore=ignore)
    return out
