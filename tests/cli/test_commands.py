import json
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.storage import runs as stored


def test_list_loads_no_heavy_library():
    program = (
        "import sys; from mcsim.cli.main import main; main(['list']);"
        "assert not {'numba', 'numpy', 'pandas', 'dask', 'pydantic'} & set(sys.modules)"
    )
    lines = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    assert sum("/table3 " in line for line in lines) == 5 and max(map(len, lines)) <= 80


def test_show_gives_the_design_and_the_source_of_the_data(cli):
    status, out, _ = cli("show", "tsai/table3")
    assert status == 0 and "3,001 fits" in out and "nm560.dat" in out and "global_search" in out


def test_run_prints_readable_tables_and_lists_what_needs_data(cli):
    status, out, errors = cli("run", "tsai", "kat/table4", "--reps", 4)
    assert status == 0 and max(map(len, out.splitlines())) <= 80 and "Scorecard" in out
    assert "tsai-chan-2003/table2 needs data" in errors
    folder = Path("results/tsai-chan-2003/table3")
    summary = pd.read_parquet(folder / "summary.parquet")
    assert summary["published"].notna().sum() == 64 and summary["value"].isna().sum() == 4
    assert len(pd.read_parquet(folder / "replications")) == 12


@pytest.mark.slow
class TestCheck:
    @pytest.fixture
    def committed(self, cli):
        cli("new", "mine")
        toml = Path("mine/study.toml")
        wrong = 'cell = "d=0;n=256", estimator = "mine", target = "d", '
        wrong += 'statistic = "bias", published = "9"'
        toml.write_text(f"published = [{{ {wrong} }}]\n" + toml.read_text())
        assert "DIFF" in cli("run", "mine", "--reps", 60, "--seed", 3)[1]
        shutil.rmtree("results/mine/study/replications")
        return Path("results/mine/study")

    def test_known_disagreements_and_a_few_moved_fits_pass(self, cli, committed):
        summary, probes = (pd.read_parquet(committed / f) for f in (stored.SUMMARY, stored.PROBES))
        summary["value"] += 0.2 * summary["mcse"]
        probes["value"] += np.where(probes["replication"] == 3, 0.5, 1e-9)
        stored.write_frame(committed / stored.SUMMARY, summary)
        stored.write_frame(committed / stored.PROBES, probes)
        before = (committed / stored.SUMMARY).read_bytes()
        status, out, _ = cli("check", "mine", "--keep", "fresh")
        assert status == 0 and "1 passed, 0 failed" in out
        assert (committed / stored.SUMMARY).read_bytes() == before
        assert Path("fresh/mine/study/table.tex").exists()

    def test_a_slightly_wrong_estimator_fails(self, cli, committed):
        code = Path("mine/study.py")
        code.write_text(code.read_text().replace('"d": x @', '"d": 1e-4 + x @'))
        assert "edited" in cli("status")[1] and "study.py has changed" in cli("report")[2]
        status, out, _ = cli("check", "mine", "--junit", "j.xml", "--markdown", "m.md")
        assert status == 1 and "d=0.2;n=256, mine, d: drifted" in out and "local_whittle" not in out
        assert "drifted" in ElementTree.parse("j.xml").find(".//failure").text
        assert "drifted" in Path("m.md").read_text()

    def test_drifted_and_missing_numbers_are_named(self, cli, committed):
        summary = pd.read_parquet(committed / stored.SUMMARY)
        summary.loc[1, "value"] += summary.loc[1, "mcse"]
        stored.write_frame(committed / stored.SUMMARY, summary.iloc[1:])
        status, out, _ = cli("check", "mine", "tsai/table2")
        assert status == 1 and "d=0.0;n=256, mine, d, bias: missing from the committed" in out
        assert "d=0.0;n=256, mine, d, rmse: drifted from" in out and "1 skipped" in out


def test_new_never_overwrites(cli):
    assert cli("new", "mine")[0] == 0
    Path("mine/study.py").write_text("my work")
    assert cli("new", "mine")[0] == 2 and Path("mine/study.py").read_text() == "my work"


def test_simulate_writes_the_apis_series(cli):
    status, out, _ = cli(
        "simulate", "arfima", "d=.3", "--n", 5, "ar=[0.5]", "--size", 2, "--seed", 7
    )
    found = np.loadtxt(out.splitlines(), delimiter=",", skiprows=1)
    np.testing.assert_array_equal(found.T, mcsim.ARFIMA(0.3, [0.5]).simulate(5, 2, rng=7))
    assert (status, cli("simulate", "arfima", "dd=1", "--n", 5)[0]) == (0, 2)


class TestFit:
    Y = mcsim.ARFIMA(0.3, [0.4], mean=10).simulate(200, rng=0)

    def write(self, values):
        rows = "".join(f"{1800 + t};{x}\r\n".replace(".", ",") for t, x in enumerate(values))
        Path("y.csv").write_text("Year;Flow\r\n" + rows, "utf-16")

    def test_json_holds_the_python_result(self, cli):
        self.write(self.Y)
        words = [
            "--ar",
            2,
            "--select",
            "bic",
            "--forecast",
            3,
            "--bootstrap",
            20,
            "--plot",
            "p.png",
        ]
        status, out, _ = cli("fit", "y.csv", "--column", "FLOW", "--json", *words)
        found, fit = json.loads(out), mcsim.select_order(self.Y, criterion="bic", ar=2)[0]
        assert (
            status == 0 and len(found["selection"]) == 3 and Path("p.png").stat().st_size > 10_000
        )
        for name in ("params", "se", "loglik", "aic", "orders"):
            assert found[name] == pytest.approx(getattr(fit, name))
        assert found["forecast"]["mean"] == pytest.approx(fit.forecast(3).mean)
        assert found["bootstrap"]["se"]["d"] > 0 and found["tests"]["portmanteau"]["pvalue"] > 0.01

    @pytest.mark.parametrize(
        "words",
        [
            "--method garch_ml --alpha 1 --set memory=none",
            "--method css --period 4 --sma 1 --log",
            "--method whittle --model carfima --set bounds.hurst=[0.5,0.6]",
            "--alpha 1 --times year --column flow",
            "--method exact_local_whittle --set two_step=true",
        ],
    )
    def test_every_model_prints_within_80_columns(self, cli, words):
        self.write(self.Y)
        status, out, _ = cli("fit", "y.csv", "--forecast", 2, *words.split())
        assert status == 0 and max(map(len, out.splitlines())) <= 80
        assert "portmanteau" in out and "forecast" in out

    def test_a_missing_value_is_never_dropped_silently(self, cli):
        self.write([*self.Y[:50], "", *self.Y[51:]])
        status, out, errors = cli("fit", "y.csv", "--json")
        assert (status, json.loads(out)["nobs"]) == (0, 199) and "line 52" in errors
        status, _, errors = cli("fit", "y.csv", "--method", "gph")
        assert status == 2 and "line 52" in errors
