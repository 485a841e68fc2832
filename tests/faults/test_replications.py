"""Replications that crash or hang, and the commands that look into stored runs."""

import numpy as np
import pytest
from fault_tools import TOTAL, VICTIM, VICTIM_CELL, snapshot, wait_for

NAMED = f"replication {VICTIM} of {VICTIM_CELL}"
REPLAY = ("replay", "tiny", "--cell", VICTIM_CELL, "--replication", VICTIM)


def test_a_segfault_costs_one_replication(lab, cli, unbroken, standing):
    lab.arm("segfault", unbroken)
    assert f"{NAMED}: crashed its process (Segmentation fault)" in cli("run", "tiny", *standing)
    lab.outcome().assert_lacks_only_the_victim(unbroken, "Segmentation fault")


def test_code_that_always_exits_ends_the_run(lab, cli, standing, monkeypatch):
    monkeypatch.setattr("mcsim.execution.dispatch._MOST_FAULTS", 1)
    lab.arm("exit")
    printed = cli("run", "tiny", "--reps", 1, *standing, status=1)
    assert "tiny/study, cell mu=" in printed
    assert "replication 0, where mean crashed its process (exit code 3)" in printed


@pytest.mark.slow
def test_a_hang_costs_one_replication_until_the_timeout_is_raised(lab, cli, unbroken, standing):
    lab.arm("hang", unbroken)
    lab.write_study(timeout=2)
    assert f"{NAMED}: hung" in cli("run", "tiny", *standing)
    lab.outcome().assert_lacks_only_the_victim(unbroken, "no result within 2 s")
    (lab.control / "fault").unlink()
    lab.write_study(timeout=600)
    cli("run", "tiny", *standing)
    lab.outcome().assert_equals(unbroken)


@pytest.mark.slow
def test_a_replication_that_kills_its_worker_is_found(lab, cli, unbroken):
    lab.arm("kill worker", unbroken)
    assert f"{NAMED}: killed its worker" in cli("run", "tiny", "--workers", 1)
    lab.outcome().assert_lacks_only_the_victim(unbroken, "killed its worker")
    lab.assert_tidy()


def test_a_run_that_is_killed_frees_the_worker_that_it_hung(lab, cli, unbroken, standing):
    lab.arm("hang", unbroken)
    run = lab.mcsim("run", "tiny", *standing)
    wait_for((lab.control / "struck").exists, "the hang")
    run.kill()
    run.wait()
    (lab.control / "fault").unlink()
    cli("run", "tiny", *standing)
    lab.outcome().assert_equals(unbroken)


def test_status_and_replay_explain_a_failure(lab, cli, unbroken, standing):
    assert "no results" in cli("status", status=2)
    lab.arm("raise", unbroken)
    cli("run", "tiny", *standing)
    printed = cli("status")
    assert f"done {TOTAL} {TOTAL} 1" in printed
    assert f"{NAMED}: ValueError: as ordered" in printed
    before, expected = snapshot(lab.out), unbroken.rows.loc[(VICTIM_CELL, VICTIM)]
    printed = cli(*REPLAY, "--save", "sample.npy")
    assert "Traceback" in printed
    assert 'raise ValueError("as ordered")' in printed
    assert np.load("sample.npy").mean() == expected["mu"]
    (lab.control / "fault").unlink()
    assert f"mu {float(expected['mu'])!r}" in cli(*REPLAY)
    assert "matches 2 cells" in cli("replay", "tiny", status=2)
    assert snapshot(lab.out) == before


def test_replay_saves_the_sample_and_shows_where_a_crash_was(lab, unbroken):
    lab.arm("segfault", unbroken)
    replay = lab.mcsim(*REPLAY, "--save", "sample.csv")
    assert replay.wait() != 0
    assert "in misbehave" in replay.output
    assert len((lab.folder / "sample.csv").read_text().split()) == 6


def test_only_clean_removes_old_work(lab, cli, unbroken, standing):
    cli("run", "tiny", "--seed", 5, *standing)
    stored = lab.outcome().rows.loc[(VICTIM_CELL, VICTIM), "mu"]
    assert f"mu {float(stored)!r}" in cli(*REPLAY)  # It finds the run's seed.
    cli("run", "tiny", *standing)
    foreign = lab.home / "replications" / "notes"
    foreign.mkdir()
    assert "Would remove 2 folders" in cli("clean", "--dry-run")
    assert lab.stored() == 2 * TOTAL
    assert "Removed 2 folders" in cli("clean")
    assert lab.stored() == TOTAL
    assert foreign.is_dir()
    lab.outcome().assert_equals(unbroken)
