"""Stored values depend on the design and the seed, and on nothing else."""

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.api.studies import drafts_of
from mcsim.execution import plan
from mcsim.execution.drawing import block_size, draw
from mcsim.execution.guard import Guard
from mcsim.registry.build import Overrides, build_all
from mcsim.storage import keys

BASE = {
    "replications": 300,
    "process": {"model": "arfima", "ar1": 0.3},
    "grid": {"d": [0.1, 0.3], "n": [100]},
    "estimators": {"exact_ml": {"ar": 1}, "whittle": {}},
    "tests": {"Q": {"method": "portmanteau", "estimator": "exact_ml"}},
}


def study(**changes):
    return mcsim.Study("seeding", **BASE | changes)


@pytest.fixture
def run(client, tmp_path):
    return lambda what, out="a", **options: mcsim.run(
        what, client=client, out=tmp_path / out, **options
    )


def computed(result):
    return result.provenance["timings"]["computed"]


def assert_identical(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_workers_and_chunk_size_change_no_bit(run, tmp_path, monkeypatch):
    one, two = (mcsim.run(study(), workers=n, out=tmp_path / str(n)) for n in (1, 2))
    monkeypatch.setattr(plan, "LARGEST_CHUNK", 37)
    small = run(study())
    for other in (two, small):
        assert_identical(one.replications(), other.replications())
        assert_identical(one.summary, other.summary)


@pytest.mark.parametrize(
    "process",
    [
        {"model": "arfima", "d": 0.3, "ar1": 0.9},
        {"model": "arfima", "d": 1.2, "method": "cholesky"},
        {"model": "arfima", "d": 0.3, "innovations": "t", "burn_in": 20_000},
        {"model": "sarfima", "ds": 0.2, "period": 4, "innovations": "skewed"},
        {"model": "arfima_garch", "omega": 0.4, "alpha1": 0.3},
        {"model": "carfima", "hurst": 0.8, "alpha1": -0.05},
    ],
)
def test_a_block_that_ends_early_has_the_same_samples(process):
    keys = {"process": process, "grid": {"n": [75]}, "estimators": {"gph": {}}}
    (experiment,) = build_all(drafts_of(mcsim.Study("s", **keys)), Overrides())
    source = experiment.cells[0].source
    whole = draw(source, 7, 0, 2 * block_size(source), Guard()).samples
    for start, stop in [(0, 1), (3, 30), (50, 61), (100, 141)]:
        part = draw(source, 7, start, stop, Guard()).samples
        np.testing.assert_array_equal(part, whole[start:stop])


def test_only_what_is_new_is_computed_and_nothing_is_deleted(run):
    assert computed(run(study(), reps=101)) == 202
    full = run(study())
    assert computed(full) == 2 * 199
    assert_identical(full.replications(), run(study(), out="fresh").replications())
    assert computed(run(study(), reps=50)) == 0
    assert computed(run(study(title="New", table={"rows": ["estimator"]}))) == 0
    wider = run(study(grid={"n": [100], "d": [0.2, 0.3, 0.1]}))
    assert computed(wider) == 300
    assert computed(run(study(estimators=BASE["estimators"] | {"gph": {}}))) == 600
    kept = [r.summary.query("d == 0.3")["value"].tolist() for r in (full, wider)]
    assert kept[0] == kept[1]


def test_any_change_of_design_seed_or_code_is_computed_afresh(run, monkeypatch):
    small = {"replications": 8, "grid": {"d": [0.1], "n": [100]}}
    first = run(study(**small))
    for changed in (
        run(study(**small), seed=1),
        run(study(**small, process={"model": "arfima", "ar1": 0.31})),
        run(study(**small, estimators={"exact_ml": {"ma": 1}})),
    ):
        assert computed(changed) == 8
        assert changed.summary["value"][0] != first.summary["value"][0]
    assert computed(run(study(**small))) == 0
    other_code = keys.numerical_stack() | {"mcsim code": "edited"}
    monkeypatch.setattr(keys, "numerical_stack", lambda: other_code)
    assert computed(run(study(**small))) == 8


def test_cells_are_independent_and_estimators_share_their_series(run):
    found = run(study()).replications().pivot(index="replication", columns=["cell", "estimator"])
    a, b = "d=0.1;n=100", "d=0.3;n=100"
    assert abs(np.corrcoef(found["mean", a, "whittle"], found["mean", b, "whittle"])[0, 1]) < 0.2
    assert found["mean", a, "whittle"].equals(found["mean", a, "exact_ml"])
    assert found["mean", a, "whittle"].is_unique


def test_precision_adds_replications_up_to_the_cap(run, capsys):
    plain = study(estimators={"gph": {}}, tests={}, table={"statistics": ["bias"]})
    reached = run(plain, precision=0.005).summary
    assert reached["mcse"].between(0.004, 0.005).all() and (reached["replications"] > 2000).all()
    capped = run(plain, precision=0.001, max_reps=6000).summary
    assert (capped["replications"] == 6000).all() and "cap of 6,000" in capsys.readouterr().err


def test_reported_errors_match_the_scatter_over_seeds(run):
    many = study(
        grid={"d": list(np.linspace(0.1, 0.1001, 60)), "n": [64]}, estimators={"gph": {}}, tests={}
    )
    for _, rows in run(many).summary.groupby("statistic"):
        assert rows["mcse"].mean() == pytest.approx(rows["value"].std(), rel=0.25)


def test_a_fault_in_an_early_summary_costs_no_replication(run, monkeypatch):
    def fail(experiment, units, wait_for):
        wait_for(units[0])
        raise ZeroDivisionError

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(plan, "LARGEST_CHUNK", 37)
        patch.setattr("mcsim.api.running.summarise", fail)
        run(study(grid={"d": [0.0, 0.1, 0.2, 0.3, 0.4], "n": [100]}))
    assert computed(run(study(grid={"d": [0.0, 0.1, 0.2, 0.3, 0.4], "n": [100]}))) == 0


def test_a_summary_waits_for_the_null_cell(quick):
    keys = BASE | {
        "grid": {"d": [0.3, 0.2, 0.0], "n": [100]},
        "statistics": {"size_adjusted_power": {"null": {"d": 0.0}}},
    }
    meanwhile, afterwards = quick(**keys), quick(**keys)
    assert computed(meanwhile) and not computed(afterwards)
    assert (meanwhile.summary["statistic"] == "size_adjusted_power").sum() == 3
    assert_identical(meanwhile.summary, afterwards.summary)
