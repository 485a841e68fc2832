"""The statistics that a study or a plug-in brings."""

from collections.abc import Collection
from dataclasses import replace

from mcsim import checks, plugins
from mcsim.errors import InputError, located
from mcsim.registry.binding import Binder, blamed
from mcsim.registry.experiment import Call
from mcsim.registry.schema import Settings, StatisticSection

# What a statistic may ask for, beside the factors. Its first parameter gets the estimates.
FIELDS = ("truth", "se", "lower", "upper", "pvalue")


def bind_statistics(
    binder: Binder, settings: Settings, factors: Collection[str], built_in: Collection[str]
) -> dict[str, Call]:
    calls = {}
    for name in dict.fromkeys([*settings.statistics, *(settings.table.statistics or ())]):
        section = settings.statistics.get(name, StatisticSection())
        kind = section.statistic or name
        with located(f"statistics.{name}"):
            if section.function is not None:
                call = binder.resolve("statistic", None, section.function, 1)
            elif kind in plugins.names("statistic"):
                if kind in built_in:
                    package = plugins.find("statistic", kind).package
                    raise InputError(
                        f"the packages mcsim and {package} both have a statistic named {kind!r}. "
                        f"Uninstall {package}, or rename its entry point."
                    )
                call = binder.resolve("statistic", kind, None, 1)
            else:
                continue
            calls[name] = _with_wishes(call, section, factors)
    return calls


def _with_wishes(call: Call, section: StatisticSection, factors: Collection[str]) -> Call:
    assert call.function is not None
    signature = call.function.signature
    has_level = section.level is not None and "level" in signature.parameters
    if not call.action:  # A factor of that name comes first.
        has_level = has_level and "level" not in factors
    call = replace(call, options={"level": section.level} if has_level else {})
    if call.action:
        with blamed(call), call.loaded() as kind:
            call.instance(kind)
        return call
    for key, (required, _) in signature.parameters.items():
        if required and key not in call.options:
            checks.one_of("argument", key, [*FIELDS, *factors])
    # Interval limits go only to parameters without a default: one with a default is its own.
    wants = [
        key
        for key, (required, _) in signature.parameters.items()
        if required or key not in ("lower", "upper") or key in factors
    ]
    return replace(call, wants=tuple(key for key in wants if key not in call.options))
