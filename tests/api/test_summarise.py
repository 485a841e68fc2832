"""Replications made elsewhere: the same numbers as a run's, from any file, with no silent loss."""

import numpy as np
import pandas as pd
import pytest

import mcsim

ROLES = {"estimate": "b", "se": "se", "estimator": "method", "replication": "id", "truth": 0.5}
FLAGS = [word for name, value in ROLES.items() for word in (f"--{name}", value)]


@pytest.fixture
def frame():
    rng, rows = np.random.default_rng(0), []
    for n in (10, 40):
        for id in range(1, 31):
            x = rng.normal(0.5, 1, n)
            rows.append((id, n, "mean", x.mean(), x.std(ddof=1) / n**0.5))
            rows.append((id, n, "médian", np.median(x), 1.25 * x.std(ddof=1) / n**0.5))
    return pd.DataFrame(rows, columns=["id", "n", "method", "b", "se"])


@pytest.fixture
def summarise(tmp_path):
    return lambda source, **changes: mcsim.summarise(
        source, **{**ROLES, "by": "n", "out": tmp_path / "out", **changes}
    )


def numbers(result):
    return result.summary.set_index(["cell", "estimator", "statistic"]).sort_index()[
        ["value", "mcse", "replications"]
    ]


def test_rsimsums_values(data_folder, summarise):
    printed = {
        "bias": ([0.0168, 0.0009, -0.0012], 4),
        "mse": ([0.0231, 0.0174, 0.0181], 4),
        "relative_precision": ([0.0, 0.310463, 0.263682], 6),
        "relative_se_error": ([-0.026594, 0.022233, -0.004412], 6),
        "bias_eliminated_coverage": ([0.940, 0.949, 0.943], 3),
    }
    file, options = data_folder / "misim_replications.csv", {"replication": "dataset", "by": None}
    summary = summarise(file, **options, reference="CC", statistics=list(printed)).summary
    ours = summary.pivot(index="estimator", columns="statistic").loc[["CC", "MI_LOGT", "MI_T"]]
    for name, (values, digits) in printed.items():
        assert ours["value", name].round(digits).tolist() == values


def test_a_runs_own_replications_give_its_numbers_verdicts_and_claims(client, tmp_path, summarise):
    number = {"cell": "n=10", "estimator": "mean", "target": "b", "statistic": "sd"}
    keys = {"differences": {"gap": ["mean", "first"]}, "published": [number | {"published": "0.9"}]}
    study = mcsim.Study(
        "own",
        process=lambda rng, n: rng.normal(0.5, 1, n),
        grid={"n": [10, 40]},
        truth={"b": 0.5},
        estimators={
            "mean": lambda x: {"b": x.mean(), "b_se": x.std() / len(x) ** 0.5},
            "first": lambda x: {"b": x[0], "b_se": x.std()},
        },
        **keys,
    )
    run = mcsim.run(study, reps=50, client=client, out=tmp_path / "out")
    rows = run.replications().sample(frac=1, random_state=0)
    rows["n"] = rows["cell"].str[2:]
    imported = summarise(rows, se="b_se", estimator="estimator", replication="replication", **keys)
    pd.testing.assert_frame_equal(numbers(imported), numbers(run))
    assert imported.summary["verdict"].dropna().tolist() == ["differs"]
    assert len(mcsim.load(imported.folder).replications()) == 200


