"""A tiny study whose estimator obeys files, and real processes to run it and to break."""

import json
import os
import shutil
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

import mcsim
from mcsim.hashing import PACKAGE

PATIENCE = 180  # Only a failing test waits this long.
REPLICATIONS = 60
TOTAL = 2 * REPLICATIONS
VICTIM_CELL, VICTIM = "mu=1", 7

CODE = """
import ctypes, os, signal, time
from pathlib import Path

SHIFT = 0


def draw(rng, mu):
    return rng.normal(mu, 1, 5)


def misbehave(how):
    if how == "segfault":
        ctypes.string_at(0)
    if how == "exit":
        os._exit(3)
    if how == "kill worker":
        os.kill(os.getppid(), signal.SIGKILL)
    if how == "raise":
        raise ValueError("as ordered")
    if how == "full disk":
        Path("/dev/full").write_text("scratch")
    if how == "no package":
        import not_installed_on_this_worker
    if how == "no file":
        open("not-on-this-worker")
    if how == "terminated":
        signal.raise_signal(signal.SIGTERM)
    ctypes.PyDLL(None).sleep(3600)  # Holds the GIL, as stuck compiled code does.


def mean(y, control):
    control = Path(control)
    with open(control / "calls", "ab") as calls:
        calls.write(b".")
        count = calls.tell()
    if (control / "hold").exists():
        time.sleep(0.03)  # Keeps the chunks small.
        while count > 40 and (control / "hold").exists():
            (control / f"held-{os.getppid()}").touch()
            time.sleep(0.02)
    if (control / "fault").exists():
        how, victim = (control / "fault").read_text().split(";")
        if victim in (repr(float(y[0])), "all"):
            (control / "struck").touch()
            misbehave(how)
    return {"mu": y.mean() + SHIFT, "first": y[0]}
"""

STUDY = """
replications = {replications}
timeout = {timeout}
[process]
function = "study.py:draw"
[grid]
mu = [0, 1]
[estimators.mean]
function = "study.py:mean"
control = {control}
"""


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def copy_of_mcsim(folder):
    shutil.copytree(PACKAGE, folder / "mcsim", ignore=shutil.ignore_patterns("__pycache__"))
    return folder


class Started(subprocess.Popen):
    """A process in a group of its own, as a shell would start it, with its output in a file."""

    def __init__(self, command, log, **options):
        self.log = log
        with open(log, "wb") as stream:
            super().__init__(
                command,
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
                start_new_session=True,
                **options,
            )

    @property
    def output(self):
        return " ".join(self.log.read_text().split())

    def says(self, text):
        wait_for(lambda: text in self.output or self.poll() is not None, repr(text))
        assert text in self.output

    def ends(self, status):
        assert self.wait(PATIENCE) == status, f"exit {self.returncode}: {self.log.read_text()}"
        assert "Traceback" not in self.output, self.log.read_text()
        return self.output


