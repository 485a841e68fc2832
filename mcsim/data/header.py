"""Finding where a table's data starts, and what the rows above it call the columns."""

import re
from collections import Counter
from dataclasses import dataclass

from mcsim.data.fields import Kind, Row, holds_data, is_comment, kind_of, quoted
from mcsim.data.table import usual_kind
from mcsim.data.time_axis import is_time_name
from mcsim.errors import InputError

# A number with a flag or a word beside it, such as '12.5*', '<0.1' or 'about 12'.
DAMAGED_NUMBER = re.compile(r"(?:[a-z.]+ |\W*)[+-]?\d[\d.,]*(?:\W*| ?[a-z]| \(?\w+\)?)")
_UNIT = re.compile(r"[(\[].*[)\]]|units?:?|-?", re.IGNORECASE)
_PROFILE_ROWS = 200


@dataclass(frozen=True)
class Header:
    labels: list[tuple[str, ...]]
    kinds: list[Kind]
    data_start: int
    """The index of the first row below the header."""


def find_header(head: list[Row], wanted: str | None, by_spaces: bool, notes: list[str]) -> Header:
    """`head` is the file's first rows, and `wanted` the column that the user named."""
    kinds = _column_kinds(head)
    filled = [i for i, (_, fields) in enumerate(head) if any(fields) and not is_comment(fields)]
    first_data = next((i for i in filled if _is_data(head[i][1], kinds)), None)
    if first_data is None:
        first_data = next(i for i in filled if matching_fields(head[i][1], kinds))
    above = [i for i in filled if i < first_data]
    last_label = max((i for i in above if _is_label_row(head[i][1], kinds, wanted)), default=-1)
    below = (i for i in above if i > last_label and _could_be_data(head[i][1], kinds))
    start = next(below, first_data)

    block: list[Row] = []
    for i in range(last_label, -1, -1):
        fields = _aligned(head[i][1], head[first_data][1], by_spaces)
        if not fields or (i < last_label and not _is_label_row(fields, kinds, wanted)):
            break
        if is_comment(fields) or (len(kinds) > 1 and not any(fields[1:])):
            break
        block.insert(0, (head[i][0], fields))
    if block:
        start = last_label + 1
    elif start and is_comment(comment := head[start - 1][1]) and len(comment) == len(kinds) + 1:
        block = [(head[start - 1][0], comment[1:])]  # As numpy.savetxt writes a header.

    labels, name_line = _labels(block, len(kinds))
    skipped = [head[i] for i in filled if i < start and head[i][0] != name_line]
    if skipped:
        notes.append(skipped_note(skipped, "above the data"))
    if not block:
        notes.append(f"found no header; the data starts on line {head[start][0]}")
    return Header(labels, kinds, start)


def skipped_note(rows: list[Row], where: str) -> str:
    (first, fields), last = rows[0], rows[-1][0]
    lines = f"line {first}" if first == last else f"lines {first} to {last}"
    return f"skipped {lines} {where}: {quoted(' '.join(filter(None, fields)))}"


def matching_fields(fields: list[str], kinds: list[Kind]) -> int:
    """How many fields hold the number or date that their column usually does."""
    pairs = zip(fields, kinds, strict=False)
    return sum(kind in (Kind.NUMBER, Kind.DATE) and kind_of(field) is kind for field, kind in pairs)


def _column_kinds(head: list[Row]) -> list[Kind]:
    rows = [fields for _, fields in head if not is_comment(fields) and any(map(holds_data, fields))]
    if not rows:
        raise InputError("found no rows of numbers. Check that it is the right file.")
    rows = rows[:_PROFILE_ROWS]
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    rows = [fields for fields in rows if len(fields) == width]
    kinds = [usual_kind(column) for column in zip(*rows, strict=True)]
    if Kind.NUMBER not in kinds and Kind.DATE not in kinds:
        raise InputError("found no column of numbers. Put the series in one column.")
    return kinds


def _is_data(fields: list[str], kinds: list[Kind]) -> bool:
    if len(fields) < len(kinds) or _is_numbered_header(fields):
        return False
    # Dashes with not even a time beside them stand for 'no unit' in a row of units.
    if set(fields) == {"", "-"}:
        return False
    typed = [(f, kind) for f, kind in zip(fields, kinds, strict=False) if kind is not Kind.TEXT]
    fits = all(kind_of(field) in (kind, Kind.MISSING) for field, kind in typed)
    return fits and any(field for field, _ in typed)


def _could_be_data(fields: list[str], kinds: list[Kind]) -> bool:
    if len(kinds) == 1:
        return True  # Whatever is not a label is a value, if a damaged one.
    return matching_fields(fields, kinds) > 0


def _is_label_row(fields: list[str], kinds: list[Kind], wanted: str | None) -> bool:
    if _is_numbered_header(fields):
        return True
    if len(kinds) == 1 and fields[0].casefold() != (wanted or "").casefold():
        return not (DAMAGED_NUMBER.fullmatch(fields[0]) or re.fullmatch(r"#\S+[!?]", fields[0]))
    return not matching_fields(fields, kinds)


def _is_numbered_header(fields: list[str]) -> bool:
    """Such as 'month,2020,2021', or the ',0,1' that pandas writes for unnamed columns."""
    if len(fields) < 2:
        return False
    if not fields[0]:
        return fields[1:] == [str(i) for i in range(len(fields) - 1)]
    return is_time_name(fields[0]) and all(map(str.isdigit, fields[1:]))


def _aligned(labels: list[str], first_data: list[str], by_spaces: bool) -> list[str]:
    """The labels over their columns, or none if they are the words of a title."""
    # R leaves out the label of its row numbers.
    if len(labels) == len(first_data) - 1 and first_data[0] == "1" and by_spaces:
        return ["", *labels]
    return [] if by_spaces and len(labels) != len(first_data) else labels


def _labels(block: list[Row], width: int) -> tuple[list[tuple[str, ...]], int | None]:
    """Each column's names, and the line that gives the main ones."""
    if not block:
        return [()] * width, None
    line, names = max(
        reversed(block), key=lambda row: len({f for f in row[1] if not _UNIT.fullmatch(f)})
    )
    labels = []
    for i, name in enumerate(names):
        stacked = [fields[i] for _, fields in block if i < len(fields) and fields[i]]
        every = (" ".join(label.split()) for label in (name, *stacked, " ".join(stacked)))
        labels.append(tuple(dict.fromkeys(filter(None, every))))
    return labels, line
