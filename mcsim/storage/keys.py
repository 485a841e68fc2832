"""What determines a replication: the keys of its random numbers and of its stored results."""

import dataclasses
import hashlib
import platform
import re
from functools import cache
from typing import Any

import numba
import numpy as np
import scipy

from mcsim.hashing import digest, source_digest
from mcsim.registry.experiment import Call, Cell, Procedure, Source

# Every file that can change a stored value.
_COMPUTING = (
    *("kernels/*.py", "processes/*.py", "estimators/*.py", "diagnostics/*.py", "status.py"),
    *("storage/keys.py", "execution/drawing.py", "execution/replicate.py"),
    "execution/returned.py",
    "storage/outputs.py",
    "execution/guard.py",
    "registry/generators.py",
)


@cache
def numerical_stack() -> dict[str, str]:
    """What must agree between a stored chunk and a new one, and between client and workers."""
    return {
        "mcsim code": source_digest(*_COMPUTING),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "numba": numba.__version__,
        "python": ".".join(platform.python_version_tuple()[:2]),
    }


def _canonical(value: Any) -> Any:
    """1 and 1.0 are one parameter value."""
    if isinstance(value, dict):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def stream_key(seed: int, source: Source) -> int:
    """From the seed, the process, its parameters and n. Editing a function keeps its stream."""
    sampling = dataclasses.asdict(source.sampling) if source.sampling else None
    return int(
        digest(_canonical([seed, source.call.name, dict(source.call.options), sampling])), 16
    )


def generator(key: int, index: int, purpose: int = 0) -> np.random.Generator:
    """`index` counts blocks or replications; `purpose` is 0 for the sample."""
    seeds = np.random.SeedSequence(key, spawn_key=(purpose, index))
    return np.random.Generator(np.random.PCG64DXSM(seeds))


def _described(call: Call) -> list[Any]:
    return [call.name, call.function and call.function.digest, dict(call.options)]


def unit_folder(seed: int, cell: Cell, procedure: Procedure) -> str:
    """The name under which a procedure's replications in a cell are stored."""
    source = cell.source
    assert source is not None
    calls = [procedure.call, *procedure.tests.values()]
    sees_truth = any(
        "truth" in (call.function.parameters if call.function else call.options.values())
        for call in calls
    )
    design = {
        "stack": numerical_stack(),
        "stream": stream_key(seed, source),
        "source": _described(source.call) if source.call.function else None,
        "series": source.series is not None and hashlib.sha256(source.series.tobytes()).hexdigest(),
        "calls": [_described(call) for call in calls],
        "labels": [procedure.call.function and procedure.name, *procedure.tests],
        "holdout": procedure.holdout,
        "truth": dict(cell.truth) if sees_truth else None,
    }
    name = re.sub(r"[^A-Za-z0-9_]", "", procedure.call.name).lstrip("_")[:40]
    return f"{name or 'function'}-{digest(design)[:20]}"
