"""`--cluster`, against stand-ins for each queue's commands that run the real job scripts."""

import json
import os
import shutil
import signal
import sys
import tempfile
import threading

import pytest
from fault_tools import wait_for

from mcsim.clusters import queues
from mcsim.clusters.cluster_file import read_cluster_file
from mcsim.clusters.job_record import JobRecord, cancel_orphans
from mcsim.clusters.queues import QUEUES, QueuedJob, Unreachable
from mcsim.clusters.submissions import Submissions
from mcsim.hashing import PACKAGE
from mcsim.storage.locks import locked

pytestmark = pytest.mark.slow

# A job's id is its process group. `$last` is a command's last argument. What the commands print
# follows each queue's manual.
PREAMBLE = """#!/bin/bash
here=$(dirname "$0") last=${*: -1} id=${*: -1}; id=${id%%.*}
echo "$(basename "$0") $*" >> "$here/calls"
[ -e "$here/banner" ] && cat "$here/banner"
if [ -e "$here/down" ]; then cat "$here/down" >&2; exit 1; fi
start() { script=$(mktemp -p "$here"); cat > "$script"
  setsid bash "$script" > "$script.log" 2>&1 < /dev/null & echo $! >> "$here/submitted"
  sed -nE 's/^#(SBATCH|PBS|[$]|BSUB) -[JN] //p' "$script" > "$here/name-$!"; }
alive() { grep -qs '^State:.[^Z]' "/proc/$id/status" && name=$(cat "$here/name-$id"); }
named() { id=$(grep -lsx -- "$last" "$here"/name-*); id=${id##*-}; [ "$id" ] && alive; }
stop() { for id; do id=${id%%.*}; [[ $id == -* ]] && continue; echo "$id" >> "$here/cancelled"
  if grep -qsx "$id" "$here/submitted" && alive; then kill -9 -- "-$id"; fi; done; }
fail() { echo "$1" >&2; exit 1; }
"""
COMMANDS = {
    "slurm": {
        "sbatch": 'start < "$1"; echo "Submitted batch job $!"',
        "squeue": 'if named; then echo $id; elif id=$last alive; then echo "RUNNING|$name"; fi',
        "scancel": 'stop "$@"',
    },
    "pbs": {
        "qsub": 'start < "$1"; echo "$!.server"',
        "qstat": 'alive || fail "qstat: Unknown Job Id $last"\n'
        'printf "Job Id: $last\\n    Job_Name = $name\\n    job_state = R\\n"',
        "qselect": 'if named; then echo "$id.server"; fi',
        "qdel": 'stop "$@"',
    },
    "sge": {
        "qsub": 'start < "$1"; echo "Your job $! (\\"mcsim\\") has been submitted"',
        "qstat": 'alive || named || fail "Following jobs do not exist: $last"\n'
        'printf "=====\\njob_number:     $id\\njob_name:       $name\\n"',
        "qdel": 'stop "$@"',
    },
    "lsf": {
        "bsub": 'start; echo "Job <$!> is submitted to default queue <normal>."',
        "bjobs": 'if alive; then echo "RUN|$name"; elif named; then echo $id\n'
        'else fail "Job <$last> is not found"; fi',
        "bkill": 'stop "$@"',
    },
}
BANNER = "*** Cluster 2 closes on 14.03. RUNNING jobs will be CANCELLED ***\n2027\n"
DOWN = {
    "slurm": "error: Unable to contact slurm controller (connect failure)",
    "pbs": "cannot connect to server pbs01 (errno=111)",
    "sge": "error: commlib error: got select error (Connection refused)",
    "lsf": "LSF is down. Please wait ...",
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

    def submit(self, submissions, key="mcsim-1"):
        """A job that only waits."""
        settings = read_cluster_file(self.folder.parent / "queue.toml")
        script = settings.script("tcp://127.0.0.1:1", key, None)
        header = [line for line in script.splitlines() if line.startswith("#")]
        submissions.submit(key, key, "\n".join([*header, "sleep 600"]))

    def submissions(self, kind):
        return Submissions(QUEUES[kind], JobRecord(self.folder.parent / "out/a/b", kind))

    def assert_all_cancelled(self):
        assert set(self.ids("submitted")) == set(self.ids("cancelled")) != set()


@pytest.fixture
def queue(lab, monkeypatch):
    queue = Queue(lab.folder / "queue")
    monkeypatch.setenv("PATH", f"{queue.folder}{os.pathsep}{os.environ['PATH']}")
    return queue


def test_jobs_reach_the_maximum_and_are_replaced_and_cancelled(lab, queue, unbroken):
    queue.set_up(adapt="maximum_jobs = 3\ntarget_seconds = 0.1")
    (queue.folder / "banner").write_text(BANNER)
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


def test_a_run_with_nothing_to_compute_submits_nothing(lab, cli, queue, standing):
    queue.set_up()
    (lab.study / "study.toml").write_text(
        "process.model = 'arfima'\ngrid.n = [20]\nreplications = 3\n[estimators.sample_mean]"
    )
    cli("run", "tiny", *standing)
    cli(*RUN)
    assert not queue.ids("submitted")


def test_ctrl_c_during_a_submission_cancels_that_job_too(lab, queue):
    slow = COMMANDS["slurm"]["sbatch"] + "; sleep 1"
    queue.set_up(job='job_script_prologue = ["sleep 600"]', sbatch=slow)
    run = lab.mcsim(*RUN)
    wait_for(lambda: queue.ids("submitted"), "a submission")
    os.killpg(run.pid, signal.SIGINT)
    run.ends(130)
    queue.assert_all_cancelled()
    lab.assert_tidy()


def test_jobs_that_die_on_starting_end_the_run(cli, queue):
    queue.set_up(job='python = "/no/such/python"', adapt="minimum_jobs = 3\nmaximum_jobs = 3")
    assert "jobs ended without finishing any work" in cli(*RUN, status=1)
    queue.assert_all_cancelled()


@pytest.mark.parametrize("kind", COMMANDS)
def test_a_banner_hides_neither_the_id_nor_the_end_of_a_job(queue, kind):
    queue.set_up(kind)
    (queue.folder / "banner").write_text(BANNER)
    submissions = queue.submissions(kind)
    queue.submit(submissions)
    (job,) = submissions.jobs.values()
    assert [job.id.removesuffix(".server")] == queue.ids("submitted")
    assert QUEUES[kind].live_name(job) == "mcsim-1"
    submissions.close()
    wait_for(lambda: QUEUES[kind].live_name(job) is None, "the job to end")
    queue.assert_all_cancelled()


@pytest.mark.parametrize(
    ("directive", "printed"),
    [
        ("--clusters=west", "Submitted batch job $! on cluster west"),
        ("-M east,west", "Submitted batch job $! on cluster west"),
        ("--parsable -Mwest", "$!;west"),
        ("--quiet --clusters west", ""),
    ],
)
def test_every_command_goes_to_the_cluster_that_took_the_job(queue, directive, printed):
    directives = f"job_extra_directives = ['{directive}']"
    queue.set_up(job=directives, sbatch=f'start < "$1"; echo "{printed}"')
    (queue.folder / "banner").write_text("CLUSTER: west\n")
    submissions = queue.submissions("slurm")
    queue.submit(submissions)
    assert QUEUES["slurm"].live_name(submissions.jobs["mcsim-1"])
    submissions.close()
    queue.assert_all_cancelled()
    later = (queue.folder / "calls").read_text().splitlines()[1:]
    assert {call.split()[1] for call in later} == {"--clusters=west"}


@pytest.mark.parametrize("kind", COMMANDS)
def test_a_submission_without_an_answer_is_looked_for_and_not_repeated(queue, kind):
    command = QUEUES[kind].submit_command
    mute = f"{{ {COMMANDS[kind][command]}; }} > /dev/null; fail 'Socket timed out on send/recv'"
    queue.set_up(kind, **{command: mute})
    submissions, down = queue.submissions(kind), queue.folder / "down"
    with pytest.raises(Unreachable):
        queue.submit(submissions)
    down.write_text(DOWN[kind])
    with pytest.raises(Unreachable):
        submissions.settle()
    assert submissions.is_in_doubt
    down.unlink()
    submissions.settle()
    (job,) = submissions.jobs.values()
    assert [job.id.removesuffix(".server")] == queue.ids("submitted")
    down.write_text(DOWN[kind])
    with pytest.raises(Unreachable):  # Silence does not mean that the job has ended.
        QUEUES[kind].live_name(job)
    threading.Timer(0.3, down.unlink).start()
    submissions.close()
    queue.assert_all_cancelled()


def test_a_run_outlasts_a_controller_that_is_down_at_first(lab, queue, unbroken):
    queue.set_up()
    (queue.folder / "down").write_text(DOWN["slurm"])
    run = lab.mcsim(*RUN)
    run.says("The queue did not answer")
    (queue.folder / "down").unlink()
    run.ends(0)
    lab.outcome().assert_equals(unbroken)
    assert len(queue.ids("submitted")) == 1
    queue.assert_all_cancelled()
    assert not list(lab.home.glob(".jobs-*"))


def test_the_run_after_a_kill_9_cancels_the_orphans(lab, cli, queue, standing):
    adapt = "minimum_jobs = 2\nmaximum_jobs = 2"
    queue.set_up(job='job_script_prologue = ["sleep 600"]', adapt=adapt)
    run = lab.mcsim(*RUN)
    wait_for(lambda: len(queue.ids("submitted")) == 2, "two jobs")
    run.kill()
    run.wait()
    assert "left behind" in cli("run", "tiny", *standing)
    queue.assert_all_cancelled()
    assert not list(lab.home.glob(".jobs-*"))


@pytest.mark.parametrize("kind", COMMANDS)
def test_only_the_jobs_of_a_dead_run_are_orphans(lab, queue, kind):
    queue.set_up(kind)
    submissions, out = queue.submissions(kind), lab.folder / "out"
    with locked(out / "a/b"):
        for key in ("mcsim-1", "mcsim-2"):
            queue.submit(submissions, key)
        cancel_orphans(out, [])
        cancel_orphans(shutil.copytree(out, lab.folder / "copy"), [])
    assert not queue.ids("cancelled")
    ours, reused = queue.ids("submitted")
    (queue.folder / f"name-{reused}").write_text("thesis\n")
    cancel_orphans(out, [])
    assert queue.ids("cancelled") == [ours]


def test_a_worker_retires_before_its_walltime_and_is_replaced(lab, queue, unbroken):
    queue.set_up(job='walltime = "00:00:03"')
    (lab.control / "hold").touch()
    run = lab.mcsim(*RUN)
    wait_for(lambda: queue.ids("submitted"), "a job")
    (queue.folder / "sbatch").write_text(  # Its successor gets all the time that it needs.
        PREAMBLE + "start < <(sed 's/--lifetime .*))s\"//' $1); echo $!"
    )
    wait_for(lambda: len(queue.ids("submitted")) == 2, "a replacement")
    lab.release()
    run.ends(0)
    lab.outcome().assert_equals(unbroken)
    assert any("lifetime-reached" in log.read_text() for log in queue.folder.glob("*.log"))


@pytest.mark.parametrize(
    ("kind", "job", "seconds"),
    [
        ("slurm", "", 1800),
        ("slurm", "walltime = '90'", 5400),
        ("slurm", "walltime = '2:30'", 150),
        ("slurm", "walltime = '1-12'", 129_600),
        ("slurm", "walltime = '1-0:30'", 88_200),
        ("slurm", "walltime = 'UNLIMITED'", None),
        ("slurm", "job_extra_directives = ['--time=2:00:00', '--time-min=5']", 7200),
        ("slurm", "job_directives_skip = ['-t ']", None),
        ("pbs", "walltime = '90'", 90),
        ("pbs", "job_extra_directives = ['-l mem=1gb,walltime=1:00:00,ncpus=1']", 3600),
        ("sge", "walltime = '2::'", 7200),
        ("lsf", "walltime = '2:30'", 9000),
        ("lsf", "walltime = '90'", 5400),
    ],
)
def test_each_queues_way_of_writing_a_walltime(lab, queue, kind, job, seconds):
    queue.set_up(kind, job=job)
    script = read_cluster_file(lab.folder / "queue.toml").script("tcp://a:1", "mcsim-1", None)
    assert QUEUES[kind].walltime(script) == seconds
    assert ("--lifetime" in script) == bool(seconds)


def test_a_grid_engine_job_in_an_error_state_will_not_run(queue):
    queue.set_up("sge", qstat=COMMANDS["sge"]["qstat"] + "; echo 'error reason  1: no such folder'")
    submissions = queue.submissions("sge")
    queue.submit(submissions)
    assert not QUEUES["sge"].can_run(submissions.jobs["mcsim-1"])
    assert QUEUES["sge"].live_name(submissions.jobs["mcsim-1"])  # so it must still be cancelled


def test_a_grid_engine_job_is_run_by_bash_unless_told_otherwise(lab, queue):
    for job, shell in [("", "/bin/bash"), ("job_extra_directives = ['-S /bin/zsh']", "/bin/zsh")]:
        queue.set_up("sge", job=job)
        script = read_cluster_file(lab.folder / "queue.toml").script("tcp://a:1", "mcsim-1", None)
        assert [line for line in script.splitlines() if " -S " in line] == [f"#$ -S {shell}"]


def test_pbs_may_fold_a_name_and_list_ids_on_one_line(queue):
    queue.set_up(
        "pbs",
        qselect="echo 7.10.0.0.1 8.server@other",
        qstat='printf "    Job_Name = mcsim-\\n\\t$id\\n    job_state = Q\\n"',
    )
    for name, found in [("mcsim-7", "7.10.0.0.1"), ("mcsim-8", "8.server@other")]:
        assert QUEUES["pbs"].search(QueuedJob(name)).id == found


def test_a_job_that_had_ended_hides_no_other_failure_to_cancel(queue):
    answers = {1: "Job has finished", 2: "Request invalid for state of job", 3: "Not permitted"}
    cases = " ".join(f'{id}) echo "qdel: {text}" >&2;;' for id, text in answers.items())
    queue.set_up("pbs", qdel=f"for id; do case $id in {cases} esac; done; exit 1")
    jobs = [QueuedJob("mcsim", str(id)) for id in answers]
    QUEUES["pbs"].cancel(jobs[:2])
    with pytest.raises(Unreachable, match="Not permitted"):
        QUEUES["pbs"].cancel(jobs)


def test_a_submission_that_keeps_trying_is_ended_with_its_wrapper(lab, queue, monkeypatch):
    queue.set_up("lsf", bsub='echo "not responding ... still trying" >&2; sleep 600; start')
    monkeypatch.setattr(queues, "_COMMAND_SECONDS", 0.5)
    with pytest.raises(Unreachable, match="no answer"):
        queue.submit(queue.submissions("lsf"))
    wait_for(lambda: not lab.processes(), "the command's children to end")


def test_a_check_cancels_the_orphans_of_a_killed_one(lab, cli, queue, standing, monkeypatch):
    cli("run", "tiny", *standing)
    queue.set_up(job='job_script_prologue = ["sleep 600"]')
    run = lab.mcsim("check", *RUN[1:])
    wait_for(lambda: queue.ids("submitted"), "a job")
    run.kill()
    run.wait()
    monkeypatch.setattr(tempfile, "tempdir", str(lab.temp))
    assert "left behind" in cli("check", "tiny", *standing)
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
