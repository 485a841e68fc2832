"""Odd file systems, limits and settings, and Windows by stand-ins."""

import errno
import fcntl
import json
import os
import resource
import signal
import socket
import subprocess
import sys
import threading
import time
import types
from contextlib import ExitStack

import pytest
from fault_tools import TOTAL, VICTIM, VICTIM_CELL

import mcsim
from mcsim import files
from mcsim.clusters import cores, launch
from mcsim.clusters.scheduler import scratch_folder, start_scheduler
from mcsim.execution import environment
from mcsim.storage import locks


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(locks, "_BEAT_SECONDS", 0.02)
    monkeypatch.setattr(locks, "_SILENT_SECONDS", 0.5)


def test_without_flock_a_run_killed_on_another_host_is_outwaited(tmp_path, no_flock, capsys):
    holder = tmp_path / ".lock-holder"
    holder.write_text(json.dumps({"host": "login-2", "pid": os.getpid()}))
    with locks.locked(tmp_path):
        assert str(holder) in capsys.readouterr().err
    assert not holder.exists()
    holder.write_text(json.dumps({"host": socket.gethostname(), "pid": 2**30}))
    assert not locks.is_locked(tmp_path)
    with locks.locked(tmp_path):
        assert not capsys.readouterr().err  # On this host its death is plain at once.


def test_without_flock_a_live_run_keeps_its_turn(tmp_path, no_flock):
    events = []

    def second():
        with locks.locked(tmp_path):
            events.append("second")

    with locks.locked(tmp_path):
        (thread := threading.Thread(target=second)).start()
        time.sleep(1)
        assert locks.is_locked(tmp_path)
        events.append("first")
    thread.join()
    assert events == ["first", "second"]
    assert not locks.is_locked(tmp_path)


@pytest.mark.slow
def test_a_local_run_obeys_dasks_demand_for_encryption(lab, unbroken):
    required = {"DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True"}
    lab.mcsim("run", "tiny", "--workers", 1, **required).ends(0)
    lab.outcome().assert_equals(unbroken)


def test_without_the_compiler_a_built_in_estimator_is_refused(lab):
    text = (lab.study / "study.toml").read_text().partition("[estimators")[0]
    (lab.study / "study.toml").write_text(text + "[estimators.whittle]")
    (lab.study / "study.py").write_text("def draw(rng, mu): return rng.normal(mu, 1, 64)")
    run = lab.mcsim("run", "tiny", "--workers", 1, NUMBA_DISABLE_JIT="1")
    assert "NUMBA_DISABLE_JIT is set" in run.ends(2)
    assert not lab.chunks()


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ("full disk", "No space left on device"),
        ("no package", "No module named"),
        ("terminated", "the system ended its process (Terminated)"),
    ],
)
def test_a_fault_of_the_machine_is_not_stored(lab, cli, unbroken, standing, how, message):
    lab.arm(how, unbroken)
    assert message in cli("run", "tiny", *standing, status=1)
    (lab.control / "fault").unlink()
    cli("run", "tiny", *standing)
    lab.outcome().assert_equals(unbroken)


def test_a_missing_file_fails_its_replication_only_until_the_next_run(lab, cli, unbroken, standing):
    lab.arm("no file", unbroken)
    assert f"replication {VICTIM} of {VICTIM_CELL}" in cli("run", "tiny", *standing)
    (lab.control / "fault").unlink()
    assert f"Computed {TOTAL} new" not in cli("run", "tiny", *standing)
    lab.outcome().assert_equals(unbroken)


def test_a_kill_is_put_down_to_memory_only_if_the_kernel_says_so():
    now = environment.memory_kills()
    assert "memory" in environment.outside_cause(-signal.SIGKILL, now - 1)
    assert environment.outside_cause(-signal.SIGKILL, now + 1) is None
    assert environment.outside_cause(-signal.SIGSEGV, now - 1) is None


def test_our_scheduler_raises_the_limit_on_open_files():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(1024, hard), hard))
        start_scheduler(stack, scratch_folder(stack))
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] >= min(10_000, hard)


@pytest.mark.parametrize(
    ("membership", "settings", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/job/step", {"job/step/cpu.max": "max 100000", "job/cpu.max": "400000 100000"}, 4),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("3:cpu:/box", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_a_containers_quota_caps_the_workers(tmp_path, monkeypatch, membership, settings, expected):
    for name, text in (settings | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cores, "_GROUPS", tmp_path)
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    assert cores.usable_cores() == expected


def test_macos_has_neither_affinity_nor_control_groups(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "absent")
    assert cores.usable_cores() == os.cpu_count()


@pytest.fixture
def windows(monkeypatch):
    """Only our own modules are told so."""
    for module in ("clusters.launch", "files", "storage.locks", "cli.new"):
        monkeypatch.setattr(f"mcsim.{module}.sys", types.SimpleNamespace(platform="win32"))


def test_windows_workers_are_out_of_reach_of_ctrl_c(windows):
    assert launch.own_group() == {"creationflags": 0x200}


def test_windows_names_the_program_that_holds_a_table(tmp_path, windows, monkeypatch):
    table, replace, refusals = tmp_path / "table.csv", os.replace, [1]
    table.write_text("old")

    def held(*paths):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(*paths)

    monkeypatch.setattr(os, "replace", held)
    files.write_atomically(table, "new")  # A virus scanner lets go at once.
    refusals[0] = 99
    with pytest.raises(mcsim.RunError, match="Close the program that has it open, such as Excel"):
        files.write_atomically(table, "newer")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_windows_locks(tmp_path, windows, monkeypatch):
    holders = []

    def locking(descriptor, mode, count):
        if mode == "unlock":
            holders.remove(descriptor)
        elif holders:
            raise PermissionError(errno.EACCES, "Permission denied")
        else:
            holders.append(descriptor)

    msvcrt = types.SimpleNamespace(locking=locking, LK_NBLCK="lock", LK_UNLCK="unlock")
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
    with locks.locked(tmp_path):
        assert holders and locks.is_locked(tmp_path)
    assert not holders and not locks.is_locked(tmp_path)


@pytest.mark.parametrize(
    ("folder", "quoted"), [("a\\b", "a\\b"), ("my study", '"my study"'), ("$it's", "'$it''s'")]
)
def test_windows_quoting_in_new(cli, windows, folder, quoted):
    assert cli("new", folder).endswith(f"mcsim run {quoted}")


def test_a_worker_reads_its_parent_on_a_private_input_and_a_selector_loop(lab):
    program = (
        "import asyncio, sys; from mcsim.clusters.launch import private_input, run_async\n"
        "class Windows(asyncio.DefaultEventLoopPolicy): new_event_loop = None\n"
        "asyncio.set_event_loop_policy(Windows())\n"
        "ours = private_input(); print(repr(sys.stdin.read()), ours.read())\n"
        "run_async(asyncio.sleep(0))"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], input="hello", text=True)
    assert printed == "'' b'hello'\n"
