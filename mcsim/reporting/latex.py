"""Tables in LaTeX, to be read with \\input. Unless long or landscape, they need only booktabs."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from mcsim.labels import joined, pieces_of
from mcsim.reporting.grid import Entry, Panel, Table, broken, column_parts, shape, without_repeats
from mcsim.reporting.latex_text import escape, width

_MARKS = {"differs": r"\dagger", "inconclusive": "?"}
_GAP = r"\addlinespace[2pt]"
# The text block of the standard article class, in points.
_PAGE_WIDTH, _PAGE_HEIGHT = 345, 550
_CAPTION_LINE, _CAPTION_EM, _RULES = 12, 10, 1.5  # `_RULES` closes a tabular, in lines.


@dataclass(frozen=True)
class Style:
    errors_below: bool
    padding: int  # either side of a column, in points
    short_names: bool  # whether the rows' names are broken over several lines of the heading
    size: str = "footnotesize"

    @property
    def em(self) -> float:
        return 8.5 if self.size == "footnotesize" else 8.0

    @property
    def line_height(self) -> float:
        return 9.5 if self.size == "footnotesize" else 8.0


@dataclass(frozen=True)
class Tabular:
    """Panels that have the same columns. No page breaks within a group of lines."""

    columns: str
    heading: list[str]
    groups: list[list[str]]
    resumed: list[list[str]]  # each group as it is at the top of a page, with all of its labels


def render(table: Table) -> str:
    across, down = _PAGE_WIDTH, _PAGE_HEIGHT
    if table.landscape:
        across, down = down, across
    runs = [list(run) for _, run in itertools.groupby(table.panels, lambda panel: panel.columns)]
    outlines = [_merged(run).outline() for run in runs]
    style = _style(table, outlines, across, down)
    tabulars = [
        _tabular([part for panel in run if (part := panel.part(columns)).rows], style)
        for run, outline in zip(runs, outlines, strict=True)
        for columns in _parts(outline, style, across)
    ]
    caption = joined(" ", [f"{(table.title or table.name).rstrip('.')}.", table.caption])
    heading = escape(caption)
    if table.has_published:
        heading += r" Published numbers are in italics; $\dagger$ differs, ? inconclusive."
    label = "tab:" + re.sub("[^A-Za-z0-9]+", "-", table.name).strip("-")
    setup = [rf"\{style.size}\setlength{{\tabcolsep}}{{{style.padding}pt}}"]
    if table.has_best:  # Bold digits as wide as the others keep the points in line.
        setup.append(r"\renewcommand{\bfdefault}{b}")
    notes = [
        rf"\raggedright $^{{{i}}}$ {escape(text)}\par" for i, text in enumerate(table.notes, 1)
    ]
    packages = ["booktabs"]
    if table.long:
        packages.append("longtable")
        lines = [r"\begingroup", *setup, *_long(tabulars, heading, label), *notes, r"\endgroup"]
    else:
        length = width(caption) + (35 if table.has_published else 5)
        caption_lines = math.ceil(1.05 * length * _CAPTION_EM / across) + 1.5
        room = [(down - taken) / style.line_height for taken in (caption_lines * _CAPTION_LINE, 30)]
        note_lines = [1 + int(1.05 * width(text) * style.em / across) for text in table.notes]
        pages = _pages(tabulars, list(zip(notes, note_lines, strict=True)), *room)
        lines = list(_floats(pages, setup, heading, label))
    if table.landscape:
        packages.append("pdflscape")
        lines = [r"\begin{landscape}", *lines, r"\end{landscape}"]
    return "\n".join([rf"% Needs \usepackage{{{','.join(packages)}}}.", *lines]) + "\n"


def _style(table: Table, outlines: Sequence[Panel], across: float, down: float) -> Style:
    """The roomiest style of those that need the fewest pieces, and then the fewest pages."""
    places = {"beside": [False], "below": [True]}.get(table.errors, [False, True])
    styles = [
        Style(below, padding, short_names)
        for below in places
        for short_names in (False, True)
        for padding in (6, 4, 3)
    ]
    rows = sum(len(panel.rows) for panel in table.panels)

    def cost(style: Style) -> tuple[int, float]:
        # Small type is for what would not fit across, so it gets no credit for its height.
        lines = rows * (1 + style.errors_below + table.has_published)
        pages = math.ceil(lines * styles[0].line_height / (0.8 * down))
        return sum(len(_parts(outline, style, across)) for outline in outlines), pages

    return min([*styles, *(Style(below, 3, True, "scriptsize") for below in places)], key=cost)


def _merged(panels: list[Panel]) -> Panel:
    return replace(panels[0], rows=[row for panel in panels for row in panel.rows])


def _parts(outline: Panel, style: Style, room: float) -> list[slice]:
    return column_parts(outline, lambda part: _width(part, style) <= room)


def _width(panel: Panel, style: Style) -> float:
    """In points."""
    widths = []
    for index, labels in enumerate(panel.columns):
        entries = [entry for _, row in panel.rows if (entry := row[index])]
        texts = [text for entry in entries for text in (entry.value, entry.printed)]
        errors = [f"({entry.error})" for entry in entries if entry.error]
        whole, fraction = _sides([*texts, *errors] if style.errors_below else texts)
        beside = 0 if style.errors_below or not errors else max(map(width, errors)) + 0.33
        widths.append(max(width(whole + fraction) + beside, width(labels[-1])))
    for depth in range(len(panel.columns[0]) - 1, 0, -1):  # A wide heading widens its last column.
        for text, start, stop in _spans(panel, depth):
            inner = 2 * style.padding / style.em * (stop - start - 1)
            widths[stop - 1] += max(width(text) - inner - sum(widths[start:stop]), 0)
    for index, name in enumerate(_row_names(panel, style)):
        widths.append(max(map(width, [*name, *(labels[index] for labels, _ in panel.rows)])))
    return sum(widths) * style.em + 2 * style.padding * len(widths)


def _row_names(panel: Panel, style: Style) -> list[list[str]]:
    """The lines of each. Mathematics is never broken."""
    return [
        broken(name, max(len(labels[index]) for labels, _ in panel.rows))
        if style.short_names and not any(formula for _, formula in pieces_of(name))
        else [name]
        for index, name in enumerate(panel.row_names)
    ]


def _spans(panel: Panel, depth: int) -> Iterator[tuple[str, int, int]]:
    start = 0
    for labels, group in itertools.groupby(column[:depth] for column in panel.columns):
        stop = start + len(list(group))
        yield labels[-1], start, stop
        start = stop


def _split(number: str) -> tuple[str, str]:
    """Before the decimal point, and from it on."""
    whole = re.match(r"[^.)]*", number)
    assert whole is not None
    return whole[0], number[whole.end() :]


def _sides(numbers: Sequence[str]) -> tuple[str, str]:
    """The widest part on each side of the point."""
    wholes, fractions = zip(("", ""), *map(_split, numbers), strict=True)
    return max(wholes, key=width), max(fractions, key=width)


@lru_cache(1024)
def _padding(number: str, widest: str) -> str:
    """What puts this number's point in line, in a column that is set flush right."""
    own = _split(number)[1]
    missing = widest.removesuffix(")")[len(own.removesuffix(")")) :]
    if widest.endswith(")") and not own.endswith(")"):
        missing += ")"
    return rf"\phantom{{{missing}}}" if missing else ""


