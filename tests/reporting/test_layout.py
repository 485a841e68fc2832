"""Default layouts, the LaTeX options and the plots of a study that compares methods."""

import itertools
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.errors import InputError
from mcsim.reporting import ademp
from mcsim.reporting.layout import arrange
from mcsim.reporting.plots import plot
from mcsim.reporting.tables import table_text
from mcsim.storage.runs import StoredRun

FACTORS = {
    "sample_size": [10, 20, 40, 80],
    "effect_size": [0.0, 0.5, 1.0],
    "variance_ratio": [1, 4, 9],
    "distribution": ["normal", "lognormal", "uniform"],
}


@pytest.fixture(scope="module")
def compared(client, tmp_path_factory):
    def p_value(z):
        from scipy import special

        return {"pvalue": 2 * special.ndtr(-abs(z))}

    estimates = mcsim.Study(
        "compared/estimates",
        title="Three centres",
        replications=300,
        process=lambda rng, n, mu: mu + rng.standard_normal(n),
        grid={"mu": [1.0], "n": [9, 25]},
        estimators={
            "mean": lambda y: {"mu": y.mean(), "mu_se": len(y) ** -0.5},
            "twin": lambda y: {"mu": y.mean()},
            "median": lambda y: {"mu": np.median(y)},
        },
        differences={"gain": ["median", "mean"]},
        statistics={"coverage": {"level": 0.8}, "relative_precision": {"reference": "median"}},
        table={
            "statistics": ["rmse", "q5", "coverage", "relative_precision"],
            "bold": True,
            "math": {"mean": r"\bar{y}", "n": "T"},
        },
    )
    tests = mcsim.Study(
        "compared/tests",
        replications=100,
        process=lambda rng, shift: shift + rng.standard_normal(9),
        grid={"shift": [0.0, 0.3, 0.6, 0.9]},
        tests={"z": lambda y: p_value(3 * y.mean()), "first": lambda y: p_value(y[0])},
        statistics={"rejection_rate": {"level": 0.1, "null": {"shift": 0.0}}},
        table={"bold": True},
        differences={"gain": ["z", "first"]},
        claims={
            "z": {
                "text": "The z test has more power.",
                "where": "shift > 0.5",
                "condition": "rejection_rate(target='z') > rejection_rate(estimator='first')",
            }
        },
    )
    out = tmp_path_factory.mktemp("compared")
    mcsim.run([estimates, tests], client=client, out=out)
    return [StoredRun.open(out / "compared" / name) for name in ("estimates", "tests")]


def invented(run, factors, estimators, statistics, **layout):
    """A summary of this shape, with numbers of mixed sign and size."""
    axes = {**factors, "estimator": estimators, "statistic": statistics}
    frame = pd.DataFrame(itertools.product(*axes.values()), columns=list(axes))
    frame = frame.assign(
        cell=frame[list(factors)].astype(str).agg(";".join, axis=1),
        value=np.random.default_rng(0).normal(size=len(frame)),
        **{
            name: run.summary[name][0]
            for name in run.summary
            if name not in (*axes, "cell", "value")
        },
    )
    table = run.record["table"] | {"statistics": statistics, "math": {}} | layout
    return replace(
        run,
        summary=frame,
        record=run.record | {"factors": list(factors), "table": table, "bold": []},
    )


def test_methods_stand_side_by_side_but_the_csv_keeps_its_columns(compared):
    estimates, tests = compared
    run = invented(estimates, {"n": [10, 20]}, ["a", "b"], ["bias", "rmse"])
    assert arrange(run).panels[0].columns == list(itertools.product(["bias", "rmse"], "ab"))
    assert table_text(run, "csv").startswith("n,estimator,bias value,bias mcse,")
    assert [column[-1] for column in arrange(tests).panels[0].columns] == ["z", "first", "gain"]
    declared = invented(estimates, {"n": [10]}, ["a", "b"], ["bias"], rows=["estimator"])
    assert arrange(declared).row_axis == ("estimator",)


def test_a_quantiles_heading_says_its_level(compared):
    for kind in ("terminal", "markdown", "latex"):
        text = table_text(compared[0], kind)
        assert re.search(r"50\\?%", text) and "q5" not in text


def test_four_ordinary_factors_keep_one_line_for_each_row(compared):
    run = invented(
        compared[0], FACTORS, ["student", "welch"], ["rejection_rate"], rows=list(FACTORS)
    )
    lines = table_text(run, "terminal").splitlines()
    assert 108 < len(lines) < 120 and max(map(len, lines)) <= 80


