"""Reading the rows of a text file or a sheet: the data, without blank rows and the footer."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice

from mcsim import limits
from mcsim.data.delimited import SPACES
from mcsim.data.fields import Kind, Row, is_comment, kind_of, quoted
from mcsim.data.header import DAMAGED_NUMBER, find_header, matching_fields, skipped_note
from mcsim.data.table import SAMPLE_ROWS, Column, Table, require_readable_length
from mcsim.errors import InputError

_SUMMARY = re.compile(
    r"(?:grand |sub-?)?(?:totals?|totale|sum|summe|gesamt|average|avg|mean|median|count|合計)\b",
    re.IGNORECASE,
)
_FOOTER_ROWS = 200


def table_from_rows(
    rows: Iterator[Row], separator: str | None, wanted: str | None, notes: list[str]
) -> Table:
    head = list(islice(rows, SAMPLE_ROWS))
    header = find_header(head, wanted, separator == SPACES, notes)
    below = head[header.data_start :]
    usual_text = {field for _, fields in below[: len(below) // 2] for field in fields}
    body = _without_footer(chain(below, rows), header.kinds, usual_text, notes)
    first_rows = list(islice(body, SAMPLE_ROWS))
    sample = [fields for _, fields in first_rows if any(fields) and not is_comment(fields)]
    columns = [
        Column(i, labels, [fields[i] if i < len(fields) else "" for fields in sample])
        for i, labels in enumerate(header.labels)
    ]
    while columns and not columns[-1].labels and not any(columns[-1].sample):
        columns.pop()
    read = partial(_read, chain(first_rows, body), columns, separator, notes)
    return Table(columns, read, comma_is_likely=separator == ";")


def _without_footer(
    rows: Iterable[Row], kinds: list[Kind], usual_text: set[str], notes: list[str]
) -> Iterator[Row]:
    held: deque[Row] = deque()
    blank_run: list[Row] = []
    for row in rows:
        # Spreadsheets can leave any number of empty rows at the end. A lone "" is a value.
        if not any(row[1]) and len(row[1]) != 1:
            blank_run.append(row)
            require_readable_length(len(blank_run))
            continue
        if blank_run:
            held += blank_run
            blank_run.clear()
        held.append(row)
        while len(held) > _FOOTER_ROWS:
            yield held.popleft()
    footer: list[Row] = []
    while held:
        fields = held[-1][1]
        if any(fields) and not is_comment(fields):
            set_apart = len(held) > 1 and not any(held[-2][1])
            if not _is_footer(fields, kinds, usual_text, set_apart):
                break
            footer.insert(0, held[-1])
        elif fields == [""] and len(kinds) == 1:
            break
        held.pop()
    if footer:
        notes.append(skipped_note(footer, "below the data"))
    yield from held


def _is_footer(fields: list[str], kinds: list[Kind], usual_text: set[str], set_apart: bool) -> bool:
    if any(_SUMMARY.match(field) and field not in usual_text for field in fields):
        return True
    first = fields[0]
    if kind_of(first) is not Kind.TEXT or matching_fields(fields, kinds):
        return first.endswith(":") and first not in usual_text
    if len(kinds) == 1:
        # One stray word right below the values is more likely a damaged value.
        return set_apart or (" " in first and not DAMAGED_NUMBER.fullmatch(first))
    return kinds[0] is not Kind.TEXT or (not any(fields[1:]) and " " in first)


def _read(
    rows: Iterable[Row],
    columns: list[Column],
    separator: str | None,
    notes: list[str],
    value: Column,
    time: Column | None,
) -> tuple[list[int], list[str], list[str]]:
    width = len(columns)
    label = columns[0] if time is None else time
    usual_labels = set(label.sample) if len(set(label.sample)) == 1 else set()
    lines: list[int] = []
    values: list[str] = []
    times: list[str] = []
    blank_lines: list[int] = []
    skipped: list[int] = []
    for line, fields in rows:
        if not any(fields):
            # Without a time column, an empty row is all that a missing value leaves behind.
            if time is not None or (width > 1 and not fields):
                skipped.append(line)
                continue
            blank_lines.append(line)
            fields = [""] * width
        elif is_comment(fields):
            skipped.append(line)
            continue
        elif len(fields) != width:
            fields = _fitted(line, fields, width, separator)
        if _SUMMARY.match(text := fields[label.position]) and text not in usual_labels:
            raise InputError(f"line {line} is a {quoted(text)} row among the data. Delete it.")
        lines.append(line)
        values.append(fields[value.position])
        if time is not None:
            times.append(fields[time.position])
        if len(lines) > limits.SERIES_LENGTH:
            require_readable_length(len(lines))
    if skipped:
        notes.append(f"skipped {len(skipped)} blank or comment line(s), from line {skipped[0]}")
    if len(blank_lines) > 3 and blank_lines in (lines[::2], lines[1::2]):
        notes.append("every other line is blank; read as double spacing, not as missing values")
        filled = slice(1 if blank_lines[0] == lines[0] else 0, None, 2)
        return lines[filled], values[filled], times
    if blank_lines:
        notes.append(
            f"read {len(blank_lines)} blank line(s), from line {blank_lines[0]}, as missing "
            "values; delete them if they are only spacing"
        )
    return lines, values, times


def _fitted(line: int, fields: list[str], width: int, separator: str | None) -> list[str]:
    if any(fields[width:]):
        remedy = "Remove the extra field, or name every column in the header"
        if separator == ",":
            remedy += "; a number with a comma in it needs quotes"
    elif separator == SPACES:
        remedy = "Write NA where a value is missing"
    else:
        return fields + [""] * (width - len(fields))
    raise InputError(
        f"line {line} has {len(fields)} field(s), {quoted((separator or ' ').join(fields))}, "
        f"but the table has {width} column(s). {remedy}."
    )
