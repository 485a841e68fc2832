"""The look that all plots share: panels, line styles, legends and text that stays text."""

import io
import math
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import MaxNLocator

from mcsim.labels import one_line, pieces_of

BLUE, ORANGE, GREY, PALE = "#0b5c97", "#c84b00", "#555555", "#c3d3e0"
_COLOURS = (BLUE, ORANGE, "#00805f", "#222222", "#a8508a", "#9a7400", "#3d9bd1")
_MARKERS = "os^DvPX<>*h"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)))
_LETTERS_PER_INCH = 13
_FORMULA = "\ufffc"  # holds a formula's place while text is wrapped
# Text stays text in SVG, and the same results give the same bytes.
_SAVING: Any = {"svg.fonttype": "none", "svg.hashsalt": "mcsim", "pdf.fonttype": 42}
_UNDATED = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}


class NotebookFigure(Figure):
    """A notebook shows a plain Figure only after pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return image_bytes(self, "png", dpi=100)


def image_bytes(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    stream = io.BytesIO()
    with matplotlib.rc_context(_SAVING), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A box is drawn in its place.
        figure.savefig(stream, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return stream.getvalue()


def literal(text: object, width: int = 60, lines: int = 3) -> str:
    """Wrapped text that matplotlib does not take for mathematics, unless it is marked as such."""
    formulas, plain = [], ""
    for piece, mathematics in pieces_of(text if isinstance(text, str) else str(text)):
        if mathematics is not None and _can_draw(mathematics):
            formulas.append(f"${mathematics}$")
            plain += _FORMULA
        else:
            plain += piece.replace(_FORMULA, "")
    # Lines break between a cell's factors rather than inside one.
    joined = one_line(plain).replace(" = ", "\0=\0")
    wrapped = textwrap.fill(joined, width, max_lines=lines, placeholder="...")
    first, *rest = wrapped.replace("\0", " ").replace("$", r"\$").split(_FORMULA)
    return first + "".join(map(str.__add__, formulas, rest))


@cache
def _can_draw(mathematics: str) -> bool:
    """matplotlib knows only part of LaTeX."""
    try:
        MathTextParser("path").parse(f"${mathematics}$")
    except ValueError:
        return False
    return True


def line_style(index: int) -> dict[str, Any]:
    """Marker and dashes vary with the colour, so that lines differ in black and white."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markersize": 4,
        "linewidth": 1.2,
    }


def titled_figure(title: str, width: float, height: float) -> Figure:
    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    figure.suptitle(literal(title, int(width * 11.5), 4), fontsize=10.5)
    return figure


def tidy(axes: Axes, title: str = "", width: float = 6) -> Axes:
    parts = title.split("\n", 1) if "\n" in title else [title]
    lines = [literal(part, int(width * _LETTERS_PER_INCH)) for part in parts]
    axes.set_title("\n".join(lines), fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8, length=2.5)
    for axis, bins in ((axes.xaxis, min(int(2 * width), 8)), (axes.yaxis, 6)):
        axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10]))
        axis.label.set_fontsize(9)
        axis.get_offset_text().set_fontsize(8)
    return axes


def panels(
    title: str,
    titles: Sequence[str],
    x_label: str,
    y_label: str,
    across: int | None = None,
    height: float | None = None,
) -> tuple[Figure, list[Axes]]:
    """A grid with a panel for each title. `height` is one panel's, in inches."""
    count = len(titles)
    across = min(across or {4: 2, 7: 4, 8: 4}.get(count, 3 if count < 10 else 4), count)
    down, width = math.ceil(count / across), (6.5, 8.0, 9.0, 9.6)[min(across, 4) - 1]
    height = height or (2.9 if down == 1 else 2.1)
    figure = titled_figure(title, width, down * height + 0.9)
    grid = figure.add_gridspec(down, across)
    placed = []
    for index, text in enumerate(titles):
        axes = tidy(figure.add_subplot(grid[index]), text, width / across - 0.3)
        if index + across >= count:
            axes.set_xlabel(literal(x_label, int(width / across * _LETTERS_PER_INCH)))
        if index % across == 0:
            axes.set_ylabel(literal(y_label, 30))
        placed.append(axes)
    return figure, placed


def legend(figure: Figure, handles: Mapping[str, Any]) -> None:
    """Below the panels, where it hides nothing."""
    named = {literal(label, 55, 2): handle for label, handle in handles.items() if label}
    if not named:
        return
    room = figure.get_figwidth() * _LETTERS_PER_INCH
    across = max(int(room // (min(max(map(len, named)), 55) + 8)), 1)
    # matplotlib drops a label that starts with an underscore, so the texts are set afterwards.
    box = figure.legend(
        list(named.values()),
        ["label"] * len(named),
        loc="outside lower center",
        ncols=across,
        frameon=False,
        fontsize=8.5,
        handlelength=3,
    )
    for text, label in zip(box.get_texts(), named, strict=True):
        text.set_text(label)
    figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(named) / across))


def rule(axes: Axes, at: float, vertical: bool = False) -> None:
    (axes.axvline if vertical else axes.axhline)(at, color="#999999", linewidth=0.7, zorder=1)
