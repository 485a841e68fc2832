"""Talking to Slurm, PBS, SGE and LSF.

Sites wrap these commands in scripts that print banners, so only whole lines of the documented form
are believed. No answer is never taken for "no such job".
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mcsim.clusters.launch import own_group

_COMMAND_SECONDS = 60.0
_UNREACHABLE = re.compile(
    r"timed? ?out|no answer|unable to (contact|connect|send)|can(no|')t (connect|contact)"
    r"|could not connect|connection (refused|reset)|communication|commlib|temporar|try again"
    r"|not responding|is down|standby mode|zero bytes|end of file|failed receiving",
    re.IGNORECASE,
)
_ENDING = r"already|invalid for state of job|invalid state for job"


class Unreachable(Exception):
    """The queue gave no usable answer. It may or may not have acted on the request."""


class Refused(Exception):
    """The queue turned a job down."""


@dataclass(frozen=True)
class QueuedJob:
    name: str  # unique, so that the job can be found when its id is not known
    id: str | None = None
    cluster: str | None = None  # if it is not the default one


@dataclass(frozen=True)
class _Answer:
    succeeded: bool
    output: str
    errors: str

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, f"{self.output}\n{self.errors}", re.MULTILINE))

    def lines(self, pattern: str) -> list[re.Match[str]]:
        matches = (re.fullmatch(pattern, line.strip()) for line in self.output.splitlines())
        return [match for match in matches if match]

    def __str__(self) -> str:
        # The reason comes after any banner.
        return " ".join(f"{self.output} {self.errors}".split())[-500:].rstrip(".") or "no message"


def _call(*command: str, script: str = "") -> _Answer:
    pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    try:
        process = subprocess.Popen(command, text=True, errors="replace", **pipes, **own_group())
    except OSError as error:
        return _Answer(False, "", str(error))
    with process:
        try:
            output, errors = process.communicate(script, _COMMAND_SECONDS)
        except subprocess.TimeoutExpired:
            # bsub retries for ever. Under a site's wrapper it would live on, and submit later.
            if sys.platform != "win32":
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            return _Answer(False, "", f"no answer within {_COMMAND_SECONDS:g} s")
    return _Answer(process.returncode == 0, output, errors)


class Queue:
    """One kind of queue. A subclass gives its commands, and patterns for what they print."""

    job_class: str  # in dask-jobqueue
    own_keys: tuple[str, ...]  # of the cluster file's [job]
    submit_command: str
    status_command: tuple[str, ...]  # followed by a job's id
    search_command: tuple[str, ...]  # followed by a job's name
    cancel_command: str
    directive: str
    name_option: str
    walltime_option: str
    submitted: tuple[str, ...]  # lines with a new job's id, the most telling first
    listed = r"(?P<id>\d+)"  # the search's line for a job
    live: str  # the status of a job that is waiting or running
    ended: str  # the status, or the error, of one that is not
    stuck = ""  # the status of one that stays in the queue, and will never start
    named: str  # the status's line with the job's name

    def submit(self, script: str, job: QueuedJob) -> QueuedJob:
        """The job with its id, or without if the queue took it and printed none."""
        answer = self._hand_in(script)
        # A bare number means nothing beside an error, but a whole sentence does.
        for pattern in self.submitted if answer.succeeded else self.submitted[:1]:
            lines = answer.lines(pattern)
            if len(lines) == 1:
                cluster = lines[0].groupdict().get("cluster") or job.cluster
                return QueuedJob(job.name, lines[0]["id"], cluster)
        if answer.succeeded:
            return job
        raise (Unreachable if _UNREACHABLE.search(answer.errors) else Refused)(str(answer))

    def _hand_in(self, script: str) -> _Answer:
        with tempfile.TemporaryDirectory("-mcsim") as folder:
            Path(folder, "job.sh").write_text(script)
            return _call(self.submit_command, str(Path(folder, "job.sh")))

    def live_name(self, job: QueuedJob) -> str | None:
        """The name of the job that has this id, "" if none is shown, or None if it has ended."""
        if (status := self._status(job)) is None:
            return None
        names = status.lines(self.named)
        return names[0]["name"] if names else ""

    def can_run(self, job: QueuedJob) -> bool:
        status = self._status(job)
        return status is not None and not (self.stuck and status.says(self.stuck))

    def _status(self, job: QueuedJob) -> _Answer | None:
        assert job.id is not None
        command, *options = self.status_command
        answer = self._unfolded(_call(command, *self._address(job), *options, job.id))
        if answer.lines(self.live):
            return answer
        if answer.says(self.ended) or self._means_absent(answer):
            return None
        raise Unreachable(str(answer))

    def search(self, job: QueuedJob) -> QueuedJob | None:
        """The job with its id, if the queue holds one of its name."""
        command, *options = self.search_command
        for cluster in job.cluster.split(",") if job.cluster else [None]:
            there = replace(job, cluster=cluster)
            answer = _call(command, *self._address(there, searching=True), *options, job.name)
            for line in self._listed(answer):
                listed = replace(there, id=line["id"])
                if self.live_name(listed) in ("", job.name):  # A banner may look like an id.
                    return listed
            if not (answer.succeeded or answer.says(self.ended)):
                raise Unreachable(str(answer))
        return None

    def cancel(self, jobs: Sequence[QueuedJob]) -> None:
        """Jobs of one cluster. Those that have already ended are no error."""
        ids = [job.id for job in jobs if job.id]
        answer = _call(self.cancel_command, *self._address(jobs[0]), *ids)
        if answer.succeeded:
            return
        if _UNREACHABLE.search(answer.errors) or not answer.says(f"{self.ended}|{_ENDING}"):
            raise Unreachable(str(answer))
        for job in jobs if len(jobs) > 1 else ():  # One that had ended may hide another's error.
            self.cancel([job])

    def _unfolded(self, status: _Answer) -> _Answer:
        return status

    def _listed(self, answer: _Answer) -> list[re.Match[str]]:
        return answer.lines(self.listed)

    def _means_absent(self, answer: _Answer) -> bool:
        return False

    def _address(self, job: QueuedJob, searching: bool = False) -> tuple[str, ...]:
        """The options that send a command to the job's cluster."""
        return ()

    def option(self, script: str, pattern: str) -> str | None:
        """The value in the script's last directive of this pattern, which is the one that holds."""
        lines = [line for line in script.splitlines() if line.startswith(self.directive)]
        values = re.findall(rf"(?:{pattern})[\"']?([^\s\"']+)", "\n".join(lines))
        return values[-1] if values else None

    def completed(self, script: str, suffix: str) -> str:
        """dask-jobqueue's script, with this ending to the job's name."""
        name = rf"(?m)^({re.escape(self.directive)}.*?(?:{self.name_option})[\"']?[^\s\"']+)"
        return re.sub(name, rf"\1-{suffix}", script)

    def cluster_of(self, script: str) -> str | None:
        return None

    def walltime(self, script: str) -> float | None:
        """In seconds, or None if the script sets no limit that we can read."""
        text = self.option(script, self.walltime_option) or ""
        clock = re.match(r"(?:(\d+)-)?([\d:]+)", text)
        if clock is None:
            return None
        parts = [int(part or 0) for part in clock[2].split(":")]
        units = self._clock_units(len(parts), has_days=bool(clock[1]))
        seconds = sum(part * unit for part, unit in zip(parts, units, strict=False))
        return 86_400 * int(clock[1] or 0) + seconds or None

    def _clock_units(self, count: int, has_days: bool) -> Sequence[int]:
        return (86_400, 3600, 60, 1)[-count:]


