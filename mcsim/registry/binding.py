"""Giving one cell's factors and options to the process, the estimators and the tests."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcsim import plugins
from mcsim.errors import InputError, located, unknown
from mcsim.registry import expressions
from mcsim.registry.design import plain
from mcsim.registry.experiment import Call, Part
from mcsim.registry.functions import UserFunction, capture, describe
from mcsim.registry.routes import Routes
from mcsim.registry.schema import Settings
from mcsim.registry.signatures import Hint, Signature, read_signature

_PART = re.compile(r"sample\.(\w+)")


def part_named(value: Any) -> Part | None:
    """The part of each sample that a text such as "sample.x" names."""
    match = _PART.fullmatch(value) if isinstance(value, str) else None
    return Part(int(match[1]) if match[1].isdecimal() else match[1]) if match else None


class Binder:
    """Serves one experiment, and records in `routes` what it did with each factor and text."""

    def __init__(self, folder: Path) -> None:
        self.routes = Routes()
        self.spare_factors: set[str] = set()  # those that nothing but a late option takes
        self._folder = folder
        self._resolved: dict[tuple[Any, ...], Call] = {}

    def resolve(
        self, kind: plugins.Kind, name: str | None, reference: Any, positional: int
    ) -> Call:
        """The plug-in of this name, or else the referenced code, still without arguments."""
        key = (kind, name, reference if isinstance(reference, str) else id(reference), positional)
        if key not in self._resolved:
            self._resolved[key] = self._resolve(kind, name, reference, positional)
        return self._resolved[key]

    def _resolve(
        self, kind: plugins.Kind, name: str | None, reference: Any, positional: int
    ) -> Call:
        if name is None:
            with located("function"):
                function = capture(reference, self._folder, positional)
            call = Call(function.name, {}, function)
        elif (plugin := plugins.find(kind, name)).is_built_in:
            call = Call(plugin.name, {}, built_in=plugin.load())
        else:
            call = Call(plugin.name, {}, capture(plugin, self._folder, positional))
        with call.loaded() as code:
            action = plugins.ACTIONS[kind]
            if not hasattr(code, action) or (callable(code) and not isinstance(code, type)):
                assert call.function is not None
                return replace(call, is_batch=call.function.is_batch)
            named = read_signature(getattr(code, action), 1 + positional).parameters
            is_batch = getattr(code, "batch", False) is True
            return replace(call, action=action, is_batch=is_batch, wants=tuple(named))

    def evaluate(self, text: str, names: Mapping[str, Any], place: str) -> Any:
        for name in expressions.names_in(text):
            self.routes.send(name, f"{place} = {text!r}")
        self.routes.texts.setdefault(place, (text, True))
        return expressions.evaluate(text, names)

    def read(self, value: Any, hint: Hint, names: Mapping[str, Any], place: str) -> Any:
        """An option's value, with any text in it evaluated or not as its parameter's hint says."""
        if hint == "number" and isinstance(value, dict):
            return {k: self.read(item, hint, names, f"{place}.{k}") for k, item in value.items()}
        if hint == "number" and isinstance(value, list):
            return [self.read(v, hint, names, f"{place}.{i}") for i, v in enumerate(value, 1)]
        if not isinstance(value, str):
            return value
        if hint == "number" or self._is_expression(value, hint, names, place):
            return self.evaluate(value, names, place)
        self.routes.texts[place] = value, False
        return value

    def _is_expression(self, text: str, hint: Hint, names: Mapping[str, Any], place: str) -> bool:
        """Where text is possible too, it is an expression only if it is one in the factors."""
        key = place.rpartition(".")[2]
        if text == f"({key})" and key in names:  # The outright way to pass a factor on.
            return True
        try:
            used = expressions.names_in(text) - expressions.CONSTANTS.keys()
        except InputError:
            return False
        if hint == "text":
            return False
        is_call = any(re.search(rf"\b{name}\(", text) for name in expressions.FUNCTIONS)
        if not (is_call or "**" in text or "//" in text or (used and used <= names.keys())):
            return False
        as_text = f"annotate {key} as str, or give it a text default"
        if expressions.has_lists(text) and hint != "list":
            self.routes.doubt(
                place,
                f"{place} = {text!r} stays text. For an expression, annotate {key} as a list or "
                f"a number, or put it under [derived]. For text, {as_text}.",
            )
            return False
        is_word = text.isidentifier() and text != key and not isinstance(names.get(text), str)
        if not hint and (is_word or (is_call and not used and "pi" not in text)):
            self.routes.doubt(
                place,
                f"{place} = {text!r} was read as the number {expressions.evaluate(text, names)}. "
                f'If that is meant, write "({text})" or annotate {key} as a number. '
                f"For text, {as_text}.",
            )
        return True

    def bind(
        self,
        call: Call,
        given: Mapping[str, Any],
        factors: Mapping[str, Any],
        names: Mapping[str, Any],
        section: str,
        supplied: tuple[str, ...],
    ) -> Call:
        """A factor fills the option of its name, unless the section sets that option.

        `supplied` names what the framework can pass to it.
        """
        with call.loaded() if call.action else nullcontext() as kind:
            signature = call.function.signature if call.function else read_signature(call.built_in)
            if call.action:
                wants, supplied = tuple(name for name in call.wants if name in supplied), ()
            else:
                wants = supplied = _wanted(signature, supplied, given, section)
            taken = {
                name: value
                for name, value in factors.items()
                if name not in given and name not in supplied and signature.takes(name)
            }
            taken = {name: value for name, value in taken.items() if self._takes(kind, name, value)}
        parameters = {k: v for k, v in signature.parameters.items() if k not in supplied}
        self.routes.offered |= parameters.keys()
        for name in taken:
            if name in signature.bound or name in signature.defaults:
                default = signature.bound.get(name, signature.defaults.get(name))
                self.routes.replace_default(name, section, default, name in signature.bound)
            if section.startswith("process"):
                self.routes.send_to_process(name, section)
            else:
                is_optional = name in parameters and not parameters[name].required
                self.routes.send_to_option(name, section, is_optional)
        options = taken | self._given(call, signature, supplied, given, names, section)
        for key in (key for key, (required, _) in parameters.items() if required):
            if key not in options:
                if key not in names:
                    raise InputError(f"{call.name} needs {key}. Set it here or in the grid.")
                options[key] = names[key]
        return replace(call, options=options, wants=wants)

    def _takes(self, kind: Any, name: str, value: Any) -> bool:
        if hasattr(kind, "takes_factor") and not kind.takes_factor(name, value):
            return False
        if name in getattr(kind, "late_options", ()):
            self.routes.late.add(name)
            return name in self.spare_factors
        return True

    def _given(
        self,
        call: Call,
        signature: Signature,
        supplied: tuple[str, ...],
        given: Mapping[str, Any],
        names: Mapping[str, Any],
        section: str,
    ) -> dict[str, Any]:
        options = {}
        for key, value in plain(dict(given)).items():
            place = f"{section}.{key}"
            hint: Hint = signature.parameters[key].hint if key in signature.parameters else ""
            if key in supplied or not signature.takes(key):
                if key in Settings.model_fields and call.action:
                    raise InputError(
                        f"{key}: this key belongs at the top, before the first [section]."
                    )
                if call.function:
                    valid = [name for name in signature.parameters if name not in supplied]
                    raise unknown(f"argument of {call.name}", key, valid)
                hint = "text"  # The class explains it best.
            with located(key):
                options[key] = self._option(call, value, hint, names, place)
        return options

    def _option(
        self, call: Call, value: Any, hint: Hint, names: Mapping[str, Any], place: str
    ) -> Any:
        if call.action:  # A function gets the whole sample, and picks its parts itself.
            if part := part_named(value):
                return part
            if isinstance(value, list) and any(map(part_named, value)):
                return [part_named(item) or item for item in value]
            if isinstance(value, dict) and call.function is None:
                hint = "number"
            if hint == "text" and value == place.rpartition(".")[2] and value in names:
                value = f"({value})"
        return self.read(value, hint, names, place)


def _wanted(
    signature: Signature, supplied: tuple[str, ...], given: Mapping[str, Any], section: str
) -> tuple[str, ...]:
    """What a function asks for, of all that the framework can pass."""

    def asks_for(name: str) -> bool:
        if name == "replication":  # One with a default, or a value here, is the function's own.
            return signature.requires(name) and name not in given
        is_for_process = name in ("rng", "size") and section.startswith("process")
        return signature.takes(name) if is_for_process else name in signature.parameters

    return tuple(name for name in supplied if name != "thorough" and asks_for(name))


@contextmanager
def blamed(call: Call) -> Iterator[None]:
    """Report an exception in code that is not mcsim's as bad input, and say whose code it is."""
    function: UserFunction | None = call.function
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if function is None:
            raise
        owner = f" of the package {function.package}" if function.package else ""
        raise InputError(f"{call.name}{owner} failed: {describe(error, function)}") from None
