"""Tables in LaTeX, to be read with \\input. They need only the booktabs package."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterator

from mcsim.reporting.layout import Entry, Panel, Table, without_repeats

_SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''"},
    **{"[": "{[}", "]": "{]}", "*": "{*}", "`": "{`}"},  # special after \\ or another mark
    **{"\u2013": "--", "\u2014": "---", "\u2212": "$-$", "\u2019": "'", "\u00d7": r"$\times$"},
    **{"\u2264": r"$\le$", "\u2265": r"$\ge$", "\u00b1": r"$\pm$", "\u00b2": "$^2$"},
}
_GREEK_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega")
_MARKS = {"differs": r"\dagger", "inconclusive": "?"}
_CHARACTERS_ACROSS = 72
_LINES_DOWN = 40


def _character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    name = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if name[:1] == ["GREEK"] and len(name) == 4:
        letter = name[3].lower() if name[1] == "SMALL" else name[3].title()
        if letter in _GREEK_CAPITALS or (name[1] == "SMALL" and letter != "omicron"):
            return f"$\\{letter}$"
    # pdflatex stops at a character that its default fonts lack.
    base, *accents = list(unicodedata.normalize("NFD", character))
    is_accented = (
        base.isascii()
        and len(accents) == 1
        and accents[0] in "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
    )
    return (
        character
        if (is_accented and ord(character) < 0x180) or character in "ßøØæÆłŁ"
        else f"U+{ord(character):04X}"
    )


def escape(text: str) -> str:
    return "".join(map(_character, text))


def render(table: Table) -> str:
    lines, used = [r"% Needs \usepackage{booktabs}."], 0
    heading = escape(f"{table.title or table.name}. {table.caption}")
    if table.has_published:
        heading += r" Published numbers are in italics; $\dagger$ differs, ? inconclusive."
    lines += [r"\begin{table}[htbp]", r"\centering\footnotesize", rf"\caption{{{heading}}}"]
    lines.append(rf"\label{{tab:{re.sub('[^A-Za-z0-9]+', '-', table.name).strip('-')}}}")
    for block in (block for panel in table.panels for block in _blocks(panel)):
        if used and used + len(block) > _LINES_DOWN + 10:  # A float cannot break across pages.
            lines += [
                r"\end{table}",
                r"\clearpage",
                r"\begin{table}[htbp]",
                r"\centering\footnotesize",
            ]
            lines, used = [*lines, r"(continued)\par\medskip"], 0
        lines, used = [*lines, *block, r"\par\medskip"], used + len(block)
    lines += [
        rf"\raggedright $^{{{i}}}$ {escape(note)}\par" for i, note in enumerate(table.notes, 1)
    ]
    return "\n".join([*lines, r"\end{table}"]) + "\n"


def _blocks(panel: Panel) -> Iterator[list[str]]:
    stub = sum(
        max(len(labels[i]) for labels, _ in panel.rows) + 3 for i in range(len(panel.row_names))
    )
    entries = [entry for _, row in panel.rows for entry in row if entry]
    widest = max(len(entry.value) + len(entry.error) + 4 for entry in entries)
    widest = max(widest, *(len(labels[-1]) + 2 for labels in panel.columns))
    fitting = max((_CHARACTERS_ACROSS - stub) // widest, 1)
    across = math.ceil(len(panel.columns) / math.ceil(len(panel.columns) / fitting))
    down = _LINES_DOWN // (2 if any(entry.printed for entry in entries) else 1)
    for start in range(0, len(panel.columns), across):
        part = panel.part(slice(start, start + across))
        for top in range(0, len(part.rows), down):
            yield _tabular(
                Panel(part.title, part.row_names, part.columns, part.rows[top : top + down])
            )


def _tabular(panel: Panel) -> list[str]:
    stub, count = len(panel.row_names), len(panel.columns)
    lines = [rf"\begin{{tabular}}{{{'l' * stub}{'r' * count}}}", r"\toprule"]
    if panel.title:
        lines.append(rf"\multicolumn{{{stub + count}}}{{l}}{{{escape(panel.title)}}} \\")
    for depth in range(1, len(panel.columns[0])):
        spans = [
            (k[-1], len(list(g))) for k, g in itertools.groupby(c[:depth] for c in panel.columns)
        ]
        lines.append(
            _line([""] * stub + [rf"\multicolumn{{{n}}}{{c}}{{{escape(t)}}}" for t, n in spans])
        )
        edges = itertools.accumulate((n for _, n in spans), initial=stub)
        lines.append(
            "".join(rf"\cmidrule(lr){{{a + 1}-{b}}}" for a, b in itertools.pairwise(edges))
        )
    last = [*panel.row_names, *(labels[-1] for labels in panel.columns)]
    lines += [_line(list(map(escape, last))), r"\midrule"]
    stubs = without_repeats(labels for labels, _ in panel.rows)
    for labels, (_, entries) in zip(stubs, panel.rows, strict=True):
        lines.append(_line([*map(escape, labels), *map(_ours, entries)]))
        if any(entry and entry.printed for entry in entries):
            lines.append(_line([""] * stub + list(map(_theirs, entries))))
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _number(text: str) -> str:
    return "$-$" + text[1:] if text.startswith("-") else text


def _ours(entry: Entry | None) -> str:
    if entry is None:
        return ""
    note = f"$^{{{entry.note}}}$" if entry.note and not entry.printed else ""
    return _number(entry.value) + (f" ({entry.error})" if entry.error else "") + note


def _theirs(entry: Entry | None) -> str:
    if entry is None or not entry.printed:
        return ""
    marks = _MARKS.get(entry.verdict, "") + f" {entry.note or ''}"
    return rf"\textit{{{_number(escape(entry.printed))}}}" + (
        f"$^{{{marks}}}$" if marks.strip() else ""
    )
