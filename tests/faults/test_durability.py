"""Local runs that are killed, interrupted, starved of disk or doubled."""

import errno
import os
import signal
import subprocess
from pathlib import Path

import pytest
from fault_tools import PATIENCE, TOTAL, wait_for


def test_kill_9_loses_only_what_was_in_flight(lab, cli, unbroken):
    run = lab.held_run("--workers", 1)
    assert "running" in cli("status")
    run.kill()
    run.wait()
    lab.assert_tidy()
    kept = lab.stored()
    assert f"unfinished {kept} {TOTAL} 0" in cli("status")
    for folder in (lab.home, lab.chunks()[0].parent):  # as a kill during a write leaves them
        (folder / ".partial-0").write_bytes(b"PAR1")
    lab.release()
    assert f"Computed {TOTAL - kept} new" in cli("run", "tiny", "--workers", 1)
    assert len(lab.chunks()) == 2  # one for each cell
    lab.outcome().assert_equals(unbroken)
    assert f"done {TOTAL} {TOTAL} 0" in cli("status")
    lab.assert_tidy()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda n: n.name)
def test_a_signal_stops_tidily_and_the_run_resumes(lab, cli, unbroken, standing, number):
    run = lab.held_run("--workers", 1)
    if number == signal.SIGTERM:
        run.terminate()  # Twice, as `timeout` does it.
    os.killpg(run.pid, number)
    assert run.ends(130).endswith("run the same command to resume.")
    lab.assert_tidy()
    lab.release()
    cli("run", "tiny", *standing)
    lab.outcome().assert_equals(unbroken)


def test_ctrl_c_while_the_workers_start(lab):
    (lab.control / "hold").touch()
    run = lab.mcsim("run", "tiny", "--workers", 1)
    wait_for(lambda: len(lab.processes()) > 1, "a worker")
    os.killpg(run.pid, signal.SIGINT)
    # If Ctrl-C lands in an exec() of text, as imports of dataclasses do, Python ends by the signal
    # although it was handled. A shell reports 130 for both.
    status = run.wait(PATIENCE)
    assert status in (130, -signal.SIGINT) and "Interrupted" in run.ends(status)
    lab.assert_tidy()


@pytest.mark.parametrize(
    "code",
    [
        "class Slow:\n def __del__(self): signal.raise_signal(2)\nSlow()\ntime.sleep(600)",
        "try: signal.raise_signal(2)\nexcept KeyboardInterrupt: raise ImportError from None",
    ],
    ids=["dropped by a finaliser", "disguised by an import"],
)
def test_ctrl_c_at_an_awkward_moment(lab, code):
    (lab.study / "study.py").write_text(f"import signal, time\n{code}")
    lab.mcsim("run", "tiny").ends(130)


@pytest.fixture
def fill_disk(lab, monkeypatch):
    """Leaves room for only a few files, and returns a function that makes more."""
    lab.out.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=16k", "tmpfs", lab.out]
    if subprocess.run(mount, capture_output=True).returncode == 0:
        yield lambda: subprocess.run(["mount", "-o", "remount,size=8m", lab.out], check=True)
        subprocess.run(["umount", "--lazy", lab.out], check=True)
        return
    write, room = Path.write_bytes, [4]

    def write_if_there_is_room(path, content):
        room[0] -= 1
        if room[0] < 0:
            write(path, content[:10])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", write_if_there_is_room)
    yield lambda: monkeypatch.setattr(Path, "write_bytes", write)


def test_a_full_disk(lab, cli, unbroken, standing, fill_disk):
    assert "No space left" in cli("run", "tiny", *standing, status=1)
    assert not list(lab.out.rglob(".partial-*"))
    kept = lab.stored()
    assert kept
    fill_disk()
    assert f"Computed {TOTAL - kept} new" in cli("run", "tiny", *standing)
    lab.outcome().assert_equals(unbroken)


def test_damaged_chunks_are_computed_again(lab, cli, unbroken, standing):
    cli("run", "tiny", *standing)
    truncated, corrupt = lab.chunks()
    truncated.write_bytes(truncated.read_bytes()[:-20])
    content = bytearray(corrupt.read_bytes())
    content[len(content) // 3] ^= 1
    corrupt.write_bytes(content)
    assert "unfinished" in cli("status")
    for name in ("summary.parquet", "run.json", "plan.json"):
        (lab.home / name).write_bytes(b"{")
    assert cli("run", "tiny", *standing).count("is damaged") == 2
    lab.outcome().assert_equals(unbroken)


@pytest.mark.slow
def test_two_runs_into_one_folder_take_turns(lab, unbroken, standing):
    first = lab.held_run(*standing)
    second = lab.mcsim("run", "tiny", "--workers", 1)
    second.says("Waiting for another run")
    lab.release()
    first.ends(0)
    assert "Computed 0 new" in second.ends(0)
    assert lab.stored() == TOTAL
    lab.outcome().assert_equals(unbroken)


@pytest.mark.slow
def test_a_default_run_listens_on_loopback_and_replaces_a_killed_worker(lab, unbroken):
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:2])  # The run inherits it, and so starts few workers.
    try:
        run = lab.held_run()
    finally:
        os.sched_setaffinity(0, cores)
    assert set(lab.listening()) == {"127.0.0.1"}
    os.kill(lab.held()[0], signal.SIGKILL)
    lab.release()
    run.ends(0)
    lab.outcome().assert_equals(unbroken)
    lab.assert_tidy()
