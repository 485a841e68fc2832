"""From the `[estimators]` and `[tests]` sections to a cell's procedures."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from mcsim import checks, plugins
from mcsim.errors import InputError, located
from mcsim.registry.binding import Binder, blamed
from mcsim.registry.experiment import Call, Part, Procedure, Source
from mcsim.registry.schema import EstimatorSection, Settings, TestSection

_SUPPLIED = ("rng", "truth", "replication", "thorough")
_Section = EstimatorSection | TestSection


class ProcedureBuilder:
    def __init__(self, settings: Settings, binder: Binder, count: Callable[[int], int]) -> None:
        self._settings, self._binder, self._count = settings, binder, count
        # By name: the section, and the group that it is in. A test of the sample stands alone.
        self._sections = {name: (s, "estimators") for name, s in settings.estimators.items()}
        self._owners: dict[str, str | None] = {}  # the estimator whose fit each other test takes
        self._declared: dict[str, dict[str, Any]] = {}
        for name, test in settings.tests.items():
            with located(f"tests.{name}"):
                self._place_test(name, test)

    def _place_test(self, name: str, test: TestSection) -> None:
        declared = self._settings.estimators
        if test.estimator is None and self._takes_sample(name, test):
            if name in declared:
                raise InputError("an estimator has this name. Rename one of them.")
            keys = test.model_dump(exclude_unset=True) | {"function": test.function}
            self._sections[name] = EstimatorSection.checked(keys, "key"), "tests"
            return
        if test.estimator is None and len(declared) > 1:
            raise InputError(f"say whose fit it tests, as in estimator = {next(iter(declared))!r}.")
        owner = test.estimator or next(iter(declared), None)
        self._owners[name] = owner and checks.one_of("estimator", owner, declared)

    def _takes_sample(self, name: str, test: TestSection) -> bool:
        """A class tests a fit. So does a plug-in's function whose first parameter is `fit`."""
        call = self._resolve("test", name, test)
        if call.function is None or call.action:
            return False
        return test.function is not None or call.function.signature.leading[:1] != ("fit",)

    def _resolve(self, kind: plugins.Kind, label: str, section: _Section) -> Call:
        name = (section.method or label) if section.function is None else None
        return self._binder.resolve(kind, name, section.function, 1)

    def build(
        self,
        factors: Mapping[str, Any],
        names: Mapping[str, Any],
        source: Source | None,
        is_real: bool,
    ) -> tuple[tuple[Procedure, ...], dict[str, Call]]:
        """The procedures, and all tests of fits, even those whose estimator is absent."""
        tests, procedures = {}, []
        for name in self._owners:
            with located(place := f"tests.{name}"):
                section = self._settings.tests[name]
                call, given = self._resolve("test", name, section), self._given(section)
                tests[name] = self._bind(call, given, factors, names, place)
                self._check_alone(tests[name])
        for name, (own, group) in self._sections.items():
            with located(place := f"{group}.{name}"):
                if own.where is None or self._binder.evaluate(own.where, names, f"{place}.where"):
                    attached = {
                        key: test for key, test in tests.items() if self._owners[key] == name
                    }
                    procedure = self._procedure(name, factors, names, attached, is_real)
                    procedures.append(replace(procedure, **self._check(procedure, source)))
        return tuple(procedures), tests

    def _procedure(
        self,
        name: str,
        factors: Mapping[str, Any],
        names: Mapping[str, Any],
        tests: dict[str, Call],
        is_real: bool,
    ) -> Procedure:
        section, group = self._sections[name]
        place, given = f"{group}.{name}", self._given(section)
        call = self._resolve("test" if group == "tests" else "method", name, section)
        # These two keys are the function's own arguments if it has any of their names.
        column, target = (
            None if call.function and call.function.signature.takes(key) else given.pop(key, None)
            for key in ("column", "target")
        )
        if column is not None and not isinstance(column, str):
            column = checks.whole("column, which counts from 1,", column, 1, 10**9)
        if target is not None and not (isinstance(target, str) and target and call.function):
            raise InputError("target names what your own function returns without a name.")
        for key in section.model_fields_set & {"replications", "where", "holdout"}:
            if call.function and key in call.function.signature.parameters:
                self._binder.routes.doubt(
                    f"{place}.{key}",
                    f"{place}.{key} is the study's own key, and does not reach the argument {key} "
                    f"of {call.name}. Rename that argument.",
                )
        call = self._bind(call, given, factors, names, place)
        count = 1 if is_real else self._count(section.replications or self._settings.replications)
        part = None if column is None else Part(column)
        return Procedure(name, call, tests, section.holdout, count, part, target, group == "tests")

    @staticmethod
    def _given(section: _Section) -> dict[str, Any]:
        """Beside a function, `method` is one of its arguments."""
        is_argument = section.function is not None and section.method is not None
        return section.options | ({"method": section.method} if is_argument else {})

    def _bind(
        self,
        call: Call,
        given: Mapping[str, Any],
        factors: Mapping[str, Any],
        names: Mapping[str, Any],
        place: str,
    ) -> Call:
        if "method" in given and call.function and not call.function.signature.takes("method"):
            raise InputError("give either a method or a function, not both.")
        call = self._binder.bind(call, given, factors, names, place, _SUPPLIED)
        if call.is_batch and "rng" in call.wants:
            raise InputError("a batch estimator cannot take rng. Use the one-sample form.")
        return call

    def _check_alone(self, call: Call) -> None:
        if call.action and (key := repr(call)) not in self._declared:
            self._declared[key] = {}
            with ExitStack() as stack:
                _instance(call, stack)

    def _check(self, procedure: Procedure, source: Source | None) -> dict[str, Any]:
        """Refuse now what would fail in every replication. Returns what the classes declare."""
        is_as_drawn = source is not None and not source.transforms
        n = source.n - procedure.holdout if source and source.n and is_as_drawn else None
        if not procedure.call.action:
            return {}
        if (key := repr((procedure, n))) not in self._declared:
            with ExitStack() as stack:
                method = _instance(procedure.call, stack)
                if procedure.holdout and hasattr(method, "check_holdout"):
                    method.check_holdout()
                if n is not None and hasattr(method, "check"):
                    method.check(n)
                for call in (call for call in procedure.tests.values() if call.action):
                    if n is not None and hasattr(test := _instance(call, stack), "check_method"):
                        test.check_method(method, n)
                self._declared[key] = _declarations(procedure, method)
        return self._declared[key]


def _instance(call: Call, stack: ExitStack) -> Any:
    """Without the options that only a sample can supply."""
    stack.enter_context(blamed(call))
    options = {key: value for key, value in call.options.items() if key not in call.parts}
    return call.instance(stack.enter_context(call.loaded()), options)


def _declarations(procedure: Procedure, method: Any) -> dict[str, Any]:
    if not hasattr(method, "targets"):
        return {}
    returns = [*method.targets, *getattr(method, "extras", ())]
    if clash := set(returns) & procedure.tests.keys():
        raise InputError(f"it returns {min(clash)}, and a test has that name. Rename the test.")
    shown = getattr(method, "tabulated", method.targets)
    quiet = tuple(name for name in returns if name not in shown)
    if procedure.call.parts:  # What a sample supplies may add to what it returns.
        return {"quiet": quiet}
    return {"returns": (*returns, *(["forecast"] if procedure.holdout else [])), "quiet": quiet}
