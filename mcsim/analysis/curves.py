"""The points of an experiment's declared figures, so that drawing them needs no simulation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mcsim import status
from mcsim.analysis import targets
from mcsim.analysis.comparison import passes
from mcsim.analysis.summary import Row
from mcsim.errors import InputError
from mcsim.notices import notice
from mcsim.registry import datasets
from mcsim.registry.experiment import Experiment
from mcsim.registry.published import show
from mcsim.registry.schema import Figure
from mcsim.storage.units import Unit

COLUMNS = ("figure", "panel", "line", "role", "x", "y", "error")
OF_SIMULATION = ("lines", "density")
_POINTS = 120

# The panel, the line, its role ("line", "reference" or "stem"), x, y and y's error.
_Curve = tuple[str, str, str, Any, Any, Any]


def curves(
    experiment: Experiment, units: list[Unit], rows: list[Row], of_data: bool
) -> pd.DataFrame:
    """Figures of a real series are kept apart, because they hold the user's data."""
    frames = []
    for name, figure in experiment.settings.figures.items():
        if (figure.kind not in OF_SIMULATION) == of_data:
            drawn = (
                _lines(experiment, figure, rows)
                if figure.kind == "lines"
                else _KINDS[figure.kind](experiment, figure, units)
            )
            try:
                frames += [
                    pd.DataFrame(dict(zip(COLUMNS, (name, *curve), strict=True))) for curve in drawn
                ]
            except InputError as error:
                notice(f"{experiment.id}: no figure {name}, because {error}")
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(COLUMNS))


def _title(experiment: Experiment, names: dict[str, Any], dimensions: list[str]) -> str:
    labels = experiment.settings.table.labels
    parts = [
        labels.get(names[key], names[key])
        if key in ("estimator", "target", "statistic")
        else f"{labels.get(key, key)} = {show(names.get(key))}"
        for key in dimensions
    ]
    return ", ".join(parts)


def _lines(experiment: Experiment, figure: Figure, rows: list[Row]) -> Iterator[_Curve]:
    points: dict[tuple[str, str], list[tuple[Any, float, float]]] = {}
    for row in rows:
        names = {"estimator": row.estimator, "target": row.target, "statistic": row.statistic}
        if (
            figure.x
            and figure.x in row.cell.factors
            and passes(figure.where, experiment, row.cell, **names)
        ):
            names |= row.cell.factors
            key = _title(experiment, names, figure.panels), _title(experiment, names, figure.lines)
            points.setdefault(key, []).append(
                (row.cell.factors[figure.x], row.number.value, row.number.mcse)
            )
    for (panel, line), drawn in points.items():
        try:
            x, y, error = np.array(sorted(drawn), dtype=float).T
        except (TypeError, ValueError):
            raise InputError(f"its x, {figure.x}, is not a number.") from None
        yield panel, line, "line", x, y, error


def _density(experiment: Experiment, figure: Figure, units: list[Unit]) -> Iterator[_Curve]:
    """A Gaussian kernel estimate, beside the normal law of the same mean and variance."""
    for unit in units:
        outputs = targets.read_outputs(experiment, unit)
        for target, draws in targets.draws_by_target(experiment, unit, outputs).items():
            names: dict[str, Any] = {
                "estimator": unit.procedure.name,
                "target": target,
                "statistic": "",
            }
            if draws.values is None or not passes(figure.where, experiment, unit.cell, **names):
                continue
            values = draws.values[np.isfinite(draws.values) & (draws.status != status.ERROR)]
            if len(values) < 2 or not values.std():
                continue
            centre, sd = values.mean(), values.std(ddof=1)
            counts, edges = np.histogram(values, 4 * _POINTS, (centre - 6 * sd, centre + 6 * sd))
            x, width = (
                np.linspace(centre - 4 * sd, centre + 4 * sd, _POINTS),
                1.06 * sd * len(values) ** -0.2,
            )
            smooth = _normal(x[:, None], (edges[1:] + edges[:-1]) / 2, width) @ counts / len(values)
            names |= unit.cell.factors
            panel, line = (
                _title(experiment, names, d) for d in (figure.panels, figure.lines or ["target"])
            )
            yield panel, line, "line", x, smooth, np.nan
            yield (
                panel,
                "normal",
                "reference",
                np.append(x, np.nan),
                np.append(_normal(x, centre, sd), np.nan),
                np.nan,
            )


def _normal(x: Any, centre: Any, sd: float) -> Any:
    return np.exp(-0.5 * ((x - centre) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))


def _of_series(experiment: Experiment, figure: Figure, units: list[Unit]) -> Iterator[_Curve]:
    for series in experiment.series.values():
        for panel, steps in figure.transforms.items():
            values = datasets.transform(series, steps)
            if figure.kind == "series":
                yield panel, "", "line", np.arange(1.0, len(values) + 1), values, np.nan
                continue
            lags = np.arange(min(int(figure.up_to or 40), len(values) - 1) + 1.0)
            centred = values - values.mean()
            products = np.array(
                [centred[k:] @ centred[: len(values) - k] for k in range(len(lags))]
            )
            yield panel, "", "stem", lags, products / products[0], np.nan
            band = 1.96 / np.sqrt(len(values)) * np.array([1, 1, np.nan, -1, -1])
            yield panel, "95% for white noise", "reference", lags[[0, -1, -1, 0, -1]], band, np.nan


def _of_fit(experiment: Experiment, figure: Figure, units: list[Unit]) -> Iterator[_Curve]:
    for unit in units:
        source, call = unit.cell.source, unit.procedure.call
        names = {"estimator": unit.procedure.name, "target": "", "statistic": ""}
        if source is None or source.series is None or "thorough" not in call.wants:
            continue
        if not passes(figure.where, experiment, unit.cell, **names):
            continue
        with call.loaded() as kind:
            fit = call.instance(kind).fit(source.series, truth={}, thorough=True)
        line = _title(experiment, {**names, **unit.cell.factors}, figure.lines)
        if figure.kind == "residuals":
            yield "", line, "line", np.arange(1.0, len(fit.residuals) + 1), fit.residuals, np.nan
            continue
        w = np.linspace(0, figure.up_to or np.pi, 2 * _POINTS + 1)[1:]
        for panel, heights in fit.model.spectral_curves(w).items():
            yield panel, line, "line", w, heights, np.nan


_KINDS = {
    "density": _density,
    "series": _of_series,
    "acf": _of_series,
    "spectrum": _of_fit,
    "residuals": _of_fit,
}
