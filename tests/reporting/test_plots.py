from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from reporting.report_samples import (
    FORMULA,
    HIDDEN,
    MARKUP,
    MATHS,
    REPLICATIONS,
    copied_results,
    shared_results,
)

from mcsim.canvas import image_bytes
from mcsim.errors import InputError
from mcsim.reporting.plots import KINDS, plot
from mcsim.storage.runs import StoredRun

CELL = "mu=0.2;n=25"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return shared_results(tmp_path_factory)


@pytest.fixture(scope="module")
def run(results):
    return StoredRun.open(results / "own/study")


def numbers(run, estimator, statistic, n=25):
    return run.summary.query("estimator == @estimator and statistic == @statistic and n == @n")


def draws(run, estimator):
    unit = next(u for u in run.record["units"] if (u["cell"], u["estimator"]) == (CELL, estimator))
    return run.replications(unit).dropna(subset="mu")


def drawn_text(figure):
    root = ElementTree.fromstring(image_bytes(figure, "svg"))
    return ["".join(text.itertext()) for text in root.iterfind(".//{*}text")]


def line(axes, points):
    return next(found for found in axes.lines if len(found.get_xdata()) == points)


def test_bias_shows_the_summary_with_95_percent_intervals(run):
    figure, expected = plot(run, "bias"), numbers(run, "shifted", "bias")
    assert [axes.get_title() for axes in figure.axes] == [f"{FORMULA} = 25", f"{FORMULA} = 100"]
    points, _, (bars,) = figure.axes[0].containers[1]
    np.testing.assert_allclose(points.get_xydata(), expected[["mu", "value"]])
    lengths = [top - bottom for (_, bottom), (_, top) in bars.get_segments()]
    np.testing.assert_allclose(lengths, 2 * 1.96 * expected["mcse"])


def test_lines_differ_without_colour(run):
    first, second = (found.lines[0] for found in plot(run, "bias").axes[0].containers)
    assert first.get_marker() != second.get_marker()
    assert first.get_linestyle() != second.get_linestyle()


def test_rmse_comes_from_the_replications_if_the_table_omits_it(run):
    (axes,) = plot(run, "rmse", estimator="shifted", cell={"n": 25}).axes
    expected = np.sqrt(((draws(run, "shifted")["mu"] - 0.2) ** 2).mean())
    assert axes.containers[0].lines[0].get_ydata()[1] == pytest.approx(expected)


@pytest.mark.parametrize("estimator", ["average", "shifted"])
def test_zip_agrees_with_the_tables_coverage(run, estimator):
    (axes,) = plot(run, "zip", estimator=estimator, cell=CELL).axes
    row = numbers(run, estimator, "coverage").iloc[1]
    covering, missing = (found.get_xdata().reshape(-1, 3) for found in axes.lines[:2])
    assert len(covering) == round(row["value"] * row["replications"])
    assert len(covering) + len(missing) == row["replications"]
    assert (missing[:, 0] * missing[:, 1] > 0).all()
    assert axes.lines[0].get_ydata().max() < axes.lines[1].get_ydata().min()
    assert axes.texts[0].get_text().startswith(f"{row['value']:.1%}")


def test_power_shows_plain_and_size_adjusted_rates(run):
    plain, adjusted = plot(run, "power", cell="n=25").axes[0].containers
    for found, statistic in ((plain, "rejection_rate"), (adjusted, "size_adjusted_power")):
        assert list(found.lines[0].get_ydata()) == list(numbers(run, "average", statistic)["value"])


def test_nested_loop_puts_the_factor_with_fewest_levels_outermost(run):
    values, key = plot(run, "nested_loop", estimator="average").axes
    expected = [v for n in (25, 100) for v in numbers(run, "average", "bias", n)["value"]]
    assert list(values.lines[0].get_ydata()[1::3]) == expected
    assert [text.get_text() for text in key.texts] == [f"{FORMULA}: 25, 100", "mu: 0, 0.2, 0.4"]