def test_bold_marks_the_best_within_paired_error(compared):
    estimates, tests = ({tuple(key) for key in run.record["bold"]} for run in compared)
    assert {key[1] for key in estimates if key[3] == "rmse"} == {"mean", "twin"}
    assert [key[1] for key in tests if key[0] == "shift=0.9"] == ["z"]
    latex = table_text(compared[0], "latex")
    assert latex.count(r"\textbf{") == len(estimates) and r"$\bar{y}$" in latex and "$T$" in latex
    assert "bar" not in table_text(compared[0], "terminal")


def test_tests_that_are_their_own_targets_have_differences_and_claims(compared):
    rates = compared[1].summary.pivot(index="shift", columns="estimator", values="value")
    assert list(rates["gain"]) == pytest.approx(list(rates["z"] - rates["first"]))
    assert [(c["outcome"], c["comparisons"]) for c in compared[1].claims] == [("holds", 2)]


def test_relative_precision_is_against_its_reference(compared):
    rows = compared[0].summary.query("statistic == 'relative_precision' and n == 25")
    values = rows.set_index("estimator")["value"]
    assert values["median"] == 0 and values["mean"] == pytest.approx(0.55, abs=0.35)


def test_errors_in_one_note_bound_every_error(compared):
    run = compared[0]
    run = replace(run, record=run.record | {"table": run.record["table"] | {"errors": "note"}})
    bound = float(re.search(r"at most ([\d.]+) for rmse", arrange(run).caption)[1])
    assert bound / 1.1 < run.summary.query("statistic == 'rmse'")["mcse"].max() <= bound
    assert "(0." not in table_text(run, "latex")


@pytest.mark.parametrize("formula", ["$x$", r"\input{x}", "a}{b", "a & b", "50%", "a \\\\ b", "\b"])
def test_mathematics_must_be_only_a_formula(formula):
    with pytest.raises(InputError, match=r"table\.math\.x"):
        mcsim.Study("s", table={"math": {"x": formula}})


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
@pytest.mark.parametrize(
    ("factors", "estimators", "statistics", "layout", "pages"),
    [
        (["sample_size"], 2, 3, {}, 1),
        (["sample_size", "effect_size"], 2, 4, {"errors": "below"}, 1),
        (
            ["sample_size", "effect_size"],
            3,
            3,
            {"landscape": True, "columns": ["statistic", "estimator"]},
            1,
        ),
        (list(FACTORS), 3, 1, {}, 2),
        (list(FACTORS), 3, 1, {"errors": "note", "rows": list(FACTORS), "long": True}, 3),
    ],
)
def test_latex_fits_the_page_in_one_piece(
    compared, tmp_path, factors, estimators, statistics, layout, pages
):
    names = ["bias", "rmse", "coverage", "sd"][:statistics]
    design = {name: FACTORS[name] for name in factors}
    run = invented(compared[0], design, ["ols", "ridge", "lasso"][:estimators], names, **layout)
    text = table_text(run, "latex")
    assert text.count(r"\bottomrule") == (1 if layout.get("long") else pages)
    packages = re.match(r"% Needs (.*)\.", text)[1]
    document = (
        rf"\documentclass{{article}}{packages}\begin{{document}}" + f"\n{text}\\end{{document}}"
    )
    (tmp_path / "table.tex").write_text(document, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "table.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert f"({pages} page" in log and "Overfull" not in log and "too large" not in log, log


def rules(axes):
    return [line.get_ydata()[0] for line in axes.lines if line.get_color() == "#999999"]


def test_plots_put_tests_together_at_the_studys_level(compared):
    for kind in ("power", "nested_loop"):
        figure = plot(compared[1], kind)
        assert [text.get_text() for text in figure.legends[0].get_texts()] == ["z", "first", "gain"]
        assert [rules(axes) for axes in figure.axes if axes.axison] == [[0.1], [0]]
    legend = plot(compared[0], "zip", estimator="mean").legends[0]
    assert "nominal 80%" in [text.get_text() for text in legend.get_texts()]


def test_plots_keep_differences_apart(compared):
    estimators, differences = plot(compared[0], "rmse", x="n").axes
    assert (len(estimators.containers), len(differences.containers)) == (3, 1)
    assert differences.get_title() == "Differences" and rules(differences) == [0]


def test_the_design_under_the_ademp_headings(compared):
    aims, mechanisms, estimands, methods, measures = ademp.sections(compared[0]).values()
    assert aims == ["Three centres"] and "n: 9, 25." in mechanisms
    assert estimands == ["mu, whose true value is 1."]
    assert methods[-1] == "gain: median less mean, paired by replication."
    assert measures[0].startswith("rmse, 50%, coverage (level = 0.8)")
