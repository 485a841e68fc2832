"""Giving one cell's factors and options to the process, the estimators and the tests."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcsim import checks, limits
from mcsim.diagnostics import TESTS, Diagnostic
from mcsim.errors import InputError, located, unknown
from mcsim.estimators import Method, build_method
from mcsim.estimators.method import ORDERS
from mcsim.options import Options
from mcsim.processes import MODELS
from mcsim.processes.samplers import FILTER_OPTIONS
from mcsim.registry import expressions
from mcsim.registry.design import Namespace, plain
from mcsim.registry.experiment import Call, Source
from mcsim.registry.functions import UserFunction, capture
from mcsim.registry.schema import ProcessSection, Settings, WithOptions

_SAMPLING = ("n", "method", *FILTER_OPTIONS)
_TEXT_SAMPLING = ("method", "innovations")
_SUPPLIED = ("rng", "truth")


def method_of(call: Call) -> Method:
    return build_method(call.name, call.options)


def diagnostic_of(call: Call) -> Diagnostic:
    return TESTS[call.name].checked(call.options, f"{call.name} option")


class Binder:
    """Serves one experiment, and records which factors were put to use."""

    def __init__(self, folder: Path) -> None:
        self.used: set[str] = set()
        self.offered: set[str] = set()  # the names that a factor could have had
        self._folder = folder
        self._functions: dict[tuple[Any, int], UserFunction] = {}

    def function(self, reference: Any, positional: int) -> UserFunction:
        key = (reference if isinstance(reference, str) else id(reference), positional)
        if key not in self._functions:
            with located("function"):
                self._functions[key] = capture(reference, self._folder, positional)
        return self._functions[key]

    def evaluate(self, text: str, names: Mapping[str, Any]) -> Any:
        self.used |= expressions.names_in(text)
        return expressions.evaluate(text, names)

    def _numeric(self, value: Any, names: Mapping[str, Any]) -> Any:
        """Where a number is expected, all text is an expression."""
        if isinstance(value, dict):
            return {key: self._numeric(item, names) for key, item in value.items()}
        if isinstance(value, list):
            return [self._numeric(item, names) for item in value]
        return self.evaluate(value, names) if isinstance(value, str) else value

    def _either(self, value: Any, names: Mapping[str, Any]) -> Any:
        """Where text is possible too, it is an expression only if it is one in the factors."""
        if not isinstance(value, str):
            return value
        try:
            used = expressions.names_in(value)
        except InputError:
            return value
        is_call = any(re.search(rf"\b{name}\(", value) for name in expressions.FUNCTIONS)
        is_call = is_call or "**" in value or "//" in value
        known = used - expressions.CONSTANTS.keys()
        return (
            self.evaluate(value, names) if is_call or (known and known <= names.keys()) else value
        )

    def source(self, section: ProcessSection, factors: Mapping[str, Any]) -> Source:
        if (section.model is None) == (section.function is None):
            raise InputError('give either a model, such as model = "arfima", or a function.')
        if section.function is not None:
            function = self.function(section.function, 0)
            supplied = ("rng", "size") if function.is_batch else ("rng",)
            call = self._user_call(function, section, factors, Namespace(factors), supplied)
            return Source(call)
        kind = MODELS[checks.one_of("model", section.model, MODELS)]
        self.offered |= {*kind.parameter_names(), *_SAMPLING}
        values = {k: v for k, v in factors.items() if kind.accepts(k) or k in _SAMPLING}
        self.used |= values.keys()
        for key, value in plain(section.options).items():
            with located(key):
                if not kind.accepts(key) and key not in _SAMPLING:
                    raise unknown(
                        f"{section.model} parameter", key, [*kind.parameter_names(), *_SAMPLING]
                    )
                if key in factors and not isinstance(value, str):
                    raise InputError("it is also a factor of the grid. Keep one of them.")
                resolve = self._either if key in _TEXT_SAMPLING else self._numeric
                values[key] = resolve(value, Namespace(factors))
        if "n" not in values:
            raise InputError("the sample size is missing. Add n to the grid: n = [100].")
        how = {key: values.pop(key) for key in _SAMPLING if key in values}
        n = checks.whole("n", how.pop("n"), 1, limits.SERIES_LENGTH)
        model = kind.from_params(values)
        sampling = model._sampling(n, how.pop("method", "auto"), how)
        return Source(Call(str(section.model), model.params | {"n": n}), model, n, sampling)

    def call(
        self,
        label: str,
        section: Any,
        built_in: Mapping[str, type[Options]],
        factors: Mapping[str, Any],
        names: Mapping[str, Any],
    ) -> Call:
        """A factor fills the option of its name, unless the section sets that option."""
        if section.function is not None:
            if section.method is not None:
                raise InputError("give either a method or a function, not both.")
            function = self.function(section.function, 1)
            if function.is_batch and "rng" in function.parameters:
                raise InputError("a batch estimator cannot take rng. Use the one-sample form.")
            return self._user_call(function, section, factors, names, _SUPPLIED)
        name = checks.one_of("method", section.method or label, built_in)
        fields = built_in[name].model_fields
        self.offered |= fields.keys()
        # A process's `ar` is a list of coefficients; a method's is an order.
        taken = {
            *section.options,
            *(k for k, v in factors.items() if k in ORDERS and type(v) is not int),
        }
        options = {k: v for k, v in factors.items() if k in fields and k not in taken}
        self.used |= options.keys()
        for key, value in plain(section.options).items():
            with located(key):
                if key not in fields and key in Settings.model_fields:
                    raise InputError("this key belongs at the top, before the first [section].")
                hint = str(fields[key].annotation) if key in fields else None
                is_text = hint is None or ("Literal" in hint and not isinstance(value, dict))
                options[key] = value if is_text else self._numeric(value, names)
        return Call(name, options)

    def _user_call(
        self,
        function: UserFunction,
        section: WithOptions,
        factors: Mapping[str, Any],
        names: Mapping[str, Any],
        supplied: tuple[str, ...],
    ) -> Call:
        parameters = {k: v for k, v in function.parameters.items() if k not in supplied}
        self.offered |= parameters.keys()
        options = {k: v for k, v in factors.items() if k in parameters or function.takes_any}
        options = {k: v for k, v in options.items() if k not in section.options}
        self.used |= options.keys()
        for key, value in plain(section.options).items():
            if key not in parameters and not function.takes_any:
                raise unknown(f"argument of {function.name}", key, parameters)
            with located(key):
                kind = parameters.get(key, (False, ""))[1]
                resolve = self._numeric if kind == "number" else self._either
                options[key] = value if kind == "text" else resolve(value, names)
        for key, (required, _) in parameters.items():
            if required and key not in options:
                if key not in names:
                    raise InputError(f"{function.name} needs {key}. Set it here or in the grid.")
                options[key] = names[key]
        return Call(function, options)