WRITERS = {
    "a.csv": lambda f, path: f.to_csv(path),
    "european.csv": lambda f, path: f.to_csv(path, sep=";", decimal=",", encoding="cp1252"),
    "unicode.txt": lambda f, path: f.to_csv(path, sep="\t", encoding="utf-16", index=False),
    "from-r.txt": lambda f, path: f.to_csv(path, sep=" ", index_label=False),
    "titled.csv": lambda f, path: path.write_text("Results, by id\n\n" + f.to_csv(), "utf-8"),
    "a.xlsx": lambda f, path: f.to_excel(path, startrow=2, startcol=1),
    "a.parquet": lambda f, path: f.set_index(["n", "id"]).to_parquet(path),
    "a.dta": lambda f, path: f.astype({"method": "category"}).to_stata(path, version=118),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_frames_numbers(frame, summarise, tmp_path, name):
    WRITERS[name](frame, tmp_path / name)
    pd.testing.assert_frame_equal(numbers(summarise(tmp_path / name)), numbers(summarise(frame)))


def test_the_command_stores_a_run_that_report_and_status_open(cli, frame, tmp_path):
    frame.rename(columns={"n": "sample size"}).assign(time=range(120)).to_csv("my sims.csv")
    status, table, told = cli("summarise", "my sims.csv", *FLAGS, "--by", "sample size")
    assert status == 0 and "coverage" in table and "size" in table
    assert "not used: time" in told
    assert "done" in cli("status")[1]
    assert cli("report", "--plots")[0] == 0
    report = (tmp_path / "results/report.html").read_text("utf-8")
    assert "mcsim summarise" in report and "read from my sims.csv" in report


def test_a_truth_for_each_row_and_a_statistic_of_ones_own(frame, summarise):
    shift = frame["id"] / 7
    moved = frame.assign(b=frame["b"] + shift, theta=0.5 + shift)
    wanted = {"bias": {}, "worst": lambda b, truth: np.abs(b - truth).max()}
    ours = numbers(summarise(moved, truth="theta", statistics=wanted))
    pd.testing.assert_frame_equal(ours, numbers(summarise(frame, statistics=wanted)))


def test_rows_that_are_missing_or_empty_are_counted_and_named(frame, summarise, capsys):
    frame.loc[0, "b"], frame.loc[2, "se"] = np.nan, np.nan
    result = summarise(frame.drop(5), reference="mean")
    told = capsys.readouterr().err
    assert "médian in n=10 is unpaired in 1 of 30 replications, such as id 3" in told
    assert "'se' has no usable value in 1 of 119 rows" in told and "gave NaN" in told
    counts = numbers(result).loc["n=10", "replications"]
    assert [counts["mean", "bias"], counts["mean", "coverage"]] == [29, 28]
    assert [counts["médian", "bias"], counts["médian", "relative_precision"]] == [29, 28]
    with pytest.raises(mcsim.RunError, match="strict"):
        summarise(frame, strict=True)


def test_a_factor_may_be_absent_or_in_single_precision(frame, summarise):
    frame["rho"] = np.where(frame["n"] == 10, np.nan, 0.1).astype(np.float32)
    cells = summarise(frame, by=["n", "rho"]).summary["cell"].unique()
    assert list(cells) == ["n=10", "n=40;rho=0.1"]


def test_a_forgotten_factor_is_noticed(frame, summarise, capsys):
    summarise(frame.drop(columns="id"), by=None, replication=None)
    assert "Rows that differ in n are pooled" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("edit", "changes", "message"),
    [
        (None, {"estimate": "bb"}, "unknown column 'bb'. Did you mean 'b'"),
        (None, {"by": None}, "id 1 of mean is a duplicate, on lines 1 and 61.*columns: n"),
        (None, {"se": "b"}, "named twice"),
        (None, {"reference": "man"}, "Did you mean 'mean'"),
        (None, {"statistics": ["bais"]}, "Did you mean 'bias'"),
        (None, {"grid": {}}, "unknown key"),
        (None, {"by": ["n", "id"], "replication": None}, "single row"),
        (("se", -1.0), {}, "line 4 has a negative standard error"),
        (("b", "0.3*"), {}, "line 4 holds '0.3\\*', which is not a number"),
        (("method", None), {}, "line 4 has nothing in 'method'"),
        (("se", 2.0), {"se": None, "pvalue": "se"}, "line 4 has a p-value outside"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(
    frame, summarise, tmp_path, edit, changes, message
):
    if edit:
        frame = frame.astype({edit[0]: object})
        frame.loc[3, edit[0]] = edit[1]
    with pytest.raises(mcsim.InputError, match=message):
        summarise(frame, **changes)
    assert not (tmp_path / "out").exists()