def _tabular(panels: list[Panel], style: Style) -> Tabular:
    first = panels[0]
    stub, count = len(first.row_names), len(first.columns)
    heading = [r"\toprule"]
    for depth in range(1, len(first.columns[0])):
        spans = list(_spans(first, depth))
        cells = [rf"\multicolumn{{{b - a}}}{{c}}{{{escape(text)}}}" for text, a, b in spans]
        rules = "".join(rf"\cmidrule(lr){{{stub + a + 1}-{stub + b}}}" for _, a, b in spans)
        heading += [_line([""] * stub + cells), rules]
    names = _row_names(_merged(panels), style)
    for above in range(max(map(len, names), default=1), 0, -1):
        cells = [name[-above] if len(name) >= above else "" for name in names]
        cells += [labels[-1] if above == 1 else "" for labels in first.columns]
        heading.append(_line(list(map(escape, cells))))
    heading.append(r"\midrule")
    columns = [[row[i] for panel in panels for _, row in panel.rows] for i in range(count)]
    rows = zip(*(_column(entries, style) for entries in columns), strict=True)
    groups, resumed = list[list[str]](), list[list[str]]()
    for panel in panels:
        name = rf"\multicolumn{{{stub + count}}}{{l}}{{\textit{{{escape(panel.title)}}}}} \\"
        title, every = [name] if panel.title else [], [labels for labels, _ in panel.rows]
        for index, (labels, shown) in enumerate(zip(every, without_repeats(every), strict=True)):
            ours, *others = zip(*next(rows), strict=True)
            below = [_line([""] * stub + list(cells)) for cells in others if any(cells)]
            opening = [r"\midrule", *title] if groups else title
            if index:  # A row of several lines stands a little apart from the one before.
                opening = [_GAP] if below else []
            groups.append([*opening, _line([*map(escape, shown), *ours]), *below])
            resumed.append([*title, _line([*map(escape, labels), *ours]), *below])
    return Tabular("l" * stub + "r" * count, heading, groups, resumed)