class Slurm(Queue):
    job_class, own_keys = "SLURMJob", ("account", "job_cpu", "job_mem")
    submit_command, cancel_command = "sbatch", "scancel"
    status_command = ("squeue", "-h", "-o", "%T|%j", "-j")
    search_command = ("squeue", "-h", "-o", "%i", "-n")
    directive, name_option, walltime_option = (
        "#SBATCH",
        r" -J *| --job-name[= ]",
        r" -t *| --time[= ]",
    )
    submitted = (
        r".*Submitted batch job (?P<id>\d+)(?: on cluster (?P<cluster>\S+))?",
        r"(?P<id>\d+)(?:;(?P<cluster>\S+))?",  # with --parsable
    )
    live = (
        r"(PENDING|CONFIGURING|RUNNING|COMPLETING|SUSPENDED|STOPPED|SIGNALING|RESIZING|STAGE_OUT"
        r"|REQUEUE\w+|RESV_DEL_HOLD|SPECIAL_EXIT)(\|.*)?"
    )
    ended = "Invalid job id"
    named = r"[A-Z_]+\|(?P<name>.+)"

    def _means_absent(self, answer: _Answer) -> bool:
        return answer.succeeded and not _UNREACHABLE.search(answer.errors)

    def _address(self, job: QueuedJob, searching: bool = False) -> tuple[str, ...]:
        return (f"--clusters={job.cluster}",) if job.cluster else ()

    def cluster_of(self, script: str) -> str | None:
        chosen = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS")
        return chosen or self.option(script, r" -M *| --clusters?[= ]")

    def _clock_units(self, count: int, has_days: bool) -> Sequence[int]:
        return (3600, 60, 1) if has_days or count == 3 else (60, 1)