def test_histogram_is_a_density_beside_the_law_from_truth_and_standard_error(run):
    (axes,) = plot(run, "histogram", estimator="average", cell=CELL).axes
    density, edges, _ = axes.patches[0].get_data()
    counts, _ = np.histogram(draws(run, "average")["mu"], edges)
    np.testing.assert_allclose(density * np.diff(edges) * REPLICATIONS, counts)
    x, y = line(axes, 71).get_data()
    assert (x[y.argmax()], y.max()) == pytest.approx((0.2, 5 / np.sqrt(2 * np.pi)))


def test_declared_figure_shows_its_stored_points(run):
    figure = plot(run, "curve")
    found = figure.axes[1].containers[0].lines[0].get_ydata()
    assert list(found) == list(numbers(run, "average", "bias", 100)["value"])
    assert {MATHS, MARKUP, HIDDEN} <= set(drawn_text(figure))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "power"])
def test_labels_stay_text(run, kind):
    assert {HIDDEN, MATHS} <= set(drawn_text(plot(run, kind, cell="mu=0")))


@pytest.mark.parametrize(("x", "prefix"), [("kind", ""), ("cell", "kind = ")])
def test_factor_values_stay_text(results, x, prefix):
    figure = plot(StoredRun.open(results / "words/study"), "bias", x=x)
    assert {prefix + MATHS, prefix + HIDDEN} <= set(drawn_text(figure))


def test_a_column_that_a_formula_redefines_is_not_plotted_as_the_target(results):
    with pytest.raises(InputError, match="formula derives"):
        plot(StoredRun.open(results / "words/study"), "histogram")


def test_many_cells_are_thinned_and_the_title_says_so(run):
    many = run.summary.loc[[0] * 300].assign(n=range(300), cell=[f"n={n}" for n in range(300)])
    figure = plot(replace(run, summary=many), "bias", x="cell")
    assert len(figure.axes[0].get_yticks()) == 48
    assert "48 of 300 cells" in figure.get_suptitle().replace("\n", " ")


def test_figures_save_in_each_format_and_show_in_a_notebook(run, tmp_path):
    figure = plot(run, "bias", cell=CELL)
    for suffix, start in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        figure.savefig(tmp_path / f"bias.{suffix}")
        assert (tmp_path / f"bias.{suffix}").read_bytes().startswith(start)
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("kind", "choices", "message"),
    [
        ("zipp", {}, "Did you mean 'zip'"),
        ("bias", {"targets": "mu"}, "Did you mean 'target'"),
        ("bias", {"target": 3}, "unknown target 3"),
        ("bias", {"estimator": ["averag"]}, "Did you mean 'average'"),
        ("bias", {"cell": "mu=7"}, "unknown cell"),
        ("bias", {"cell": {"m": 1}}, "unknown factor 'm'"),
        ("bias", {"cell": 1}, "cell must look like"),
        ("bias", {"x": "size"}, "unknown x"),
        ("zip", {"level": 95}, "between 0 and 1"),
        ("power", {"estimator": "shifted"}, "no rejection rates"),
        ("nested_loop", {"statistic": "cover"}, "Did you mean 'coverage'"),
        ("nested_loop", {"cell": CELL}, "at least two cells"),
        ("curve", {"x": "n"}, "takes no choices"),
    ],
)
def test_bad_choices_are_explained(run, kind, choices, message):
    with pytest.raises(InputError, match=message):
        plot(run, kind, **choices)


def test_a_checkout_plots_summaries_but_not_replications(tmp_path_factory):
    run = StoredRun.open(copied_results(tmp_path_factory, "paper", checkout=True) / "paper/table1")
    means = run.summary.query("statistic == 'mean'")
    found = plot(run, "bias").axes[0].containers[0].lines[0].get_ydata()
    assert list(found) == list(means["value"] - means["mu"])
    with pytest.raises(InputError, match="needs the replications"):
        plot(run, "zip")
