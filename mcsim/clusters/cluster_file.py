"""The file that `--cluster` names, and the job script that it stands for."""

import shlex
import shutil
import signal
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from mcsim import limits
from mcsim.clusters.queues import QUEUES, Queue
from mcsim.clusters.scheduler import LOOPBACK
from mcsim.errors import InputError, located, unknown
from mcsim.hashing import PACKAGE
from mcsim.options import Options
from mcsim.registry.catalogue import read_toml

_SHORTEST_MARGIN, _LONGEST_MARGIN = 10.0, 300.0


def _one_line(text: str) -> str:
    """A line break would end a directive, and start a line of shell."""
    if not text.strip() or not text.isprintable():
        raise ValueError(f"must be one line of text, not {text[:80]!r}.")
    return text


def _one_word(text: str) -> str:
    if set(_one_line(text)) & set(" \"'\\"):
        raise ValueError(f"must have no spaces, quotes or backslashes, not {text[:80]!r}.")
    return text


def _size(text: str) -> str:
    from dask.utils import parse_bytes

    try:
        if parse_bytes(text) >= 2**20:
            return text
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"must be a size such as '4GB', not {text[:80]!r}.")


Line = Annotated[str, AfterValidator(_one_line)]
Word = Annotated[str, AfterValidator(_one_word)]
Count = Annotated[int, Field(ge=1, le=limits.WORKERS, strict=True)]
Seconds = Annotated[float, Field(gt=0, strict=True)]


class Job(Options):
    """The names are dask-jobqueue's."""

    cores: Count
    memory: Annotated[str, AfterValidator(_size)]
    processes: Count | None = None
    job_name: Word = "mcsim"
    queue: Word | None = None
    walltime: Word | None = None
    account: Word | None = None
    project: Word | None = None
    resource_spec: Word | None = None
    job_cpu: Count | None = None
    job_mem: Word | None = None
    ncpus: Count | None = None
    lsf_units: Literal["kb", "mb", "gb", "tb"] | None = None
    log_directory: Word | None = None
    local_directory: Line | None = None
    python: Line | None = None
    death_timeout: Seconds = 60.0
    worker_extra_args: list[Line] = Field(default_factory=list)
    job_extra_directives: list[Line] | None = None
    job_directives_skip: list[Line] | None = None
    job_script_prologue: list[str] = Field(default_factory=list)  # the only key that is shell

    @model_validator(mode="after")
    def _shares_cores_evenly(self) -> Self:
        if self.cores % (self.processes or 1):
            raise ValueError(f"processes must divide the {self.cores} cores.")
        return self


class Adapt(Options):
    minimum_jobs: Annotated[int, Field(ge=0, strict=True)] = 0
    maximum_jobs: Count = 1
    target_seconds: Seconds = 5.0

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.minimum_jobs > self.maximum_jobs:
            raise ValueError("minimum_jobs is above maximum_jobs. Raise maximum_jobs.")
        return self


class Certificates(Options):
    ca_file: Line
    cert: Line
    key: Line


