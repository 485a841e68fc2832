"""From the `[process]` section and a cell's factors to the source of its samples."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mcsim import checks, limits, plugins
from mcsim.errors import InputError, located, unknown
from mcsim.registry import models
from mcsim.registry.binding import Binder, blamed
from mcsim.registry.design import Namespace, plain
from mcsim.registry.experiment import Call, Source
from mcsim.registry.routes import PROCESS
from mcsim.registry.schema import ProcessSection

_ONE_OF_TWO = 'give either a model by its name, or a function such as "file.py:draw".'
_SUPPLIED = ("rng", "replication")


def bind_source(binder: Binder, section: ProcessSection, factors: Mapping[str, Any]) -> Source:
    if section.model is None and section.function is None:
        raise InputError(_ONE_OF_TWO)
    name = section.model if section.function is None else None
    call, given = binder.resolve("model", name, section.function, 0), section.options
    signature = call.function.signature if call.function else None
    if section.function is not None and section.model is not None:
        if not (signature and signature.takes("model")):
            raise InputError(_ONE_OF_TWO)
        given["model"] = section.model
    steps = [] if signature and signature.takes("transform") else given.pop("transform", [])
    if call.action:
        with blamed(call), call.loaded() as code:
            source = _of_model(binder, call, code, given, factors)
    else:
        supplied = (*_SUPPLIED, "size") if call.is_batch else _SUPPLIED
        call = binder.bind(call, given, factors, Namespace(factors), PROCESS, supplied)
        source = Source(call, call.options)
    names = Namespace({**source.parameters, **factors})
    with located("transform"):
        transforms = [
            _transform(binder, step, factors, names)
            for step in (steps if isinstance(steps, list | tuple) else [steps])
        ]
    return replace(source, transforms=tuple(transforms))


def _transform(binder: Binder, step: Any, factors: Mapping[str, Any], names: Namespace) -> Call:
    given = dict(step) if isinstance(step, Mapping) else {"function": step}
    call = binder.resolve("method", None, given.pop("function", None), 1)
    if call.is_batch or call.action:
        raise InputError("a transform is a plain function of one sample.")
    return binder.bind(call, given, factors, names, f"{PROCESS}.transform", _SUPPLIED)


def _of_model(
    binder: Binder, call: Call, code: Any, given: Mapping[str, Any], factors: Mapping[str, Any]
) -> Source:
    kind = models.class_of(code)
    sampling_names = ("n", *getattr(kind, "sampling_options", ()))
    valid = [*models.parameter_names(kind), *sampling_names]
    binder.routes.offered |= set(valid)

    def takes(name: str) -> bool:
        return name in sampling_names or models.accepts(kind, name)

    values = {name: value for name, value in factors.items() if takes(name)}
    for name in values:
        binder.routes.send_to_process(name, PROCESS, name in getattr(kind, "shared_options", ()))
    preset = {} if code is kind else models.set_parameters(code)
    for key, value in plain({**preset, **given}).items():
        with located(key):
            if not takes(key) and key not in preset:
                raise unknown(f"{call.name} parameter", key, valid)
            if key in factors and not isinstance(value, str):
                raise InputError("it is also a factor of the grid. Keep one of them.")
            if key in given:
                own = call.function.signature.parameters.get(key) if call.function else None
                hint = "" if key in sampling_names[1:] else own.hint if own else "number"
                values[key] = binder.read(value, hint, Namespace(factors), f"{PROCESS}.{key}")
    if "n" not in values:
        raise InputError("the sample size is missing. Add n to the grid: n = [100].")
    how = {key: values.pop(key) for key in sampling_names if key in values}
    n = checks.whole("n", how.pop("n"), 1, limits.SERIES_LENGTH)
    if values and code is not kind:
        models.require_rebuildable(code)
    model = models.build(code, values)
    sampling = model.check_sampling(n, **how) if hasattr(model, "check_sampling") else how
    call = replace(
        call,
        name=_stream_name(call, kind),
        options=values,
        is_batch=models.draws_batches(kind),
        wants=(),
    )
    parameters = plain(models.params_of(model) or values) | {"n": n}
    return Source(call, parameters, n, sampling, how, model=model)


def _stream_name(call: Call, kind: Any) -> str:
    """A user's subclass of a registered model gets that model's random numbers."""
    if call.function is None or call.function.package:
        return call.name
    names = (plugins.built_in_name("model", base) for base in kind.__mro__)
    return next(filter(None, names), call.name)