class Pbs(Queue):
    job_class, own_keys = "PBSJob", ("account", "resource_spec")
    submit_command, cancel_command = "qsub", "qdel"
    status_command, search_command = ("qstat", "-f"), ("qselect", "-N")
    directive, name_option, walltime_option = "#PBS", r" -N *", r"[ ,]walltime="
    # The id names its server, which is how later commands reach that one.
    listed = r"(?P<id>\d+(?:\.[\w.:@-]+)?)"
    submitted = (r"(?P<id>\d+\.[A-Za-z][\w.:@-]*)", r"(?P<id>\d+(?:\.[\w.:@-]+)?)")
    live = r"job_state = [^CFX]"
    ended = r"Unknown Job|Job has finished|job_state = [CFX]"
    named = r"Job_Name = (?P<name>.+)"

    def _unfolded(self, status: _Answer) -> _Answer:
        """A long value goes on in lines that start with a tab."""
        return replace(status, output=status.output.replace("\n\t", ""))

    def _listed(self, answer: _Answer) -> list[re.Match[str]]:
        """Any white space may separate the ids."""
        return super()._listed(replace(answer, output="\n".join(answer.output.split())))

    def _address(self, job: QueuedJob, searching: bool = False) -> tuple[str, ...]:
        return ("-q", f"@{job.cluster}") if job.cluster and searching else ()

    def cluster_of(self, script: str) -> str | None:
        return (self.option(script, r" -q *") or "").partition("@")[2] or None


class Sge(Queue):
    job_class, own_keys = "SGEJob", ("project", "resource_spec")
    submit_command, cancel_command = "qsub", "qdel"
    status_command = search_command = ("qstat", "-j")
    directive, name_option, walltime_option = "#$", r" -N +", r"[ ,]h_rt="
    submitted = (r"Your job (?P<id>\d+) .*has been submitted\.?", r"(?P<id>\d+)")  # or -terse
    listed = live = r"job_number:\s+(?P<id>\d+)"
    ended, stuck = r"do(es)? not exist", r"^error reason"  # The latter is the state Eqw.
    named = r"job_name:\s+(?P<name>.+)"

    def completed(self, script: str, suffix: str) -> str:
        """A queue may ignore the first line, and run the script in its own shell, often csh."""
        if self.option(script, r" -S +") is None:
            script = script.replace("\n", f"\n{self.directive} -S /bin/bash\n", 1)
        return super().completed(script, suffix)


class Lsf(Queue):
    job_class, own_keys = "LSFJob", ("project", "ncpus", "lsf_units")
    submit_command, cancel_command = "bsub", "bkill"
    status_command = ("bjobs", "-noheader", "-o", "stat job_name delimiter='|'")
    search_command = ("bjobs", "-noheader", "-o", "jobid", "-J")
    directive, name_option, walltime_option = "#BSUB", r" -J +", r" -W +"
    submitted = (r"Job <(?P<id>\d+)> is submitted.*",)
    live = r"(PEND|PROV|RUN|[PUS]SUSP|WAIT|UNKWN|FWD_PEND)\|.*"
    ended = r"is not found|No (unfinished |matching )?job found|^(DONE|EXIT|ZOMBI)\|"
    named = r"[A-Z_]+\|(?P<name>.+)"

    def _hand_in(self, script: str) -> _Answer:
        return _call(self.submit_command, script=script)  # It reads directives only from there.

    def _clock_units(self, count: int, has_days: bool) -> Sequence[int]:
        return (3600, 60)[-count:]


QUEUES: dict[str, Queue] = {"slurm": Slurm(), "pbs": Pbs(), "sge": Sge(), "lsf": Lsf()}
