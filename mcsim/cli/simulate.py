"""`mcsim simulate`."""

import inspect
import sys
from argparse import Namespace
from typing import Any

import numpy as np

from mcsim import checks, limits, plugins
from mcsim.arrays import Floats
from mcsim.cli import shared
from mcsim.errors import InputError
from mcsim.files import write_atomically
from mcsim.registry import models


def execute(arguments: Namespace) -> None:
    plugin = plugins.find("model", arguments.model)
    values = shared.key_values(arguments.values)
    if arguments.method != "auto":
        values["method"] = arguments.method
    if arguments.save:
        shared.require_suffix(arguments.save, (".csv", ".parquet", ".npy"))
    n = checks.whole("n", arguments.n, 1, limits.SERIES_LENGTH)
    size = checks.whole("size", arguments.size, 1, limits.SIMULATED_VALUES)
    limits.require_at_most("n * size", n * size, limits.SIMULATED_VALUES, "Draw in batches.")
    shared.announce_compiling()
    draw = _of_class if isinstance(plugin.load(), type) else _of_function
    samples = draw(plugin, values, n, size, checks.generator(arguments.seed))
    table = samples[0] if size == 1 and np.ndim(samples[0]) == 2 else _as_columns(samples)
    if arguments.save:
        write_atomically(arguments.save, shared.series_bytes(table, arguments.save.suffix.lower()))
    else:
        sys.stdout.write(shared.series_bytes(table, ".csv").decode())


def _as_columns(samples: Any) -> Floats:
    if any(np.ndim(sample) != 1 or len(sample) != len(samples[0]) for sample in samples):
        raise InputError("these samples are not series of one length. Use --size 1.")
    return np.asarray(samples).T


def _of_class(plugin: plugins.Plugin, values: dict[str, Any], n: int, size: int, rng: Any) -> Any:
    kind = plugin.load()
    how = {key: values.pop(key) for key in getattr(kind, "sampling_options", ()) if key in values}
    if not hasattr(kind, "from_params"):
        _require_accepted(plugin, kind, values)
    model = models.build(kind, values)
    if models.draws_batches(kind):
        return model.simulate(n, size=size, rng=rng, **how)
    return [model.simulate(n, rng=rng, **how) for _ in range(size)]


def _of_function(
    plugin: plugins.Plugin, values: dict[str, Any], n: int, size: int, rng: Any
) -> Any:
    function = plugin.load()
    is_batch = getattr(function, plugins.BATCH_MARK, False)
    supplied = {"rng": rng, "n": n} | ({"size": size} if is_batch else {})
    names = inspect.signature(function).parameters
    values |= {name: value for name, value in supplied.items() if name in names}
    _require_accepted(plugin, function, values)
    return function(**values) if is_batch else [function(**values) for _ in range(size)]


def _require_accepted(plugin: plugins.Plugin, code: Any, values: dict[str, Any]) -> None:
    try:
        inspect.signature(code).bind(**values)
    except TypeError as error:
        raise InputError(f"{plugin}: {error}. Give its parameters as KEY=VALUE.") from None
