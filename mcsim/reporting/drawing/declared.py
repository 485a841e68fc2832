"""The figures that an experiment declares, from their stored points."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim import canvas
from mcsim.analysis.curves import OF_SIMULATION
from mcsim.errors import InputError
from mcsim.reporting import naming
from mcsim.storage.runs import StoredRun

_MOST_MARKERS = 30


def declared(run: StoredRun, name: str) -> Figure:
    settings, points = run.record["figures"][name], run.curves()
    if points.empty or (points := points[points["figure"] == name]).empty:
        raise InputError(
            "This figure has no stored points. Check its `where` and `x`, and run it again."
            if settings["kind"] in OF_SIMULATION
            else "This figure needs the data, which are not stored with these results. "
            "Run the experiment with --data FILE to draw it."
        )
    groups = dict(list(points.groupby("panel", sort=False)))
    x = settings["x"] or ""
    x_label = settings["x_label"] or naming.label(run.record, x)
    figure, grid = canvas.panels(settings["title"], list(groups), x_label, settings["y_label"])
    lines = list(points.loc[points["role"] == "line", "line"].unique())
    handles = {}
    for axes, panel in zip(grid, groups.values(), strict=True):
        for (label, role), curve in panel.groupby(["line", "role"], sort=False):
            style = canvas.line_style(lines.index(label) if label in lines else 0)
            handles[label] = _draw(axes, curve, role, style, settings["kind"])
    canvas.legend(figure, handles)
    return figure


def _draw(axes: Axes, curve: pd.DataFrame, role: str, style: dict[str, Any], kind: str) -> Any:
    x, y, error = (curve[name].to_numpy(float) for name in ("x", "y", "error"))
    if role == "reference":
        return axes.plot(x, y, color=canvas.GREY, linestyle=":", linewidth=1)[0]
    if role == "stem":
        canvas.rule(axes, 0)
        return axes.vlines(x, 0, y, color=style["color"], linewidth=1.4)
    if kind != "lines":
        width = 0.7 if kind in ("series", "residuals") else 1.2
        style.update(marker="", linewidth=width)
        return axes.plot(x, y, **style)[0]
    every = 1 + len(x) // _MOST_MARKERS
    return axes.errorbar(x, y, 1.96 * error, elinewidth=0.8, markevery=every, **style).lines[0]