def _column(entries: Sequence[Entry | None], style: Style) -> Iterator[tuple[str, str, str]]:
    """For each row: our number, its error if that goes below, and the published number."""
    present = [entry for entry in entries if entry]
    errors = [f"({error})" for error in sorted({shape(e.error) for e in present}) if error]
    texts = sorted({shape(text) for entry in present for text in (entry.value, entry.printed)})
    fraction = _sides(texts)[1]
    if style.errors_below and errors:
        fraction = _sides([*texts, *(error[:-1] for error in errors)])[1] + ")"
    widest = "" if style.errors_below else max(errors, key=width, default="")
    blank = rf"\phantom{{~{widest}}}" if widest else ""
    for entry in entries:
        if entry is None:
            yield "", "", ""
            continue
        ours = rf"\textbf{{{_number(entry.value)}}}" if entry.best else _number(entry.value)
        ours += _mark("" if entry.printed else f"{entry.note or ''}") + _padding(
            shape(entry.value), fraction
        )
        error, below, theirs = f"({entry.error})" if entry.error else "", "", ""
        if style.errors_below:
            below = error and error + _padding(shape(error), fraction)
        elif shape(error) == widest:
            ours += error and f" {error}"
        else:
            ours += rf"\rlap{{~{error}}}{blank}" if error else blank
        if entry.printed:
            marks = f"{_MARKS.get(entry.verdict, '')} {entry.note or ''}".strip()
            theirs = rf"\textit{{{escape(entry.printed)}}}{_mark(marks)}"
            theirs += _padding(shape(entry.printed), fraction) + blank
        yield ours, below, theirs


def _mark(marks: str) -> str:
    return rf"\rlap{{$^{{{marks}}}$}}" if marks else ""


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _number(text: str) -> str:
    return "$-$" + text[1:] if text.startswith("-") else text


def _height(lines: Sequence[str]) -> float:
    """In lines of text. A rule takes part of one."""
    return sum(1 if line.endswith("\\\\") else 0.22 if line == _GAP else 0.55 for line in lines)


def _pages(
    tabulars: Sequence[Tabular], notes: Sequence[tuple[str, int]], first: float, later: float
) -> list[list[str]]:
    """A float cannot break, so a long table becomes several. The rooms are in lines."""
    pages: list[list[str]] = [[]]
    room = first
    for tabular in tabulars:
        opening = [rf"\begin{{tabular}}{{{tabular.columns}}}", *tabular.heading]
        closing = [r"\bottomrule", r"\end{tabular}", r"\par\medskip"]
        frame = _height(tabular.heading) + _RULES
        whole = frame + sum(map(_height, tabular.groups))
        if pages[-1] and whole > room and (whole <= later or room < frame + 6):
            pages, room = [*pages, []], later
        pages[-1] += opening
        room -= frame
        for index, group in enumerate(tabular.groups):
            if index and _height(group) > room:
                pages[-1] += closing
                pages, room, group = [*pages, [*opening]], later - frame, tabular.resumed[index]
            pages[-1] += group
            room -= _height(group)
        pages[-1] += closing
    for note, height in notes:
        if height > room:
            pages, room = [*pages, []], later
        pages[-1].append(note)
        room -= height
    return pages


def _floats(pages: list[list[str]], setup: list[str], caption: str, label: str) -> Iterator[str]:
    for index, page in enumerate(pages):
        if index:
            yield r"\clearpage"
        yield from (r"\begin{table}[!htbp]", r"\centering")
        if index:
            yield r"\tablename~\thetable{} (continued)\par\medskip"
        else:
            yield from (rf"\caption{{{caption}}}", rf"\label{{{label}}}", r"\smallskip")
        yield from (*setup, *page, r"\end{table}")


def _long(tabulars: Sequence[Tabular], caption: str, label: str) -> Iterator[str]:
    yield r"\setlength{\LTcapwidth}{\linewidth}"
    for index, tabular in enumerate(tabulars):
        continued = r"\caption[]{(continued)} \\"
        if index:  # Each longtable steps the counter.
            yield r"\addtocounter{table}{-1}"
        yield rf"\begin{{longtable}}{{{tabular.columns}}}"
        yield continued if index else rf"\caption{{{caption}}}\label{{{label}}} \\"
        yield from (*tabular.heading, r"\endfirsthead", continued, *tabular.heading, r"\endhead")
        yield from (r"\bottomrule", r"\endfoot")
        for *lines, last in tabular.groups:
            yield from (line + "*" if line.endswith("\\\\") else line for line in lines)
            yield last
        yield r"\end{longtable}"
