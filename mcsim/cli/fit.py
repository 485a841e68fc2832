"""`mcsim fit`."""

import io
import json
import math
from argparse import Namespace
from typing import Any

import numpy as np

import mcsim
from mcsim import checks, limits
from mcsim.arrays import Floats
from mcsim.cli import shared
from mcsim.cli.fit_flags import FIT_FLAGS
from mcsim.data.series import read_series
from mcsim.diagnostics import residual_tests
from mcsim.errors import InputError, located
from mcsim.estimators import METHODS, Fit
from mcsim.notices import notice, printable
from mcsim.reporting import fit_text
from mcsim.storage.files import write_atomically


def execute(arguments: Namespace) -> None:
    _check_flags(arguments)
    options = {k: getattr(arguments, k) for k in FIT_FLAGS if getattr(arguments, k) is not None}
    extra = shared.key_values(arguments.set)
    if twice := options.keys() & extra.keys():
        raise InputError(f"{twice.pop()} is given twice, as a flag and by --set. Keep one.")
    options |= extra
    method = checks.one_of("method", arguments.method, METHODS)
    name, values = _read(arguments, METHODS[method].takes_gaps)
    if arguments.times:
        reading = shared.reader_options(arguments) | {"column": arguments.times}
        options["times"] = read_series(arguments.file, **reading).values
    shared.announce_compiling()
    with located(arguments.file):
        if arguments.select:
            candidates = mcsim.select_order(values, method, arguments.select, **options)
        else:
            candidates = [mcsim.fit(values, method, **options)]
    found = {"column": name, **_describe(candidates[0], arguments)}
    if arguments.select:
        keys = ("orders", "loglik", "aic", "bic", "status")
        found["selection"] = [{key: getattr(fit, key) for key in keys} for fit in candidates]
    print(
        json.dumps(_finite(found), indent=1)
        if arguments.json
        else printable(fit_text.render(found))
    )
    if arguments.plot:
        stream = io.BytesIO()
        figure = mcsim.plot_fit(candidates[0], steps=arguments.forecast or 0)
        figure.savefig(stream, format=arguments.plot.suffix[1:].lower())
        write_atomically(arguments.plot, stream.getvalue())


def _check_flags(arguments: Namespace) -> None:
    if arguments.plot:
        shared.require_suffix(arguments.plot, (".png", ".svg", ".pdf"))
    if arguments.forecast is not None:
        checks.whole("--forecast", arguments.forecast, 1, limits.FORECAST_STEPS)
    if arguments.bootstrap is not None:
        checks.whole("--bootstrap", arguments.bootstrap, 2, limits.REPLICATIONS)
    checks.probability("--level", arguments.level)


def _read(arguments: Namespace, takes_gaps: bool) -> tuple[str, Floats]:
    path = arguments.file
    series = read_series(path, **shared.reader_options(arguments))
    for note in series.notes:
        notice(f"{path.name}: {note}")
    if lines := series.missing_lines:
        gaps = (
            f"{path}: {len(lines)} missing value{'s' * (len(lines) > 1)}, first on line {lines[0]}."
        )
        if not takes_gaps:
            raise InputError(
                f"{gaps} Fill them in, or use exact_ml or truncated_ml, which allow gaps."
            )
        notice(f"{gaps} The likelihood treats them as gaps in the series.")
    if not arguments.log:
        return series.name, series.values
    if (series.values <= 0).any():
        raise InputError(
            f"{path}: value {np.argmax(series.values <= 0) + 1} is not positive. Drop --log."
        )
    return f"log {series.name}", np.log(series.values)


def _describe(fit: Fit, arguments: Namespace) -> dict[str, Any]:
    names = ("method", "orders", "nobs", "params", "se", "loglik", "aic", "bic", "status")
    found = {name: getattr(fit, name) for name in (*names, "converged", "on_bound", "message")}
    found |= {"level": arguments.level, "conf_int": fit.conf_int(arguments.level)}
    found |= {"missing": int(np.isnan(fit._series).sum()), "other_optima": fit.other_optima}
    try:
        found["tests"] = {name: test._asdict() for name, test in residual_tests(fit).items()}
    except InputError as error:
        found["tests"] = {}
        notice(f"No residual tests: {error}")
    if arguments.forecast:
        forecast = fit.forecast(arguments.forecast, arguments.level)._asdict()
        found["forecast"] = {name: values.tolist() for name, values in forecast.items()}
    if arguments.bootstrap:
        settings = {
            name: getattr(arguments, name) for name in ("seed", "level", "workers", "scheduler")
        }
        result = mcsim.bootstrap(fit, arguments.bootstrap, **settings)
        counts = {"replications": arguments.bootstrap, "failures": result.failures}
        found["bootstrap"] = counts | result.summary.to_dict()
    return found


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
