"""What a run records about itself. It names no host, user or absolute path of its own."""

import os
import platform
import shlex
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import mcsim
from mcsim.registry.experiment import DEFAULT_READING, Experiment
from mcsim.storage.keys import numerical_stack


def processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def provenance(experiment: Experiment, flags: list[str], timings: dict[str, Any]) -> dict[str, Any]:
    stack = dict(numerical_stack())
    libraries = {
        name: metadata.version(name) for name in ("dask", "distributed", "pandas", "pyarrow")
    }
    return {
        "command": _command(experiment, flags),
        "flags": flags,
        "seed": experiment.seed,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "code_hash": stack.pop("mcsim code"),
        "user_code": {function.name: function.digest for function in experiment.functions},
        "versions": {"mcsim": mcsim.__version__, **stack, **libraries},
        "hardware": {
            "processor": processor(),
            "cores": os.cpu_count(),
            "system": f"{platform.system()} {platform.machine()}",
        },
        "timings": timings,
    }


def _command(experiment: Experiment, flags: list[str]) -> str:
    """The command that repeats this experiment."""
    if experiment.selector is None:
        return "mcsim.run(study)" + (f"  # {shlex.join(flags)}" if flags else "")
    words = ["python", "-m", "mcsim", "run", experiment.selector, *flags]
    if experiment.reading != DEFAULT_READING:
        words += ["--reading", experiment.reading]
    for name in experiment.series:
        words += ["--data", f"{name}={experiment.settings.data[name].file or 'FILE'}"]
    return shlex.join(words)
