"""What determines a replication: the keys of its random numbers and of its stored results."""

import hashlib
import platform
import re
import sys
from functools import cache
from importlib import metadata
from typing import Any

from mcsim.hashing import digest, source_digest
from mcsim.registry.experiment import Call, Cell, Experiment, Part, Procedure, Source

# Every file that can change a stored value.
_COMPUTING = (
    *("kernels/**/*.py", "processes/**/*.py", "estimators/**/*.py", "diagnostics/**/*.py"),
    *("execution/drawing.py", "execution/replicate.py", "execution/returned.py"),
    *(
        "execution/guard.py",
        "execution/samples.py",
        "execution/streams.py",
        "execution/foreign_results.py",
    ),
    *("storage/keys.py", "storage/outputs.py", "registry/generators.py", "status.py"),
)


def _version(library: str) -> str:
    """That of the loaded module, which may be older than the one on disk. Nothing is imported."""
    return str(getattr(sys.modules.get(library), "__version__", None) or metadata.version(library))


@cache
def numerical_stack() -> dict[str, str]:
    """What must agree between a stored chunk and a new one, and between client and workers."""
    return {
        "mcsim code": source_digest(*_COMPUTING),
        **{name: _version(name) for name in ("numpy", "scipy", "numba")},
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
    sampling = None if source.sampling is None else dict(source.sampling)
    return int(digest(_canonical([seed, source.call.name, dict(source.parameters), sampling])), 16)


def _described(call: Call | Part, as_released: bool = False) -> list[Any]:
    if isinstance(call, Part):
        return ["sample", call.name]
    function = call.function
    code = function and ((as_released and function.released_digest) or function.digest)
    options = {
        key: repr(value) if key in call.parts else value for key, value in call.options.items()
    }
    if function and function.package and not as_released:  # One package has many functions.
        code = f"{code} {function.module}:{function.name}"
    return [call.name, code, options]


def _design(seed: int, cell: Cell, procedure: Procedure, as_released: bool) -> dict[str, Any]:
    source = cell.source
    assert source is not None
    sees_truth = any(
        "truth" in (call.wants if call.function else call.options.values())
        for call in procedure.calls
    )
    design = {
        "stream": stream_key(seed, source),
        "source": _described(source.call, as_released) if source.call.function else None,
        "series": source.series is not None and hashlib.sha256(source.series.tobytes()).hexdigest(),
        "calls": [_described(call, as_released) for call in procedure.calls],
        "labels": [procedure.call.function and procedure.name, *procedure.tests],
        "holdout": procedure.holdout,
        "truth": dict(cell.truth) if sees_truth else None,
    }
    later = {  # These count only where they are used, so that other keys stay as released.
        "transforms": [_described(call) for call in source.transforms],
        "drawn truth": {name: _described(how) for name, how in source.drawn_truth.items()},
        "column": procedure.column and _described(procedure.column),
        "target": procedure.target,
        "is test": procedure.is_test and not as_released,
    }
    return design | {key: value for key, value in later.items() if value}


def _folder_name(procedure: Procedure, design: dict[str, Any]) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "", procedure.call.name).lstrip("_")[:40]
    return f"{name or 'function'}-{digest(design)[:20]}"


def is_all_users_code(cell: Cell, procedure: Procedure) -> bool:
    """Whether no model, method or test of mcsim's has a part in these replications."""
    assert cell.source is not None
    calls = [*cell.source.calls, *procedure.calls]
    return all(call.function and not call.function.uses_mcsim for call in calls)


def unit_folder(seed: int, cell: Cell, procedure: Procedure) -> str:
    """The name under which a procedure's replications in a cell are stored.

    The user's own code outlasts upgrades: a rerun verifies its replications instead.
    """
    stack = None if is_all_users_code(cell, procedure) else numerical_stack()
    return _folder_name(procedure, _design(seed, cell, procedure, False) | {"stack": stack})


def released_unit_folder(seed: int, cell: Cell, procedure: Procedure, stack: dict[str, str]) -> str:
    """The name that mcsim 1.0 gave that folder, under the given numerical stack."""
    return _folder_name(procedure, _design(seed, cell, procedure, True) | {"stack": stack})


def application_key(experiment: Experiment, cell: Cell, procedure: Procedure) -> str:
    """All that a fit to a real series depends on, but for the series and mcsim's code."""
    steps = experiment.settings.data[str(cell.data)].transform
    calls = [_described(call) for call in procedure.calls]
    return digest([steps, calls, list(procedure.tests), procedure.holdout])[:12]
