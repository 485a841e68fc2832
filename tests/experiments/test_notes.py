"""Every note of the registry is backed here by the committed readings, or by a calculation.

`test_findings.py` has the longer calculations.
"""

import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.hashing import PACKAGE
from mcsim.registry import catalogue
from mcsim.reporting import evidence
from mcsim.storage.runs import load_runs

ROOT = PACKAGE.parent
FILES = {entry.id: catalogue.read_toml(entry.path) for entry in catalogue.registered()}
CHECKS = {}


@cache
def case(id, folder="results"):
    return evidence.Case(load_runs(ROOT / folder, [id]))


def run(id, reading="default"):
    return next(each for each in case(id).runs if each.reading == reading)


def rows(id, where="z == z", reading="default"):
    chosen = run(id, reading).summary.query(where)
    assert len(chosen), where
    return chosen


def precise(id, where):
    chosen = case(id, "results-precise").main.summary.query(where)
    assert len(chosen), where
    return chosen


def count(verdict, *selection):
    return (rows(*selection)["verdict"] == verdict).sum()


def share(status, id, cell=""):
    units = [
        u for u in run(id).record["units"] if cell in u["cell"] and u["estimator"] != "sample_mean"
    ]
    return sum(u["status"][status] for u in units) / sum(u["replications"] for u in units)


def confirmed(id):
    return {name for each in case(id).explanations if each.confirmed for name in each.readings}


def backs(*openings):
    def register(check):
        CHECKS.update(dict.fromkeys(openings, check))
        return check

    return register


def calculated_by(name):
    def check(id):
        assert f"def {name}(" in Path(__file__).with_name("test_findings.py").read_text("utf-8")

    return check


backs("A fitted GARCH(1,1) absorbs")(
    calculated_by("test_no_test_reaches_ling_and_lis_printed_power")
)
backs("Our AIC keeps")(calculated_by("test_the_printed_aic_steps_weigh_the_likelihood_by_half"))


@backs("The printed SDs of d are below")
def printed_sds_are_low(id):
    assert precise(id, "target == 'd' and statistic == 'sd'").eval("published < value").all()


@backs("To within 0.001, our means")
def limits_and_levels(id):
    where = "target == 'd' and statistic == 'mean'"
    limits = [0.0427, 0.0959, 0.2003, 0.3030, 0.4043]  # test_findings computes them.
    assert list(precise(id, where)["value"]) == pytest.approx(limits, abs=0.001)
    ours, levels = (rows(id, where, name)["z"].abs().to_numpy() for name in ("default", "levels"))
    assert (levels[:2] < 3).all() and (levels[3:] > ours[3:]).all()


@backs("Theory gives an SD")
def sd_of_sigma(id):
    values = precise(id, "target == 'sigma' and statistic == 'sd'")["value"]
    assert list(values) == pytest.approx([20_000**-0.5] * 5, rel=0.03)


@backs("The printed mean of sigma is above 1")
def mean_of_sigma(id):
    means = rows(id, "target == 'sigma' and statistic == 'mean'")
    assert means.eval("abs(value - 1) < 3 * mcse").all()
    assert means.eval("published - 1 > 3 * mcse").any()


@backs("The criterion has several local minima", "The cause is unknown. The RMSE of ML")
def the_search_matters(id):
    for name in ("ar_distance", "exact_ml"):
        default, best = (
            count("reproduced", id, f"estimator == {name!r}", r)
            for r in ("default", "global_search")
        )
        assert best < 0.6 * default


@backs("Converged ML has a larger RMSE")
def early_stopping(id):
    ml = rows(id, "estimator == 'exact_ml'")
    ratios, positive = ml["value"] / ml["published"], ml["ar1"] > 0
    assert (ratios > 1).mean() > 0.8 and ratios[positive].mean() > ratios[~positive].mean()
    assert confirmed(id) == {"early_stop-5"}


@backs("With a coefficient of +0.8")
def full_steps(id):
    assert share("not_converged", id, "ar1=0.8") > 0.2 and not confirmed(id)
    where = "target != 'mean' and statistic == 'sd' and cell.str.contains('ar1=0.8')"
    ours, converged = (rows(id, where, name)["value"] for name in ("default", "converged"))
    assert (converged / ours).max() < 1.01 and (converged / ours).median() < 0.9


@backs("The Wald statistic comes from")
def wald_and_the_cap(id):
    assert share("not_converged", id) > 0.2 and not confirmed(id)
    caps = ["default", *(f"cap-{cap}" for cap in (5, 10, 50, 200))]
    rates = [rows(id, "target == 'W_T0S' and z == z", cap)["value"] for cap in caps]
    assert np.ptp(rates, axis=0).max() < 0.03


@backs("The printed rate is above ours and out of line")
def out_of_line(id):
    line = rows(id, "dgp == 6 and vartheta > 0 and z == z")
    for target in line.query("alpha == 0.1 and verdict == 'differs'")["target"]:
        own = line[line["target"] == target].set_index("alpha")
        assert own["published"][0.1] > max(own["value"][0.1], *own["published"][[0.05, 0.15]])


@backs("At alpha = 0, DGP 3 and DGP 4")
def one_null(id):
    third, fourth = (
        precise(id, f"dgp == {k} and alpha == 0 and target == 'S_TS' and z == z") for k in (3, 4)
    )
    assert list(third["value"]) == list(fourth["value"])
    assert (third["z"].abs().to_numpy() < fourth["z"].abs().to_numpy()).all()


