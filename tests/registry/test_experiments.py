from pathlib import Path

import pytest

from mcsim.registry import catalogue
from mcsim.registry.build import Overrides, build_all, draft_of

STUDY = """\
title = "A study"
replications = 40
published = "numbers.csv"

[process]
model = "arfima"
ar1 = 0.2

[grid]
d = [0.1, 0.3]
n = [64]

[estimators.gph]
m = "floor(n ** 0.5)"

[table]
rows = ["d"]
targets = ["d"]
statistics = ["bias"]

[readings.wide]
why = "More frequencies."
estimators.gph.m = 20
"""
NUMBERS = (
    "cell,estimator,target,statistic,published,replications\nd=0.1;n=64,gph,d,bias,0.010,1000\n"
)


def build(*selectors, **overrides):
    return build_all([draft_of(e) for e in catalogue.select(selectors)], Overrides(**overrides))


def ids(selector):
    return [entry.id for entry in catalogue.select([selector])]


def test_selectors():
    assert len(ids("table3")) == 5 and len(ids("all")) == 25
    assert ids("chan/table3") == ids("chan-palma-1998/table3") == ["chan-palma-1998/table3"]
    assert ids("tsai") == [f"tsai-chan-2003/table{i}" for i in (1, 2, 3)]


def test_the_whole_registry_builds_under_every_reading():
    experiments = build("all", reading="all")
    tables = [e for e in experiments if e.reading == "default" and e.settings.process]
    assert (
        sum(len(e.published) for e in tables) == 1258 - 10
    )  # Tsai and Chan's Table 2 is data only.
    assert all(note.text for e in experiments for note in e.settings.notes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows(tmp_path, encoding):
    title = "Étude de la mémoire longue, à répéter"
    (tmp_path / "a.toml").write_text(STUDY.replace("A study", title), encoding, newline="\r\n")
    excel = "Cell;Estimator;Target;Statistic;Published;Replications\n"
    excel += '"n=64;d=0,10";gph;d;bias;0,010;1.000\n'
    (tmp_path / "numbers.csv").write_text(excel, encoding, newline="\r\n")
    default, wide = build(str(tmp_path), reading="all")
    (number,) = default.published
    assert (default.settings.title, number.text, number.replications) == (title, "0.010", 1000)
    assert [e.cells[0].procedures[0].call.options["m"] for e in (default, wide)] == [8, 20]


def test_derived_factors_reach_the_process_and_the_options(tmp_path):
    derived = 'derived = { d = "H - 0.5", m = "floor(n ** 0.6) + p" }'
    keys = ['process.model = "arfima"', "grid = { H = [0.75], n = [32] }", "estimators.gph = {}"]
    (tmp_path / "a.toml").write_text("\n".join([*keys, derived]))
    (cell,) = build(str(tmp_path))[0].cells
    assert (cell.source.model.d, cell.procedures[0].call.options) == (0.25, {"m": 8})


def test_cells_can_be_listed_crossed_and_filtered(tmp_path):
    head = 'where = "d + ma1 < 0.5"\ncells = [{ ma1 = 0.1 }, { ma1 = 0.3, sigma = 2 }]\n'
    (tmp_path / "a.toml").write_text(head + STUDY.replace('published = "numbers.csv"', ""))
    labels = [cell.label for cell in build(str(tmp_path))[0].cells]
    assert labels == ["ma1=0.1;d=0.1;n=64", "ma1=0.1;d=0.3;n=64", "ma1=0.3;sigma=2;d=0.1;n=64"]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("replications", "replicatons", ["unknown key 'replicatons'", "'replications'?"]),
        ("= 40", "= 0", ["replications", "greater than or equal to 1"]),
        ("= 40", "= ", ["not valid TOML", "line 2"]),
        ('"arfima"', '"arfma"', ["process", "'arfima'?"]),
        ("ar1 = 0.2", "ar1 = 1.2", ["d=0.1;n=64", "explosive"]),
        ("ar1 = 0.2", "sigm = 2", ["sigm", "'sigma'?"]),
        ("ar1 = 0.2", "d = 0.2", ["process", "also a factor"]),
        ("n = [64]", "n = [0]", ["n must be a whole number of at least 1"]),
        ("n = [64]", "n = [64.5]", ["n must be a whole number"]),
        ("n = [64]", "n = [64, 64.0]", ["appears twice"]),
        ("n = [64]", "n = []", ["grid.n is empty"]),
        ("n = [64]", "", ["sample size is missing"]),
        ("n = [64]", "n = [64]\ncenter = ['none']", ["unknown factor 'center'", "'centre'?"]),
        ("n = [64]", "n = [64]\nvalue = [1]", ["'value' is a column"]),
        ("n = [64]", "\n".join(f"x{i} = {list(range(1000))}" for i in range(3)), ["limit"]),
        ("[estimators.gph]", "[estimators.gph]\nmethod = 'gpg'", ["estimators.gph", "'gph'?"]),
        ('m = "floor', 'mm = "floor', ["estimators.gph", "unknown gph option 'mm'", "'m'?"]),
        ("floor(n ** 0.5)", "n ** 0.51", ["estimators.gph", "m: must be a valid integer"]),
        ("floor(n ** 0.5)", "n", ["estimators.gph", "at least 129 observations"]),
        ("[estimators.gph]", "[estimators.gph]\nfunction = 'no.py:f'", ["no.py", "cannot read"]),
        ("[table]", "seed = 3\n[table]", ["seed", "belongs at the top"]),
        ("[table]", "[truth]\ndd = 1\n[table]", ["truth", "'d'?"]),
        ("n = [64]", "n = [64]\nm = [5, 9]", ["grid.m has no effect"]),
        ("ar1 = 0.2", "df = 5", ["df needs innovations"]),
        ('rows = ["d"]', 'rows = ["dd"]', ["table", "'d'?"]),
        ('rows = ["d"]', 'row = ["d"]', ["table: unknown key 'row'", "'rows'?"]),
        ('["bias"]', '["bias", "rsme"]', ["table.statistics", "'rmse'?"]),
        ('targets = ["d"]', 'targets = ["d", "sigma"]', ["table.targets", "'sigma'"]),
        ("d = [0.1, 0.3]", "d = [0.2]", ["numbers.csv, line 2", "unknown cell"]),
        ("estimators.gph.m = 20", "estimators.gpj.m = 20", ["readings.wide", "'gph'?"]),
        ("estimators.gph.m = 20", "estimators.gph.m = -1", ["readings.wide", "m: must be"]),
        ("[readings.wide]", '[readings."../x"]', ["names a file"]),
    ],
)
def test_a_bad_file_is_refused_before_any_work(cli, old, new, expected):
    Path("a.toml").write_text(STUDY.replace(old, new))
    Path("numbers.csv").write_text(NUMBERS)
    status, out, errors = cli("run", "a.toml")
    assert (status, out) == (2, "") and not Path("results").exists()
    assert all(text in errors for text in ["a.toml", *expected]), errors


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("run tabel3", "Did you mean 'table3'"),
        ("run chan/table9", "chan-palma-1998/table"),
        ("run missing.toml", "missing.toml"),
        ("rnu table3", "Did you mean 'run'"),
        ("run table3 --rep 5", "Did you mean '--reps'"),
        ("run table3 --reps -1", "--reps must be a whole number of at least 1"),
        ("run table3 --reps many", "invalid int"),
        ("run table3 --seed -1", "--seed"),
        ("run table3 --workers 0", "--workers"),
        ("run table3 --workers 2 --scheduler x", "exclude each other"),
        ("run table3 --precision 0", "--precision must be positive"),
        ("run chan/table3 --reading level", "Did you mean 'levels'"),
        ("run chan/table3 --out file/below", "cannot write"),
        ("run tsai/table2", "needs a data file"),
        ("run tsai/table2 --data nothing.csv", "nothing.csv"),
        ("status", "no results"),
    ],
)
def test_bad_commands_are_refused(cli, words, expected):
    Path("file").touch()
    status, out, errors = cli(*words.split())
    assert (status, out) == (2, "") and expected in errors and not Path("results").exists()
