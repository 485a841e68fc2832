"""`--cluster`, against stand-ins for each queue's commands that run the real job scripts."""

import json
import os
import signal
import sys

import pytest
from fault_tools import wait_for

from mcsim.clusters.cluster_file import read_cluster_file
from mcsim.hashing import PACKAGE

# A job's id is its process group. `$last` is a command's last argument.
PREAMBLE = """#!/bin/bash
here=$(dirname "$0") last=${*: -1}
start() { script=$(mktemp -p "$here"); cat > "$script"
  setsid bash "$script" > "$script.log" 2>&1 < /dev/null & echo $! >> "$here/submitted"; }
alive() { grep -qs '^State:.[^Z]' "/proc/$last/status"; }
stop() { for id; do echo "$id" >> "$here/cancelled"
  if grep -qsx "$id" "$here/submitted" && last=$id alive; then kill -9 -- "-$id"; fi; done; }
"""
COMMANDS = {
    "slurm": {
        "sbatch": 'start < "$1"; echo "Submitted batch job $!"',
        "squeue": "if alive; then echo RUNNING; fi",
        "scancel": 'stop "$@"',
    },
    "pbs": {
        "qsub": 'start < "$1"; echo "$!.server"',
        "qstat": 'alive && echo "$last R batch" || { echo "qstat: Unknown Job Id" >&2; exit 153; }',
        "qdel": 'stop "$@"',
    },
    "sge": {
        "qsub": 'start < "$1"; echo "Your job $! has been submitted"',
        "qstat": 'alive && echo job_number || { echo "Following jobs do not exist" >&2; exit 1; }',
        "qdel": 'stop "$@"',
    },
    "lsf": {
        "bsub": 'start; echo "Job <$!> is submitted to default queue <normal>."',
        "bjobs": 'alive && echo "$last me RUN normal" || echo "$last me EXIT normal"',
        "bkill": 'stop "$@"',
    },
}
RUN = ("run", "tiny", "--cluster", "queue.toml")


class Queue:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()

    def set_up(self, kind="slurm", top="", job="", adapt="", **commands):
        for name, body in (COMMANDS[kind] | commands).items():
            (self.folder / name).write_text(PREAMBLE + body)
            (self.folder / name).chmod(0o755)
        text = f'kind = "{kind}"\n{top}\n[job]\ncores = 1\nmemory = "2GB"\n{job}\n[adapt]\n{adapt}'
        (self.folder.parent / "queue.toml").write_text(text)

    def ids(self, which):
        file = self.folder / which
        return file.read_text().split() if file.exists() else []

    def assert_all_cancelled(self):
        assert set(self.ids("submitted")) == set(self.ids("cancelled")) != set()


@pytest.fixture
def queue(lab, monkeypatch):
    queue = Queue(lab.folder / "queue")
    monkeypatch.setenv("PATH", f"{queue.folder}{os.pathsep}{os.environ['PATH']}")
    return queue


def test_jobs_reach_the_maximum_and_are_replaced_and_cancelled(lab, queue, unbroken):
    queue.set_up(adapt="maximum_jobs = 3\ntarget_seconds = 0.1")
    run = lab.held_run(*RUN[2:])
    wait_for(lambda: len(queue.ids("submitted")) == 3, "three jobs")
    assert set(lab.listening()) == {"127.0.0.1"}
    os.killpg(int(queue.ids("submitted")[0]), signal.SIGKILL)  # as at its wall time
    wait_for(lambda: len(queue.ids("submitted")) == 4, "a replacement")
    lab.release()
    run.ends(0)
    lab.outcome().assert_equals(unbroken)
    queue.assert_all_cancelled()
    wait_for(lambda: not lab.processes(), "the jobs to end")


def test_tls_and_text_that_looks_like_shell(lab, cli, queue, unbroken):
    odd = "a b; touch pwned $(touch pwned) `touch pwned` 'c"
    job = f'local_directory = {json.dumps(odd)}\njob_script_prologue = ["echo $((1 + 1)) > two"]'
    queue.set_up("lsf", "tls = true", job, "maximum_jobs = 5\ntarget_seconds = 600")
    cli(*RUN)
    lab.outcome().assert_equals(unbroken)
    assert (lab.folder / odd).is_dir()
    assert not (lab.folder / "pwned").exists()
    assert (lab.folder / "two").read_text() == "2\n"
    (log,) = queue.folder.glob("*.log")  # So little work needs one job.
    assert "Registered to: tls://127.0.0.1" in " ".join(log.read_text().split())
    assert not list(lab.folder.glob(".mcsim-tls-*"))
    queue.assert_all_cancelled()
    cli(*RUN)
    assert len(queue.ids("submitted")) == 1  # and no work needs none