@backs("The printed rates are near the limiting")
def wald_under_dgp_3(id):
    where = "dgp == 3 and target == 'W_T0' and alpha >= 0.15"
    limits = rows(id, f"{where} and estimator == 'theory'")["value"].to_numpy()
    for each in case(id).runs:
        rates = each.summary.query(f"{where} and estimator == 'css'")
        assert list(rates["published"]) == pytest.approx(limits, abs=0.015)
        assert (rates["value"] < 0.8 * limits).all()


@backs("Root-MAV has a Monte Carlo error")
def root_mav(id):
    where = "statistic == 'root_mav'"
    assert rows(id, where).eval("mcse < 0.012 * value and abs(value / published - 1) < 0.21").all()
    for reading in ("mav_at_estimates", "mav_interior"):
        assert count("differs", id, where, reading) < count("differs", id, where)
        assert count("inconclusive", id, where, reading) >= 8


@backs("The printed bias has the opposite sign")
def lost_signs(id):
    noted = rows(id, "note.str.startswith('The printed bias has the opposite', na=False)")
    assert noted.eval("value * published < 0").all()
    for row in noted.itertuples():
        others = rows(id, f"statistic == 'bias' and target == {row.target!r}").drop(
            noted.index, errors="ignore"
        )
        assert (others["published"] * row.published < 0).all()


@backs("With phi = 0.5, d and phi")
def d_trades_for_phi(id):
    where = "statistic == 'bias' and ar1 > 0 and target == "
    d, phi = rows(id, where + "'d'"), rows(id, where + "'ar1'")
    assert d.eval("value < published < 0").all() and phi.eval("value > published").all()
    gaps = d.eval("published - value").groupby(d["centre"]).mean()
    assert gaps["sample"] > gaps["none"] and count("differs", id, where + "'d'", "burn_in") >= 2


@backs("The variance parameters are weakly identified")
def fits_on_a_bound(id):
    assert share("on_bound", id) > 0.1
    assert (rows(id, "statistic == 'rmse'")["failures"] == 0).all()


@backs("With phi = -0.5, subtracting")
def centring(id):
    rmse = rows(id, "statistic == 'rmse' and ar1 < 0 and target == 'd' and n == 200")
    change = rmse.set_index("centre")[["value", "published"]].diff().iloc[-1]
    assert change["value"] > 0 > change["published"]


@backs("From a zero start, the rows d = 0.7")
def one_experiment(id):
    where = "statistic == 'bias' and target in ['omega', 'beta1'] and d == "
    low, high = (rows(id, where + d)["published"].to_numpy() for d in ("0.7", "1.4"))
    ours = precise(id, where + "1.4")["value"].to_numpy()
    assert (np.abs(ours - low) < np.abs(ours - high)).all()


@backs("From a zero start our estimate of d")
def bias_of_d(id):
    biases = precise(id, "statistic == 'bias' and target == 'd'")
    assert biases["value"].between(-0.02, 0).all() and (biases["published"] > 0).mean() > 0.5


@backs("Q tests the residuals")
def q_has_no_power(id):
    assert precise(id, "target == 'Q6' and alpha2 > 0")["value"].between(0.03, 0.08).all()


@backs("Our Q2 rejects 6 to 11%")
def size_of_q2(id):
    sizes = precise(id, "target == 'Q2_6' and alpha2 == 0")
    printed = sizes.groupby("d")["published"].mean()
    assert sizes["value"].between(0.06, 0.11).all() and printed[0.7] < 0.5 * printed[1.4]


@backs("The likelihood has several local maxima")
def higher_orders(id):
    aic = rows(id, "statistic == 'aic'").set_index("p")["value"]
    hurst = rows(id, "statistic == 'estimate' and p >= 3")["value"]
    assert list(hurst) == pytest.approx([0.5, 0.5], abs=0.001) and (aic[[3, 4]] < aic[2]).all()


@backs("The gap is under 0.1%")
def rounding_of_the_estimates(id):
    errors = rows(id, "statistic == 'asymptotic_se' and verdict == 'differs'")
    assert errors.eval("abs(value / published - 1) < 0.001").all()
    low, high = (
        mcsim.CARFIMA(0.7858, [alpha1, -3.427], sigma=4.534).asymptotic_se(4096, aliases=100)
        for alpha1 in (-11.555, -11.545)
    )
    assert abs(low["alpha1"] / high["alpha1"] - 1) / 2 == pytest.approx(0.004, abs=0.0005)


NOTES = [(id, note["text"]) for id, keys in FILES.items() for note in keys.get("notes", ())]


@pytest.mark.parametrize(("id", "text"), NOTES, ids=[f"{id}:{text[:30]}" for id, text in NOTES])
def test_each_note_is_backed(id, text):
    (check,) = (check for opening, check in CHECKS.items() if text.startswith(opening))
    check(id)


def test_every_difference_has_a_note_that_its_experiment_declares():
    differing = mcsim.load(ROOT / "results").summary.query(
        "reading == 'default' and verdict == 'differs'"
    )
    declared = {(id, " ".join(text.split())) for id, text in NOTES}
    assert len(differing) > 100
    assert set(zip(differing["experiment"], differing["note"], strict=True)) <= declared


def test_each_paper_has_four_claims_and_each_default_its_reason():
    for paper in {id.partition("/")[0] for id in FILES}:
        own = [keys for id, keys in FILES.items() if id.startswith(paper)]
        claims = [claim for keys in own for claim in keys.get("claims", {}).values()]
        assert len(claims) >= 4 and all(claim["source"] for claim in claims)
    for id, keys in FILES.items():
        assert "readings" not in keys or keys["default"]["why"], id
        if any(section.get("start") == "truth" for section in keys.get("estimators", {}).values()):
            assert "the truth" in keys["default"]["why"], id


def test_the_readme_says_what_the_results_say():
    subprocess.run([sys.executable, ROOT / "scripts/update-readme", "--check"], check=True)
