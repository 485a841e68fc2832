"""From a design point to a cell: its source, its truth and its procedures, all checked."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any

from mcsim import checks
from mcsim.arrays import Floats
from mcsim.diagnostics import TESTS
from mcsim.errors import InputError, located, unknown
from mcsim.estimators import METHODS
from mcsim.registry import datasets, expressions
from mcsim.registry.binding import Binder, diagnostic_of, method_of
from mcsim.registry.design import Namespace, check_factor_name
from mcsim.registry.experiment import Call, Cell, Procedure, Source
from mcsim.registry.published import cell_label
from mcsim.registry.schema import EstimatorSection, Settings


class CellBuilder:
    def __init__(
        self,
        settings: Settings,
        binder: Binder,
        series: Mapping[str, Floats],
        count: Callable[[int], int],
    ) -> None:
        self._settings, self._binder, self._series, self._count = settings, binder, series, count
        self._estimators = dict(settings.estimators)
        self._owners: dict[str, str | None] = {}  # the estimator whose fit each test takes
        self._checked: set[str] = set()
        for name, test in settings.tests.items():
            with located(f"tests.{name}"):
                self._place_test(name, test)

    def _place_test(self, name: str, test: Any) -> None:
        declared = self._settings.estimators
        if test.estimator is None and test.function is not None:
            if name in declared:
                raise InputError("an estimator has this name. Rename one of them.")
            self._estimators[name] = EstimatorSection(function=test.function, **test.options)
            return
        if test.estimator is None and len(declared) > 1:
            raise InputError(f"say whose fit it tests, as in estimator = {next(iter(declared))!r}.")
        owner = test.estimator or next(iter(declared), None)
        self._owners[name] = owner and checks.one_of("estimator", owner, declared)

    def build(self, point: Mapping[str, Any]) -> Cell:
        settings, label = self._settings, cell_label(point)
        data = point.get("data") if settings.data else None
        point = self._with_early_derived(point)
        source, caveat = self._source(point, data, label)
        names = Namespace(point)
        if source is not None:
            names = Namespace({**source.call.options, **_orders(source), **point})
        for name, text in settings.derived.items():
            with located(f"derived.{name}"):
                if name not in point and source and source.model and source.model.accepts(name):
                    raise InputError("a parameter of the process can be derived only from factors.")
                point[name] = names[name] = self._binder.evaluate(text, names)
        tests = {}
        for name in self._owners:
            with located(f"tests.{name}"):
                tests[name] = self._binder.call(name, settings.tests[name], TESTS, point, names)
                if tests[name].function is None:
                    diagnostic_of(tests[name])
        procedures = []
        for name, section in self._estimators.items():
            with located(f"estimators.{name}"):
                if section.where is None or self._binder.evaluate(section.where, names):
                    call = self._binder.call(name, section, METHODS, point, names)
                    own = {key: test for key, test in tests.items() if self._owners[key] == name}
                    count = (
                        1 if data else self._count(section.replications or settings.replications)
                    )
                    procedures.append(Procedure(name, call, own, section.holdout, count))
                    self._check(procedures[-1], source)
        truth = {} if data else self._truth(source, names)
        powers = {name: call for name, call in tests.items() if call.function is None}
        return Cell(label, point, truth, source, tuple(procedures), powers, data, caveat)

    def _with_early_derived(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """Factors that are derived from other factors alone can go to the process too."""
        factors = dict(point)
        for name, text in self._settings.derived.items():
            with located(f"derived.{name}"):
                check_factor_name(name)
                if name in point:
                    raise InputError("it is also a factor of the grid. Keep one of them.")
                if expressions.names_in(text) <= {*factors, *expressions.CONSTANTS}:
                    factors[name] = self._binder.evaluate(text, factors)
        return factors

    def _source(
        self, point: Mapping[str, Any], data: Any, label: str
    ) -> tuple[Source | None, str | None]:
        if data is None:
            if self._settings.process is None:
                raise InputError('process is missing. Add [process] with model = "arfima".')
            with located(f"process, in the cell {label}" if label else "process"):
                return self._binder.source(self._settings.process, point), None
        self._binder.used |= {"data", "n"}
        section = self._settings.data[checks.one_of("data name", data, self._settings.data)]
        if data not in self._series:
            return None, None
        with located(f"data.{data}"):
            values = datasets.transform(self._series[data], section.transform)
            source = Source(Call("data", {}), n=len(values), series=values)
            return source, datasets.caveat(values, section)

    def _truth(self, source: Source | None, names: Namespace) -> dict[str, float]:
        assert source is not None
        defaults = source.call.function.defaults if source.call.function else {}
        known = {**defaults, **names, **(source.model.params if source.model else {})}
        truth = {k: float(v) for k, v in known.items() if isinstance(v, numbers.Real)}
        if source.model and "sigma" in truth:
            truth["sigma2"] = truth["sigma"] ** 2
        for name, value in self._settings.truth.items():
            with located(f"truth.{name}"):
                number = self._binder.evaluate(value, names) if isinstance(value, str) else value
                truth[name] = checks.real("it", number)
        return truth

    def _check(self, procedure: Procedure, source: Source | None) -> None:
        """Refuse now what would otherwise fail in every replication."""
        n = source.n - procedure.holdout if source and source.n else None
        if (key := repr((procedure, n))) in self._checked:
            return
        self._checked.add(key)
        built_in = [call for call in procedure.tests.values() if call.function is None]
        if procedure.call.function is not None:
            if built_in or procedure.holdout:
                raise InputError("built-in tests and holdout need a built-in method.")
            return
        method = method_of(procedure.call)
        if procedure.holdout and getattr(method, "family", "") == "carfima":
            raise InputError("holdout needs a discrete-time model. Remove it.")
        if n is not None:
            method.check(n)
            plain, seasonal, period = method.lags_differenced
            for call in built_in:
                diagnostic_of(call).check(method, n - plain - seasonal * period)

    def check_factors_are_used(self, factors: list[str]) -> None:
        binder, labels = self._binder, self._settings.labels
        for name in factors:
            if name not in binder.used and name not in labels:
                if name in binder.offered:
                    raise InputError(
                        f"grid.{name} has no effect: each section sets its own. Keep one."
                    )
                error = unknown("factor", name, sorted(binder.offered))
                raise InputError(f"grid: {error} If it only labels cells, add labels = [{name!r}].")


def _orders(source: Source) -> dict[str, int]:
    """The model's orders by their usual symbols: p, q, P, Q, r and s."""
    model = source.model
    return (
        {symbol: len(getattr(model, name)) for name, symbol in model._LISTS.items()}
        if model
        else {}
    )
