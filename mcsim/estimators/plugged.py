"""Another package's method behind `mcsim.fit`: a plain function, or a class with `fit`."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from mcsim import plugins, status
from mcsim.errors import InputError, located
from mcsim.estimators.cautions import Caution
from mcsim.estimators.coordinates import Block
from mcsim.estimators.estimates import Estimates
from mcsim.estimators.families import Family
from mcsim.estimators.method import Method, Truth
from mcsim.estimators.observed import observe
from mcsim.estimators.record import Record
from mcsim.estimators.result import Fit
from mcsim.estimators.sample import Sample
from mcsim.processes import Process

_NOT_ESTIMATES = ("loglik", "aic", "bic", "admissible")
_SUFFIXES = ("se", "lower", "upper", "pvalue")


def instance_of(plugin: plugins.Plugin, options: Mapping[str, Any]) -> Any:
    """Of a plug-in that is a class."""
    kind = plugin.load()
    if hasattr(kind, "checked"):
        return kind.checked(options, f"{plugin.name} option")
    _require_accepted(plugin, kind, (), options)
    return kind(**options)


def prepared(plugin: plugins.Plugin, options: Mapping[str, Any]) -> tuple[Callable[..., Any], bool]:
    """The plug-in's action with its options filled in, and whether it takes a batch.

    The action takes its one argument, then any of the keywords that a study would supply.
    """
    loaded, options = plugin.load(), dict(options)
    seed = options.pop("rng", 0)
    action, is_batch = loaded, getattr(loaded, plugins.BATCH_MARK, False)
    if isinstance(loaded, type):
        instance = instance_of(plugin, options)
        action, options = getattr(instance, plugins.ACTIONS[plugin.kind]), {}
        is_batch = getattr(instance, "batch", False)
    parameters, rng = inspect.signature(action).parameters, np.random.default_rng(seed)

    def call(argument: Any, **supplied: Any) -> Any:
        named = {k: v for k, v in (supplied | {"rng": rng}).items() if k in parameters} | options
        _require_accepted(plugin, action, (argument,), named)
        return action(argument, **named)

    return call, bool(is_batch)


def _require_accepted(
    plugin: plugins.Plugin, function: Any, arguments: tuple[Any, ...], options: Mapping[str, Any]
) -> None:
    try:
        inspect.signature(function).bind(*arguments, **options)
    except TypeError as error:
        raise InputError(f"{plugin}: {error}. Correct the options.") from None


class _NoModel(Family):
    def blocks(self) -> list[Block]:
        return []

    def process(self, params: Mapping[str, float]) -> Process:
        raise InputError(
            "this method returns only estimates, so it has no model, residuals or forecasts."
        )


class _Plugged(Method):
    """Stands for the plug-in in a `Record`."""

    name: ClassVar[str] = "plug-in"

    plugin_name: str
    names: tuple[str, ...]
    remarks: tuple[str, ...]

    @property
    def label(self) -> str:
        return self.plugin_name

    def _family(self) -> Family:
        return _NoModel()

    def _targets(self) -> list[str]:
        return list(self.names)

    def _least(self, n: int) -> int:
        return 1

    def _estimate(self, sample: Sample, truth: Truth, thorough: bool) -> Estimates:
        raise NotImplementedError

    def bounds_reached(self, estimates: Estimates, row: int) -> str:
        return ""

    def cautions(self, sample: Sample, estimates: Estimates) -> Iterator[Caution]:
        for text in set(self.remarks) - {""}:
            yield Caution(text, np.array(self.remarks) == text)


def fit_plugin(plugin: plugins.Plugin, series: Any, options: Mapping[str, Any]) -> Fit:
    call, takes_batch = prepared(plugin, options)
    observed = observe(series, takes_gaps=True)
    supplied = {"truth": {}, "thorough": not observed.is_batch}
    (rows, n), errors = observed.values.shape, {}
    if takes_batch or not observed.is_batch:
        returned = call(
            observed.values.copy() if takes_batch else observed.values[0].copy(), **supplied
        )
        if isinstance(returned, Fit):
            return returned[0] if takes_batch and not observed.is_batch else returned
        with located(plugin):
            columns = _columns(returned, plugin.name, rows)
    else:
        each = []
        for row, values in enumerate(observed.values):
            try:
                each.append(_columns(call(values.copy(), **supplied), plugin.name, 1))
            except (ValueError, ArithmeticError) as error:  # A row fails alone.
                errors[row] = f"{plugin}: {error}"
                each.append({"status": np.array([status.ERROR])})
        if len(errors) == rows:
            raise InputError(errors[0])
        blanks = {"status": status.CONVERGED, "message": "", "caution": ""}
        columns = {
            key: np.concatenate([one.get(key, [blanks.get(key, np.nan)]) for one in each])
            for key in dict.fromkeys(key for one in each for key in one)
        }
    texts = zip(*(columns.pop(key, [""] * rows) for key in ("message", "caution")), strict=True)
    remarks = tuple(" ".join(filter(None, pair)) for pair in texts)
    estimates = _estimates(columns, rows, n)
    for failed in np.flatnonzero(estimates.status == status.ERROR).tolist():
        errors.setdefault(failed, remarks[failed] or f"{plugin} failed.")
    method = _Plugged(
        centre="none", plugin_name=plugin.name, names=tuple(estimates.params), remarks=remarks
    )
    holes, design = np.isnan(observed.values), method.terms.design(observed)
    offsets, missing = np.empty((rows, 0)), holes.sum(axis=1)
    sample = Sample(observed.values, offsets, np.ones(rows), holes, missing, design, errors)
    return Fit(Record(method, observed, sample, estimates, None))


def _columns(returned: Any, label: str, rows: int) -> dict[str, Any]:
    if isinstance(returned, Fit):
        returned = returned.columns()
    if not hasattr(returned, "items"):
        raise InputError(f"it returned a {type(returned).__name__}, not a dict like {{'d': 0.2}}.")
    columns: dict[str, Any] = {}
    for key, value in returned.items():
        if key == "converged":
            key, value = "status", np.where(value, status.CONVERGED, status.NOT_CONVERGED)
        try:
            if key == "status" and np.asarray(value).dtype.kind in "UO":
                value = np.vectorize(status.NAMES.index)(value)
            kind = {"status": int, "message": str, "caution": str}.get(key, float)
            column: Any = np.array(np.broadcast_to(np.asarray(value, kind), rows))
        except (TypeError, ValueError):
            raise InputError(f"its {key!r} is not one valid value for each series.") from None
        name = f"{label}_{key}" if key in _SUFFIXES else key
        columns[label if key in ("estimate", "statistic") else name] = column
    return columns


def _estimates(columns: dict[str, Any], rows: int, n: int) -> Estimates:
    blank, ended = np.full(rows, np.nan), columns.pop("status", np.zeros(rows, int))
    params = {
        name: values
        for name, values in columns.items()
        if name not in _NOT_ESTIMATES and not name.endswith(tuple(f"_{s}" for s in _SUFFIXES))
    }
    se = {name: columns.pop(f"{name}_se", blank) for name in params}
    covariance = np.full((rows, len(params), len(params)), np.nan)
    for i, error in enumerate(se.values()):
        covariance[:, i, i] = error**2
    loglik = columns.pop("loglik", blank)
    extras = {name: values for name, values in columns.items() if name not in params}
    return Estimates(params, tuple(params), covariance, ended, loglik, n, None, extras, se)