class ClusterFile(Options):
    kind: Literal["slurm", "pbs", "sge", "lsf"]
    job: Job
    adapt: Adapt = Field(default_factory=Adapt)
    interface: Word | None = None
    scheduler_interface: Word | None = None
    port: Annotated[int, Field(ge=0, le=65535, strict=True)] = 0
    tls: Annotated[bool, Field(strict=True)] | None = None
    certificates: Certificates | None = None
    queue_timeout: Seconds = 86_400.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        special = {key for queue in QUEUES.values() for key in queue.own_keys}
        foreign = special - set(self.queue.own_keys)
        for key in sorted(self.job.model_fields_set & foreign):
            raise ValueError(f"job.{key} does not apply to {self.kind}. Remove it.")
        if self.scheduler_interface and not self.interface:
            raise ValueError("scheduler_interface needs interface, for the workers. Add it.")
        if self.certificates and self.tls is False:
            raise ValueError("[certificates] contradicts tls = false. Keep one.")
        return self

    @property
    def queue(self) -> Queue:
        return QUEUES[self.kind]

    @property
    def uses_tls(self) -> bool:
        """On by default beyond loopback, because a scheduler runs whatever it is sent."""
        return bool(self.interface or self.certificates) if self.tls is None else self.tls

    def host(self) -> str:
        """The scheduler's IP address."""
        import psutil
        from distributed.utils import get_ip_interface

        name = self.scheduler_interface or self.interface
        if name is None:
            return LOOPBACK
        if name not in psutil.net_if_addrs():
            raise unknown("interface", name, psutil.net_if_addrs())
        try:
            return str(get_ip_interface(name))
        except ValueError:
            raise InputError(f"the interface {name} has no IPv4 address. Name another.") from None

    def job_class(self) -> Any:
        on_ctrl_c = signal.getsignal(signal.SIGINT)
        try:
            module = import_module(f"dask_jobqueue.{self.kind}")
        except ImportError:
            raise InputError(
                "--cluster needs dask-jobqueue. Install the `cluster` extra: in mcsim's folder, "
                "pip install '.[cluster]'."
            ) from None
        except ValueError:  # Only the main thread may set a signal's handler.
            raise InputError("import dask_jobqueue in the main thread before this run.") from None
        if signal.getsignal(signal.SIGINT) is not on_ctrl_c:
            signal.signal(signal.SIGINT, on_ctrl_c)  # The import makes Ctrl-C a silent success.
        return getattr(module, self.queue.job_class)

    def script(self, address: str, name: str, certificates: Certificates | None) -> str:
        """For a job whose workers are called `name`. They retire shortly before its walltime."""
        script = self._script(address, name, certificates, [])
        walltime = self.queue.walltime(script)
        if walltime is None:
            return script
        margin = min(max(walltime / 20, _SHORTEST_MARGIN), _LONGEST_MARGIN, walltime / 4)
        # The shell's SECONDS counts the time that the prologue has taken.
        lifetime = f'"$(({int(walltime - margin)} - ${{SECONDS:-0}}))s"'
        return self._script(address, name, certificates, ["--lifetime", lifetime])

    def _script(
        self, address: str, name: str, certificates: Certificates | None, shell_words: list[str]
    ) -> str:
        """dask-jobqueue joins the worker's command with spaces, so its words are quoted here."""
        job = self.job
        words = ["--interface", self.interface] if self.interface else ["--host", LOOPBACK]
        words += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        if certificates:
            words += ["--protocol", "tls", "--tls-ca-file", certificates.ca_file]
            words += ["--tls-cert", certificates.cert, "--tls-key", certificates.key]
        prologue = list(job.job_script_prologue)
        if job.python is None:  # This very mcsim, even if it is a checkout that is not installed.
            home = shlex.quote(str(PACKAGE.absolute().parent))
            prologue.append(f'export PYTHONPATH={home}"${{PYTHONPATH:+:$PYTHONPATH}}"')
        settings = job.model_dump(exclude_none=True) | {
            "processes": job.processes or job.cores,
            "python": f"{shlex.quote(job.python or sys.executable)} -P",
            "local_directory": job.local_directory and shlex.quote(job.local_directory),
            "worker_extra_args": [*shell_words, *map(shlex.quote, words + job.worker_extra_args)],
            "job_script_prologue": prologue,
            "interface": "",  # not None, which would take one from dask's own configuration
        }
        script = str(self.job_class()(address, name, **settings).job_script())
        return self.queue.completed(script, name.rpartition("-")[2])


def read_cluster_file(path: Path) -> ClusterFile:
    """Also checks that this machine can submit such jobs."""
    values = read_toml(path)
    with located(path):
        settings = ClusterFile.checked(values, "key")
        settings.job_class()
        queue = settings.queue
        for command in (queue.submit_command, queue.status_command[0], queue.cancel_command):
            if shutil.which(command) is None:
                raise InputError(
                    f"{settings.kind} needs the command {command}, which is not on the PATH. Run "
                    "this on a login node."
                )
    return settings
