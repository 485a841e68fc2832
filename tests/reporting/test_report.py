import html
import re
import shutil

import pytest
from reporting.report_samples import FORMULA, HIDDEN, MARKUP, MATHS, NOTE, copied_results

import mcsim
from mcsim.cli.main import main
from mcsim.reporting.markdown import escape
from mcsim.storage import runs as stored


def report(out, *words):
    assert main(["report", "--out", str(out), *words]) == 0
    return (out / "report.html").read_text("utf-8"), (out / "README.md").read_text("utf-8")


def text_of(markup):
    markup = re.sub(r"(?s)<(style|script)>.*?</\1>", "", markup)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def figure_files(folder):
    return sorted(path.name for path in (folder / "figures").glob("*"))


def edit_record(folder, **changes):
    stored.write_json(folder / stored.RECORD, stored.read_json(folder / stored.RECORD) | changes)


@pytest.fixture
def checkout(tmp_path_factory):
    return copied_results(tmp_path_factory, "paper", checkout=True)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    out = copied_results(tmp_path_factory, "own", "paper")
    return out, *report(out, "--format", "svg")


def test_scorecard_counts_only_the_default_reading(built):
    _, page, readme = built
    assert "Total 3 1 0 0.0" in text_of(page)
    assert "| **Total** | 3 | 1 | 0 | 0.0 |" in readme
    assert (page.count('r="2"'), page.count('class="beyond"')) == (3, 1)


def test_readings_are_scored_with_their_reasons(built):
    _, page, readme = built
    assert f"default 3 1 0 half {MARKUP} 3 1 0" in text_of(page)
    assert f"(paper/table1/readings/half/table.md) | {escape(MARKUP)} | 3 | 1 | 0 |" in readme


def test_table_shows_value_error_published_number_verdict_and_note(built):
    out, page, _ = built
    row = mcsim.load(out / "paper/table1").summary.query("verdict == 'differs'").iloc[0]
    assert f"{row['value']:.2f} ({row['mcse']:.2f}) 1.50 ✗ 1" in text_of(page)
    assert NOTE in text_of(page)


def test_readme_gives_findings_and_links_that_resolve(built):
    out, _, readme = built
    assert f"- **1 number.** {escape(NOTE)}\n  Largest gap: mean of mu by shifted at mu=1" in readme
    links = set(re.findall(r"\]\((.*?)\)", readme))
    assert links == {path.relative_to(out).as_posix() for path in out.rglob("table.md")}


def test_failures_and_provenance_are_reported(built):
    out, page, _ = built
    result = mcsim.load(out / "own/study")
    failed = (result.replications("shifted")["status"] == "error").sum()
    assert failed > 0
    assert f"own/study shifted 1,200 {failed} 0 0 0 0 Replication" in text_of(page)
    assert f"ValueError: {MARKUP}" in text_of(page)
    assert f"Repeat with {' '.join(result.provenance['command'].split())}" in text_of(page)


def test_awkward_text_stays_text(built):
    out, page, readme = built
    fragment = mcsim.load(out / "own/study")._repr_html_()
    for markup in (page, fragment):
        assert "<b>50%" not in markup
        assert all(text in text_of(markup) for text in (MARKUP, MATHS, HIDDEN, FORMULA))
    assert "<b>" not in readme
    assert MATHS not in readme


def test_a_study_gets_the_standard_plots_and_a_paper_does_not(built):
    out, page, _ = built
    kinds = ["bias", "curve", "histogram", "nested_loop", "power", "rmse", "zip"]
    assert figure_files(out / "own/study") == [f"{kind}.svg" for kind in kinds]
    assert figure_files(out / "paper/table1") == []
    assert page.count("<img ") == len(kinds)


def test_plots_flag_draws_what_a_checkout_allows(checkout):
    report(checkout, "--plots", "--format", "pdf", "--format", "png")
    assert figure_files(checkout / "paper/table1") == ["bias.pdf", "bias.png"]


def test_tables_are_rewritten_and_the_readme_ignores_times(checkout):
    folder = checkout / "paper/table1"
    table, (_, readme) = (folder / "table.md").read_bytes(), report(checkout)
    (folder / "table.md").unlink()
    provenance = stored.read_json(folder / stored.RECORD)["provenance"]
    edit_record(folder, provenance=provenance | {"finished": "1999-01-01T00:00:00+00:00"})
    assert report(checkout)[1] == readme
    assert (folder / "table.md").read_bytes() == table


def test_selectors_narrow_the_report_but_not_the_readme(tmp_path_factory):
    page, readme = report(copied_results(tmp_path_factory, "own", "paper"), "paper/table1")
    assert "own/study" not in page
    assert "own/study/table.md" in readme


def test_someone_elses_readme_is_kept(checkout, capsys):
    (checkout / "README.md").write_text("Mine.")
    assert report(checkout)[1] == "Mine."
    assert "mcsim did not write it" in capsys.readouterr().err


def test_a_figure_of_absent_data_says_so(checkout):
    figure = {"title": "The series", "kind": "series"}
    changes = {"figures": {"series": figure}, "data": {"rings": "Tree rings."}}
    edit_record(checkout / "paper/table1", **changes, missing_data=["rings"])
    page, readme = report(checkout)
    assert "The series. This figure needs the data" in text_of(page)
    for text in (text_of(page), readme):
        assert "The series rings was not given. Tree rings." in text


def test_numbers_from_other_inputs_are_listed_and_not_scored(checkout):
    path = checkout / "paper/table1" / stored.SUMMARY
    changes = {"verdict": None, "z": float("nan"), "note": "The inputs differ."}
    stored.write_frame(path, stored.read_frame(path).assign(**changes))
    page, readme = report(checkout)
    for text in (text_of(page), readme):
        assert "4 published numbers not judged. The inputs differ." in text
        assert "Of 0 published numbers compared" in text


def test_a_reading_that_was_not_run_is_listed(checkout):
    shutil.rmtree(checkout / "paper/table1/readings")
    page, readme = report(checkout)
    assert f"half {MARKUP} not run" in text_of(page)
    assert "| not run |" in readme


def test_an_alternative_never_stands_in_for_the_default(checkout):
    (checkout / "paper/table1" / stored.RECORD).unlink()
    page, readme = report(checkout)
    assert "Scorecard" not in page + readme
    assert "The default reading was not run" in readme


def test_a_figures_name_is_never_a_path(tmp_path_factory):
    out = copied_results(tmp_path_factory, "own", "paper", checkout=True)
    source, folder = stored.StoredRun.open(out / "own/study"), out / "paper/table1"
    stored.write_frame(folder / stored.FIGURES, source.curves().assign(figure="../up"))
    edit_record(folder, figures={"../up": source.record["figures"]["curve"]})
    report(out, "paper")
    assert [path.relative_to(folder).as_posix() for path in out.rglob("*.png")] == [
        "figures/declared-1.png"
    ]


def test_an_empty_folder_is_bad_input(tmp_path, capsys):
    assert main(["report", "--out", str(tmp_path)]) == 2
    assert "no results" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