class Lab:
    """A working folder with the study in it. Its processes carry a tag, so none can hide."""

    def __init__(self, folder):
        self.folder, self._tag, self._started = folder, uuid.uuid4().hex, []
        self.control, self.temp, self.study = folder / "control", folder / "temp", folder / "tiny"
        self.out = folder / "results"
        self.home = self.out / "tiny" / "study"
        for made in (self.control, self.temp, self.study, folder / "elsewhere"):
            made.mkdir()
        self.environment = {
            "FAULT_TEST_TAG": self._tag,
            "TMPDIR": str(self.temp),
            "PYTHONPATH": str(PACKAGE.parent),
        }
        (self.study / "study.py").write_text(CODE)
        self.write_study()

    def write_study(self, timeout=600):
        control = json.dumps(str(self.control))
        text = STUDY.format(replications=REPLICATIONS, timeout=timeout, control=control)
        (self.study / "study.toml").write_text(text)

    def python(self, *arguments, cwd=None, **environment):
        process = Started(
            [sys.executable, *map(str, arguments)],
            self.folder / f"process-{len(self._started)}.log",
            cwd=cwd or self.folder,
            env=os.environ | self.environment | environment,
        )
        self._started.append(process)
        return process

    def mcsim(self, *arguments, **environment):
        return self.python("-m", "mcsim", *arguments, **environment)

    def held_run(self, *arguments, **environment):
        """A run with some chunks stored and one stuck in flight, until `release`."""
        (self.control / "hold").touch()
        run = self.mcsim("run", "tiny", *arguments, **environment)
        wait_for(lambda: (self.held() and self.chunks()) or run.poll() is not None, "mid-run")
        assert run.poll() is None, run.output
        return run

    def held(self):
        """The workers that are stuck."""
        return [int(file.name.split("-")[1]) for file in self.control.glob("held-*")]

    def release(self):
        (self.control / "hold").unlink()

    def arm(self, how, unbroken=None):
        """Make the victim misbehave; with no run to find it in, every replication."""
        victim = "all"
        if unbroken is not None:
            victim = repr(float(unbroken.rows.loc[(VICTIM_CELL, VICTIM), "first"]))
        (self.control / "fault").write_text(f"{how};{victim}")

    def calls(self):
        return (self.control / "calls").stat().st_size

    def chunks(self):
        return sorted(self.home.glob("replications/*/*.parquet"))

    def stored(self):
        spans = [chunk.name.split("-")[:2] for chunk in self.chunks()]
        return sum(int(stop) - int(start) for start, stop in spans)

    def outcome(self):
        return Outcome(self.home)

    def processes(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.pid != os.getpid() and self._tag in process.environ().values():
                    found.append(process)
        return found

    def listening(self):
        hosts = []
        for process in self.processes():
            with suppress(psutil.Error):
                sockets = process.net_connections()
                hosts += [s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN]
        return hosts

    def assert_tidy(self):
        wait_for(lambda: not self.processes(), "every process to end")
        assert not list(self.temp.iterdir())
        assert not list(self.out.rglob(".partial-*"))

    def close(self):
        while processes := self.processes():
            for process in processes:
                with suppress(psutil.Error):
                    process.kill()
        for process in self._started:
            process.wait()


class Outcome:
    def __init__(self, home):
        result = mcsim.load(home)
        self.summary, self.table = result.summary, result.table("markdown")
        self.rows = result.replications().set_index(["cell", "replication"])

    def assert_equals(self, other):
        pd.testing.assert_frame_equal(self.rows, other.rows, check_exact=True)
        pd.testing.assert_frame_equal(self.summary, other.summary, check_exact=True)
        assert self.table == other.table

    def assert_lacks_only_the_victim(self, other, message):
        victim = (VICTIM_CELL, VICTIM)
        assert self.rows.loc[victim, "status"] == "error"
        assert message in self.rows.loc[victim, "message"]
        ours, theirs = (o.rows.drop(victim)[["status", "mu", "first"]] for o in (self, other))
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


class Dask:
    """`dask scheduler` and `dask worker` on loopback, in a folder without the study."""

    _LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

    def __init__(self, lab, *flags):
        self._lab, self._flags = lab, flags
        self.file = lab.folder / f"scheduler-{uuid.uuid4().hex}.json"
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", self.file)
        self.address = wait_for(self._read_address, "the scheduler")

    def _read_address(self):
        assert self.scheduler.poll() is None, self.scheduler.output
        with suppress(OSError, ValueError):
            return json.loads(self.file.read_text())["address"]

    def _start(self, *words, **environment):
        command = ("-m", "dask", *words, *self._LOOPBACK, *self._flags)
        return self._lab.python(*command, cwd=self._lab.folder / "elsewhere", **environment)

    def worker(self, nanny=False, **environment):
        flags = ("--nthreads", 1, "--nanny" if nanny else "--no-nanny")
        worker = self._start("worker", self.address, *flags, **environment)
        worker.says("Registered to")
        return worker


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}
