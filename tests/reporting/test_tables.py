import csv
import shutil
import subprocess

import pytest

import mcsim
from mcsim.hashing import PACKAGE

MARKUP = "<b>50%_a & b</b> \\input{x} $^~#| [x](y) é θ 漢 \x1b[31m"


@pytest.fixture(scope="module")
def awkward(client, tmp_path_factory):
    study = mcsim.Study(
        "awkward",
        title=MARKUP,
        process="arfima",
        grid={"kind": ["=1+1", "[x]", MARKUP], "n": [32]},
        labels=["kind"],
        estimators={"@SUM(A1)": {"method": "gph"}, "*": {"method": "gph", "m": 4}},
        table={"rows": ["kind"], "columns": ["estimator"], "statistics": ["bias"]},
    )
    return mcsim.run(study, reps=40, client=client, out=tmp_path_factory.mktemp("awkward"))


def test_users_text_stays_text(awkward):
    terminal, markdown = awkward.table(), awkward.table("markdown")
    assert "<b>50%_a & b</b>" in terminal and "\x1b" not in terminal
    assert "&lt;b&gt;50%\\_a &amp; b" in markdown and "<b>" not in markdown
    rows = [line for line in markdown.splitlines() if line.startswith("|")]
    assert {line.replace("\\|", "").count("|") for line in rows} == {4}
    heading, *cells = csv.reader(awkward.table("csv").splitlines())
    assert heading[1] == "'@SUM(A1) value" and cells[0][0] == "'=1+1"
    assert float(cells[0][1]) == awkward.summary["value"][0]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
def test_every_latex_table_compiles_and_fits_the_page(awkward, tmp_path):
    def compiled(body):
        preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        (tmp_path / "all.tex").write_text(f"{preamble}\n{body}\\end{{document}}\n", "utf-8")
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, errors="replace"
        )
        assert done.returncode == 0, done.stdout[-2000:]
        return done.stdout

    compiled(awkward.table("latex"))
    registry = mcsim.load(PACKAGE.parent / "results")
    tables = [registry[name].table("latex") for name in registry.names if "[" not in name]
    log = compiled("\\clearpage\n".join(tables))
    assert "Float too large" not in log and "Overfull" not in log


def test_the_registrys_tables_fit_80_columns_and_show_every_published_number():
    registry = mcsim.load(PACKAGE.parent / "results")
    for name in registry.names:
        assert max(map(len, registry[name].table().splitlines())) <= 80, name
        verdicts = registry[name].summary["verdict"]
        assert registry[name].table("markdown").count("**✗**") == (verdicts == "differs").sum()
