"""`mcsim simulate`."""

import sys
from argparse import Namespace

from mcsim import checks
from mcsim.cli import shared
from mcsim.processes import MODELS
from mcsim.processes.samplers import FILTER_OPTIONS
from mcsim.storage.files import write_atomically


def execute(arguments: Namespace) -> None:
    values = shared.key_values(arguments.values)
    options = {name: values.pop(name) for name in FILTER_OPTIONS if name in values}
    model = MODELS[checks.one_of("model", arguments.model, MODELS)].from_params(values)
    if arguments.save:
        shared.require_suffix(arguments.save, (".csv", ".parquet", ".npy"))
    shared.announce_compiling()
    series = model.simulate(
        arguments.n, arguments.size, arguments.seed, arguments.method, **options
    )
    if arguments.save:
        write_atomically(
            arguments.save, shared.series_bytes(series.T, arguments.save.suffix.lower())
        )
    else:
        sys.stdout.write(shared.series_bytes(series.T, ".csv").decode())
