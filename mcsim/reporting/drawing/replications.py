"""Plots of single replications: the zip plot of intervals, and the histogram of estimates."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from mcsim import canvas, checks
from mcsim.errors import InputError
from mcsim.labels import joined
from mcsim.measures import statistics
from mcsim.measures.statistics import Draws
from mcsim.reporting.drawing.selection import Row, Selection, grouped, levels, omission, spread_out

_MOST_PANELS, _MOST_INTERVALS = 12, 200


def zip_plot(selection: Selection, level: float | None = None) -> Figure:
    """Morris, White and Crowther (2019): intervals ranked by how nearly they miss the truth."""
    sections = selection.run.record.get("statistics", {})
    stated = [selection.level(name) for name in sections if selection.kind(name) == "coverage"]
    own = next(filter(None, stated), None)
    level = (own or 0.95) if level is None else checks.probability("level", level)
    need = "intervals: NAME_se, or NAME_lower and NAME_upper"
    titles, drawn, target, rest, across = _panels(selection, _has_intervals, need)
    title = joined("", ["Coverage of the intervals for ", target, rest])
    x_label = joined(" ", [target, "minus its true value"])
    figure, grid = canvas.panels(title, titles, x_label, "centile of |z|", across)
    handles: dict[str, Any] = {}
    for axes, draws in zip(grid, drawn, strict=True):
        if own and draws.se is not None:  # As in the table, the study's level wins.
            draws = replace(draws, lower=None, upper=None)
        handles |= _draw_zip(axes, draws, level)
    canvas.legend(figure, handles)
    return figure


def _has_intervals(draws: Draws) -> bool:
    return not np.isnan(_intervals(draws, 0.95)).any(axis=0).all()


def _intervals(draws: Any, level: float) -> Any:
    """The lower and upper ends, less the truth. An estimator's own ends come first."""
    if draws.lower is not None and draws.upper is not None:
        return np.array([draws.lower, draws.upper]) - draws.truth
    se = np.nan if draws.se is None else np.where(np.isfinite(draws.se), draws.se, np.nan)
    half = special.ndtri((1 + level) / 2) * se
    return np.array([draws.values - half, draws.values + half]) - draws.truth


def _draw_zip(axes: Axes, draws: Any, level: float) -> dict[str, Any]:
    ends = _intervals(draws, level)
    usable = ~np.isnan(ends).any(axis=0)
    (lower, upper), error = ends[:, usable], draws.values[usable] - draws.truth
    covers = (lower <= 0) & (upper >= 0)
    with np.errstate(all="ignore"):  # In units of the arm that faces the truth.
        distance = np.abs(error / np.where(error > 0, error - lower, upper - error))
    order = np.lexsort((distance, ~covers))
    ranks = np.array(spread_out(range(len(order)), _MOST_INTERVALS))
    shown, centiles = order[ranks], 100 * (ranks + 0.5) / len(order)
    finite = np.abs(np.concatenate([a[np.isfinite(a)] for a in (lower, upper, error)]))
    most, nearly_all = np.quantile(finite, [0.75, 0.995])
    reach = min(1.15 * nearly_all, 5 * most) or 1.0  # A few huge intervals run off the panel.
    handles: dict[str, Any] = {}
    for label, kept, colour in (
        ("covers the truth", covers[shown], canvas.PALE),
        ("misses it", ~covers[shown], "#8f2d00"),
    ):
        pairs = np.clip([lower[shown][kept], upper[shown][kept]], -2 * reach, 2 * reach)
        # One broken line is far smaller in SVG than a line for each interval.
        x = np.vstack([pairs, np.full(kept.sum(), np.nan)]).T.ravel()
        (handles[label],) = axes.plot(x, np.repeat(centiles[kept], 3), color=colour, linewidth=1)
    nominal = f"nominal {100 * level:g}%"
    handles[nominal] = axes.axhline(100 * level, color="black", linestyle="--", lw=0.8)
    axes.axvline(0, color="black", linewidth=0.7)
    axes.set(xlim=(-reach, reach), ylim=(0, 101))
    coverage = statistics.rate(covers)
    _annotate(axes, f"{coverage.value:.1%} ({100 * coverage.mcse:.1f}) of {len(covers):,}", 0.04)
    return handles


