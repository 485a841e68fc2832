"""Models, methods, tests and statistics that are not mcsim's own."""

import dataclasses
import shutil
import tomllib

import numpy as np
import pytest
from study_tools import told, value

import mcsim
from mcsim import plugins
from mcsim.execution import tasks
from mcsim.hashing import PACKAGE

EXAMPLE = PACKAGE.parent / "examples/plugin"
SERIES = {"grid": {"d": [0.2], "n": [128]}, "replications": 20}


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays a package out as pip does. CI also installs the example with pip itself."""
    site = tmp_path / "site"

    def add(name, groups, code=None):
        (info := site / f"{name.replace('-', '_')}-1.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        lines = [line for g, e in groups.items() for line in (f"[{g}]", *map("=".join, e.items()))]
        (info / "entry_points.txt").write_text("\n".join(lines))
        if code is not None:
            (site / f"{name}.py").write_text(code)
        monkeypatch.syspath_prepend(site)
        plugins.refresh()
        return site

    yield add
    plugins.refresh()


@pytest.fixture
def example(install):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    shutil.copy(EXAMPLE / "mcsim_shifts.py", install(project["name"], project["entry-points"]))


def test_the_example_package_works_on_workers(example, client, tmp_path):
    result = mcsim.run(EXAMPLE / "study.toml", reps=100, client=client, out=tmp_path, strict=True)
    assert abs(value(result, "bias", rate=0, estimator="block_variance")) < 0.02
    assert value(result, "overshoot", rate=0.01, estimator="block_variance") > 0.95
    size, power = result.summary.query("statistic == 'rejection_rate'")["value"]
    assert size < 0.12 and power > 0.9


def test_the_example_package_works_outside_studies(example, cli):
    assert cli("simulate", "level_shifts", "rate=0.05", "--n", 512, "--save", "y.csv")[0] == 0
    y = np.loadtxt("y.csv", skiprows=1)
    d = mcsim.fit(y, "block_variance", fewest_blocks=8).params["d"]
    assert 0.3 < d < 0.6 and mcsim.diagnose(mcsim.fit(y, "gph"), "positive_d").pvalue < 0.01
    status, text, _ = cli("fit", "y.csv", "--method", "block_variance", "--set", "fewest_blocks=8")
    assert status == 0 and f"{d:.3f}"[:4] in text


def test_bad_plugins_are_refused_by_their_packages_name(install, example, quick):
    methods = {
        "bad": "flawed:x",
        "gph": "mcsim_shifts:overshoot",
        "odd": "mcsim_shifts:LevelShifts",
    }
    groups = {"mcsim.methods": methods, "mcsim.statistics": {"bias": "mcsim_shifts:overshoot"}}
    install("flawed", groups, "raise RuntimeError('no')")
    for name in methods:
        with pytest.raises(mcsim.InputError, match="flawed"):
            quick(process="arfima", **SERIES, estimators={name: {}})
    keys = {"process": "arfima", "estimators": {"local_whittle": {}}, **SERIES}
    with pytest.raises(mcsim.InputError, match="Uninstall flawed"):
        quick(**keys, table={"statistics": ["bias"]})
    with pytest.raises(mcsim.InputError, match="mcsim-shifts failed: ValueError: rate is a"):
        quick(**keys | {"process": {"model": "level_shifts", "rate": 2}})


def test_a_worker_without_the_package_is_refused_before_any_work(
    example, client, tmp_path, monkeypatch
):
    real = tasks.installation_problem
    monkeypatch.setattr(tasks, "installation_problem", lambda module, key: real("gone", key))
    with pytest.raises(mcsim.InputError, match="lacks the package mcsim-shifts"):
        mcsim.run(EXAMPLE / "study.toml", client=client, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_subclass_is_simulated_as_itself(quick):
    @dataclasses.dataclass(frozen=True)
    class Shifted(mcsim.ARFIMA):
        shift: float = 0.0

        def simulate(self, n, size=None, rng=None):
            y = super().simulate(n, size, rng)
            y[0] += n * self.shift  # Right for one series, and wrong for a batch.
            return y

    class Same(mcsim.ARFIMA):
        pass

    keys = {"estimators": {"sample_mean": {}}, **SERIES}
    parent, same, shifted = (
        quick(process=process, **keys).replications()["mean"]
        for process in (mcsim.ARFIMA(sigma=0.1), Same(sigma=0.1), Shifted(sigma=0.1, shift=5))
    )
    assert same.equals(parent) and np.allclose(shifted, 5, atol=0.1)


def test_an_instance_never_loses_its_settings(quick):
    class Scaled:
        def __init__(self, mu=0.0, scale=1.0):
            self.params, self.scale = {"mu": mu}, scale

        def simulate(self, n, rng):
            return self.params["mu"] + self.scale * rng.normal(size=n)

    keys = {"process": Scaled(scale=9), "estimators": {"e": lambda x: x.std()}, "replications": 20}
    assert value(quick(**keys, grid={"n": 200}), "mean") == pytest.approx(9, rel=0.05)
    with pytest.raises(mcsim.InputError, match="cannot vary it"):
        quick(**keys, grid={"n": 200, "mu": [0, 1]})


def test_built_in_tests_and_holdout_work_on_a_returned_fit(quick):
    estimators = {
        "built_in": {"method": "whittle"},
        "single": {"function": lambda y: mcsim.fit(y, "whittle")},
        "batch": {"function": mcsim.batch(lambda rows: mcsim.fit(rows, "whittle"))},
        "dict": {"function": lambda y: {"d": 0.0}},
        "changed": {"function": lambda y: mcsim.fit(y + 1, "whittle")},
    }
    result = quick(
        process="arfima",
        **SERIES,
        estimators={name: keys | {"holdout": True} for name, keys in estimators.items()},
        tests={f"Q {name}": {"method": "portmanteau", "estimator": name} for name in estimators},
    )
    expected = result.replications("built_in")
    for name in ("single", "batch"):
        own = result.replications(name)
        assert np.allclose(own[f"Q {name}_pvalue"], expected["Q built_in_pvalue"])
        assert np.allclose(own["forecast"], expected["forecast"])
    assert "holdout needs a fitted model" in told(result) and "another series" in told(result)


def test_a_statistic_with_an_influence_needs_no_bootstrap(quick):
    class Mean:
        def compute(self, estimates):
            return estimates.mean()

        def influence(self, estimates):
            return estimates

    keys = {"statistics": {"own": Mean}, "table": {"statistics": ["mean", "own"]}}
    summary = quick(process="arfima", **SERIES, estimators={"gph": {}}, **keys).summary
    assert (
        len(summary) == 2 and summary["mcse"].nunique() == 1 and issubclass(Mean, mcsim.Statistic)
    )