def test_ctrl_c_during_a_submission_cancels_that_job_too(lab, queue):
    slow = COMMANDS["slurm"]["sbatch"] + "; sleep 1"
    queue.set_up(job='job_script_prologue = ["sleep 600"]', sbatch=slow)
    run = lab.mcsim(*RUN)
    wait_for(lambda: queue.ids("submitted"), "a submission")
    os.killpg(run.pid, signal.SIGINT)
    run.ends(130)
    queue.assert_all_cancelled()
    lab.assert_tidy()


@pytest.mark.parametrize("kind", COMMANDS)
def test_jobs_that_die_on_starting_end_the_run(cli, queue, kind):
    queue.set_up(kind, job='python = "/no/such/python"', adapt="minimum_jobs = 3\nmaximum_jobs = 3")
    assert "jobs ended without finishing any work" in cli(*RUN, status=1)
    queue.assert_all_cancelled()


def test_a_refused_submission_ends_the_run(cli, queue):
    queue.set_up(sbatch="echo 'invalid partition' >&2; exit 1")
    assert "sbatch refused the job (invalid partition)" in cli(*RUN, status=1)


def test_a_job_that_never_starts_ends_the_run(cli, queue):
    queue.set_up(top="queue_timeout = 1", job='job_script_prologue = ["sleep 600"]')
    assert "no worker connected within 1 s" in cli(*RUN, status=1)
    queue.assert_all_cancelled()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"top": "interfaces = 'lo'"}, "Did you mean 'interface'"),
        ({"top": "interface = 'no-such-card'"}, "unknown interface"),
        ({"top": "port = "}, "not valid TOML"),
        ({"top": "certificates = {ca_file = 'a', cert = 'b', key = 'c'}"}, "cannot read"),
        (
            {"top": "certificates = {ca_file='queue.toml', cert='queue.toml', key='queue.toml'}"},
            "cannot start a scheduler",
        ),
        ({"job": "wall_time = '1:00'"}, "Did you mean 'walltime'"),
        ({"job": 'queue = "a\\ntouch pwned"'}, "job.queue: must be one line"),
        ({"job": 'job_extra_directives = ["-p a\\rb"]'}, "must be one line"),
        ({"job": "account = 'a --exclusive'"}, "no spaces"),
        ({"job": "project = 'a'"}, "does not apply to slurm"),
        ({"job": "processes = 2"}, "must divide"),
        ({"adapt": "minimum_jobs = 2"}, "above maximum_jobs"),
        ({"adapt": "maximum_jobs = 0"}, "adapt.maximum_jobs"),
    ],
)
def test_a_bad_file_is_refused_before_any_work(lab, cli, queue, keys, message):
    queue.set_up(**keys)
    printed = cli(*RUN, status=2)
    assert "queue.toml" in printed
    assert message in printed
    assert not lab.out.exists()
    assert not queue.ids("submitted")


def test_missing_parts_are_named(lab, cli, queue, monkeypatch):
    assert "queue.toml" in cli(*RUN, status=2)
    queue.set_up()
    monkeypatch.setenv("PATH", str(lab.temp))
    assert "needs the command sbatch" in cli(*RUN, status=2)
    monkeypatch.setitem(sys.modules, "dask_jobqueue.slurm", None)
    assert "`cluster` extra" in cli(*RUN, status=2)
    assert not lab.out.exists()


@pytest.mark.parametrize("kind", COMMANDS)
def test_the_ready_files_make_job_scripts(queue, kind):
    queue.set_up(kind)
    settings = read_cluster_file(PACKAGE.parent / "cluster" / f"{kind}.toml")
    assert settings.uses_tls
    assert "--interface ib0" in settings.script("tls://127.0.0.1:1", "mcsim-1", None)
