"""Reading a CSV file of named text fields, such as a table of published numbers."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from mcsim import limits
from mcsim.data.choice import name_key
from mcsim.data.delimited import SEPARATORS, declared_separator, split_rows
from mcsim.data.fields import Row, holds_data, is_comment, quoted, to_ascii_digits
from mcsim.data.text import read_text
from mcsim.errors import InputError

_HEADER_SEARCH_ROWS = 100


def read_records(path: Path, required: Sequence[str]) -> list[tuple[int, dict[str, str]]]:
    """Each row below the header that has the `required` names, as (line, fields by name)."""
    text = read_text(path, limits.DATA_FILE_BYTES)
    try:
        declared, text = declared_separator(text)
        separator, header = _find_header(text, [declared] if declared else SEPARATORS, required)
        return list(_records(text, separator, header))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _filled_rows(text: str, separator: str) -> Iterator[Row]:
    return (row for row in split_rows(text, separator) if any(row[1]) and not is_comment(row[1]))


def _find_header(text: str, separators: Sequence[str], required: Sequence[str]) -> tuple[str, Row]:
    spelling = {name_key(name): name.lower() for name in required}
    candidates = []
    for separator in separators:
        with suppress(InputError):  # The wrong separator can leave quotes unbalanced.
            for line, fields in islice(_filled_rows(text, separator), _HEADER_SEARCH_ROWS):
                names = [spelling.get(name_key(field), field.lower()) for field in fields]
                absent = [name for name in spelling.values() if name not in names]
                candidates.append((absent, line, names, separator))
    if not candidates:
        raise InputError(f"found no header. It needs the columns {', '.join(required)}.")
    absent, line, names, separator = min(
        candidates, key=lambda each: (len(each[0]), each[1], -len(each[2]))
    )
    if absent:
        raise InputError(
            f"the header on line {line} lacks {', '.join(map(repr, absent))}; it has "
            f"{', '.join(map(quoted, names[:30]))}. Add or rename the columns."
        )
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"the header on line {line} has {name!r} twice. Rename one.")
    return separator, (line, names)


def _records(text: str, separator: str, header: Row) -> Iterator[tuple[int, dict[str, str]]]:
    header_line, names = header
    width = max(i for i, name in enumerate(names, 1) if name)
    for line, fields in _filled_rows(text, separator):
        if line <= header_line or (line == header_line + 1 and _is_units_row(fields)):
            continue
        if any(fields[width:]):
            raise InputError(
                f"line {line} has more fields than the header's {width}: "
                f"{quoted(separator.join(fields))}. Put quotes around a field with {separator!r}."
            )
        padded = [_with_plain_number(field) for field in fields] + [""] * (width - len(fields))
        yield line, {name: field for name, field in zip(names, padded, strict=False) if name}


def _is_units_row(fields: list[str]) -> bool:
    return all(field in ("", "-") for field in fields)


def _with_plain_number(field: str) -> str:
    """Numbers copied from a paper come with typeset minus signs."""
    return to_ascii_digits(field) if not field.isascii() and holds_data(field) else field