def histogram(selection: Selection) -> Figure:
    titles, drawn, target, rest, across = _panels(selection, lambda draws: True, "estimates")
    title = joined("", ["Estimates of ", target, " against their asymptotic law", rest])
    figure, grid = canvas.panels(title, titles, target, "density", across)
    handles: dict[str, Any] = {}
    for axes, draws in zip(grid, drawn, strict=True):
        handles |= _draw_histogram(axes, draws)
    canvas.legend(figure, handles)
    return figure


def _draw_histogram(axes: Axes, draws: Any) -> dict[str, Any]:
    values, truth = draws.values, draws.truth
    errors = np.array([]) if draws.se is None else draws.se[np.isfinite(draws.se)]
    # The median, because a fit near a singularity reports a huge standard error.
    if len(errors) and (sd := float(np.median(errors))) > 0:
        law, dashes = "normal at the truth, with the median standard error", "-"
    else:
        sd, dashes = float(values.std()), ":"
        law = "normal at the truth, with the estimates' SD"
    first, third = np.quantile(values, [0.25, 0.75])
    fence = 4 * (third - first) or np.inf
    low, high = max(values.min(), first - fence), min(values.max(), third + fence)
    bins = int(np.clip(np.sqrt(len(values)), 5, 40))
    pad = 0 if high - low > 1e-9 * abs(high) else 0.01 * (abs(high) or 1)
    counts, edges = np.histogram(values, bins, (low - pad, high + pad))
    density = counts / len(values) / np.diff(edges)
    handles: dict[str, Any] = {
        "estimates": axes.stairs(density, edges, fill=True, color=canvas.PALE),
        "truth": axes.axvline(truth, color="black", linestyle="--", linewidth=0.8),
    }
    if sd > 0:
        z = np.linspace(-3.5, 3.5, 71)
        curve = np.exp(-(z**2) / 2) / (sd * np.sqrt(2 * np.pi))
        (handles[law],) = axes.plot(truth + sd * z, curve, dashes, color=canvas.BLUE, lw=1.3)
    if beyond := len(values) - counts.sum():
        axes.margins(y=0.2)
        _annotate(axes, f"{beyond:,} not shown", 0.92)
    return handles


def _annotate(axes: Axes, text: str, height: float) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
    axes.text(0.98, height, text, transform=axes.transAxes, ha="right", fontsize=8, bbox=box)


def _panels(
    selection: Selection, suits: Callable[[Draws], bool], need: str
) -> tuple[list[str], list[Draws], str, str, int | None]:
    """For the first target that suits: titles, draws, its label, what is omitted, and columns."""
    run = selection.run
    if run.record["units"] and not run.has_replications:
        raise InputError(f"this plot needs the replications of {run.name}. Run it first.")
    for (target,), rows in grouped(selection.estimands(), ["target"]).items():
        cells, estimators = levels(rows, "cell"), len(levels(rows, "estimator"))
        shown = spread_out(cells, max(_MOST_PANELS // estimators, 1))
        drawn: list[tuple[Row, Draws]] = []
        for row in (row for row in rows if row["cell"] in shown):
            if (draws := selection.draws(row)) and suits(draws):
                drawn.append((row, draws))
        if drawn:
            lines = [["estimator"], selection.design_factors(rows)]
            return (
                ["\n".join(selection.describe(r, n) for n in lines if n) for r, _ in drawn],
                [draws for _, draws in drawn],
                selection.label(target),
                omission(len(shown), len(cells), "cells"),
                {2: 4 if len(drawn) > 4 else 2, 3: 3, 4: 4}.get(estimators),
            )
    raise InputError(
        f"{run.name} has nothing for this plot. It needs a target with a true value and stored "
        f"{need}. A target that a formula derives is not stored."
    )
