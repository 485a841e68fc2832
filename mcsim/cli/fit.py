"""`mcsim fit`."""

import io
import json
import math
from argparse import Namespace
from typing import Any

import numpy as np

import mcsim
from mcsim import checks, limits, plugins
from mcsim.cli import fit_data, shared
from mcsim.cli.fit_flags import FIT_FLAGS
from mcsim.diagnostics import residual_tests
from mcsim.display import text
from mcsim.errors import InputError, located
from mcsim.estimators import Fit
from mcsim.files import write_atomically
from mcsim.notices import notice, printable


def execute(arguments: Namespace) -> None:
    _check_flags(arguments)
    options = {k: getattr(arguments, k) for k in FIT_FLAGS if getattr(arguments, k) is not None}
    plugin = plugins.find("method", arguments.method)
    data = fit_data.read(arguments, getattr(plugin.load(), "gap_remedy", None))
    extra = shared.key_values(arguments.set)
    if twice := (options | data.options).keys() & extra.keys():
        raise InputError(f"{twice.pop()} is given twice, as a flag and by --set. Keep one.")
    options |= extra | data.options
    shared.announce_compiling()
    with located(arguments.file):
        if arguments.select:
            candidates = mcsim.select_order(data.series, plugin.name, arguments.select, **options)
        else:
            candidates = [mcsim.fit(data.series, plugin.name, **options)]
    facts = {"column": data.name, **_describe(candidates[0], arguments, data.future)}
    if arguments.select:
        keys = ("orders", "loglik", "aic", "bic", "status")
        facts["selection"] = [{key: getattr(fit, key) for key in keys} for fit in candidates]
    print(json.dumps(_finite(facts), indent=1) if arguments.json else printable(text.render(facts)))
    if arguments.plot:
        stream = io.BytesIO()
        figure = mcsim.plot_fit(candidates[0], arguments.forecast or 0, data.future)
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


def _describe(fit: Fit, arguments: Namespace, future: Any) -> dict[str, Any]:
    facts = fit.to_dict(arguments.level) | {"missing": int(np.isnan(fit.series).sum())}
    try:
        facts["tests"] = {name: test._asdict() for name, test in residual_tests(fit).items()}
    except InputError as error:
        facts["tests"] = {}
        notice(f"No residual tests: {error}")
    if arguments.forecast:
        facts |= _forecast(fit, arguments, future)
    if arguments.bootstrap:
        names = ("seed", "level", "workers", "scheduler")
        settings = {name: getattr(arguments, name) for name in names}
        kind = arguments.bootstrap_intervals
        result = mcsim.bootstrap(fit, arguments.bootstrap, intervals=kind, **settings)
        counts = {"replications": arguments.bootstrap, "failures": result.failures}
        facts["bootstrap"] = counts | {"intervals": kind} | result.summary.to_dict()
    return facts


def _forecast(fit: Fit, arguments: Namespace, future: Any) -> dict[str, Any]:
    forecast = fit.forecast(arguments.forecast, arguments.level, future)
    labels = forecast.dates
    if labels is not None and labels.dtype.kind == "f":
        labels = labels.round(6)
    facts = {
        "forecast": {name: values.tolist() for name, values in forecast._asdict().items()},
        "forecast_dates": None if labels is None else labels.astype(str).tolist(),
    }
    if arguments.log:
        # The exponential of Student's t has no mean.
        is_normal = not fit.record.method.family.sampling(fit.params)
        mean = forecast.mean + (forecast.se**2 / 2 if is_normal else np.nan)
        logs = {
            "median": forecast.mean,
            "mean": mean,
            "lower": forecast.lower,
            "upper": forecast.upper,
        }
        with np.errstate(over="ignore"):
            facts["forecast_original"] = {name: np.exp(x).tolist() for name, x in logs.items()}
    return facts


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
