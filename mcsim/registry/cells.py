"""From design points to cells: each with its source, its truth and its procedures, all checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mcsim import checks
from mcsim.arrays import Floats
from mcsim.errors import InputError, located, unknown
from mcsim.registry import datasets, expressions, models
from mcsim.registry.binding import Binder
from mcsim.registry.design import Namespace, check_factor_name
from mcsim.registry.experiment import Call, Cell, Source
from mcsim.registry.procedures import ProcedureBuilder
from mcsim.registry.published import cell_label
from mcsim.registry.routes import Routes
from mcsim.registry.schema import Settings
from mcsim.registry.sources import bind_source
from mcsim.registry.truth import bind_truth


class CellBuilder:
    def __init__(
        self,
        settings: Settings,
        binder: Binder,
        series: Mapping[str, Floats],
        count: Callable[[int], int],
    ) -> None:
        self._settings, self._binder, self._series = settings, binder, series
        self._procedures = ProcedureBuilder(settings, binder, count)

    def build_all(self, points: Sequence[Mapping[str, Any]]) -> tuple[Cell, ...]:
        binder, factors = self._binder, list(dict.fromkeys(name for p in points for name in p))
        cells = tuple(map(self._build, points))
        # An option added since the first release takes only a factor that has no other use.
        if spare := binder.routes.late.intersection(self._unused(factors)):
            binder.spare_factors, binder.routes = spare, Routes()
            cells = tuple(map(self._build, points))
        for name in self._unused(factors):
            if name in binder.routes.offered:
                raise InputError(f"grid.{name} has no effect: each section sets its own. Keep one.")
            error = unknown("factor", name, sorted(binder.routes.offered))
            raise InputError(f"grid: {error} If it only labels cells, add labels = [{name!r}].")
        return cells

    def _unused(self, factors: list[str]) -> list[str]:
        used = {*self._binder.routes.destinations, *self._settings.labels}
        return [name for name in factors if name not in used]

    def _build(self, point: Mapping[str, Any]) -> Cell:
        settings, label = self._settings, cell_label(point)
        data = point.get("data") if settings.data else None
        point = self._with_early_derived(point)
        source, caveat = self._source(point, data, label)
        names, model = Namespace(point), source.model if source else None
        if source is not None:
            names = Namespace({**source.parameters, **getattr(model, "order_symbols", {}), **point})
        for name, text in settings.derived.items():
            with located(place := f"derived.{name}"):
                if name not in point and model is not None and models.accepts(type(model), name):
                    raise InputError("a parameter of the process can be derived only from factors.")
                point[name] = names[name] = self._binder.evaluate(text, names, place)
        procedures, tests = self._procedures.build(point, names, source, is_real=bool(data))
        truth: dict[str, Any] = {}
        if source is not None and not data:
            truth, drawn = bind_truth(self._binder, settings.truth, source, point, names)
            source = replace(source, drawn_truth=drawn)
        powers = {name: call for name, call in tests.items() if call.action}
        return Cell(label, point, truth, source, procedures, powers, data, caveat)

    def _with_early_derived(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """Factors that are derived from other factors alone can go to the process too."""
        factors = dict(point)
        for name, text in self._settings.derived.items():
            with located(place := f"derived.{name}"):
                check_factor_name(name)
                if name in point:
                    raise InputError("it is also a factor of the grid. Keep one of them.")
                if expressions.names_in(text) <= {*factors, *expressions.CONSTANTS}:
                    factors[name] = self._binder.evaluate(text, factors, place)
        return factors

    def _source(
        self, point: Mapping[str, Any], data: Any, label: str
    ) -> tuple[Source | None, str | None]:
        if data is None:
            if self._settings.process is None:
                raise InputError("process is missing. Add [process], with a model or a function.")
            with located(f"process, in the cell {label}" if label else "process"):
                return bind_source(self._binder, self._settings.process, point), None
        for name in ("data", "n"):
            self._binder.routes.send(name, "the choice of series")
        section = self._settings.data[checks.one_of("data name", data, self._settings.data)]
        if data not in self._series:
            return None, None
        with located(f"data.{data}"):
            values = datasets.transform(self._series[data], section.transform)
            source = Source(Call("data", {}), {}, len(values), series=values)
            return source, datasets.caveat(values, section)
