"""Reading named columns of a table: a frame, or a CSV, text, Excel, Parquet or Stata file."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.data.choice import name_key
from mcsim.data.delimited import SEPARATORS, SPACES, declared_separator, split_rows
from mcsim.data.excel import sheet_rows
from mcsim.data.fields import INFINITY, Row, StoredNumber, is_comment, quoted
from mcsim.data.notation import parse_numbers
from mcsim.data.text import decode, read_bytes
from mcsim.errors import InputError, located, unknown

_HEADER_SEARCH_ROWS = 100
_MOST_LEVELS = 50
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed, as R's .rds and .RData files are. Unpack it, or save it as CSV",
}


@dataclass
class NamedColumns:
    """The wanted columns, under the names by which they were asked for."""

    columns: dict[str, pd.Series]
    lines: Sequence[int]  # of a text file, or else row numbers from 1
    unused: list[str]
    looks_like_factors: list[str]  # the unused ones with a few values that each recur
    notes: list[str] = field(default_factory=list)  # what a person should know about the reading
    decimal: str | None = None
    comma_is_likely: bool = False

    def texts(self, name: str) -> list[str]:
        """Empty where a value is missing."""
        column = self.columns[name]
        pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
        return ["" if is_missing else _as_text(value) for value, is_missing in pairs]

    def decimals(self, name: str) -> Floats:
        """Numbers that somebody typed: Stata's 0.1, in single precision, is not 0.10000000149."""
        values = self.numbers(name)
        is_single = self.columns[name].dtype == np.float32
        return values.astype(np.float32).astype(str).astype(float) if is_single else values

    def numbers(self, name: str) -> Floats:
        """NaN where a value is missing."""
        column = self.columns[name]
        if column.dtype.kind in "iuf":
            return np.asarray(column.to_numpy(float, na_value=np.nan))
        texts = self.texts(name)
        infinite = {i: text for i, text in enumerate(texts) if INFINITY.fullmatch(text)}
        finite = ["" if i in infinite else text for i, text in enumerate(texts)]
        notes: list[str] = []
        with located(f"the column {name!r}"):
            values = parse_numbers(
                finite, self.lines, self.decimal, notes, comma_is_likely=self.comma_is_likely
            )
        self.notes += [f"in {name!r}, {note}" for note in notes]
        for i, text in infinite.items():
            values[i] = -np.inf if text.startswith("-") else np.inf
        return values


def _as_text(value: Any) -> str:
    if isinstance(value, StoredNumber):
        return value
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return StoredNumber(value) if is_number else " ".join(str(value).split())


def frame_columns(frame: pd.DataFrame, wanted: Sequence[str]) -> NamedColumns:
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    names = [str(name) for name in frame.columns]
    positions = _positions(names, wanted)
    columns = {name: frame.iloc[:, i].reset_index(drop=True) for name, i in positions.items()}
    unused = _unused(names, positions)
    factors = [names[i] for i in unused if _has_levels(frame.iloc[:, i].astype(str))]
    return NamedColumns(columns, range(1, len(frame) + 1), [names[i] for i in unused], factors)


def read_columns(
    path: Path,
    wanted: Sequence[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> NamedColumns:
    """The content decides the format. Errors do not name the file."""
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be '.' or ',', not {decimal!r}.")
    content, notes = read_bytes(path, limits.DATA_FILE_BYTES), list[str]()
    for signature, description in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise InputError(f"the file is {description}.")
    if content.startswith(b"PK\x03\x04"):
        rows = list(sheet_rows(content, sheet, notes))
        return _from_rows({"": lambda: iter(rows)}, wanted, notes, decimal)
    if sheet is not None:
        raise InputError("this is not an .xlsx workbook, so it has no sheets. Drop --sheet.")
    if content.startswith(b"PAR1") and b"\0" in content:
        return frame_columns(_binary("Parquet", pd.read_parquet, content), wanted)
    if content.startswith(b"<stata_dta>") or (path.suffix.lower() == ".dta" and b"\0" in content):
        return frame_columns(_binary("Stata", pd.read_stata, content), wanted)
    text, guessed = decode(content, path, encoding)
    if guessed:
        notes.append(f"not UTF-8, so read as {guessed}; use --encoding if names look wrong")
    declared, text = declared_separator(text)
    readings = {
        separator: (lambda separator=separator: split_rows(text, separator))
        for separator in ([declared] if declared else (*SEPARATORS[::-1], SPACES))
    }
    return _from_rows(readings, wanted, notes, decimal)


def _binary(kind: str, read: Callable[[Any], pd.DataFrame], content: bytes) -> pd.DataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read(io.BytesIO(content))
    except MemoryError:
        raise
    except Exception as error:  # Both readers let through whatever their parsers raise.
        reason = " ".join(str(error).split())[:300]
        raise InputError(f"not a readable {kind} file ({reason}). Export it again.") from None


def _positions(names: list[str], wanted: Sequence[str]) -> dict[str, int]:
    positions = {}
    for name in wanted:
        exact = [i for i, each in enumerate(names) if each == name]
        matches = exact or [i for i, each in enumerate(names) if name_key(each) == name_key(name)]
        if not matches:
            raise unknown("column", name, filter(None, names))
        if len(matches) > 1:
            raise InputError(f"several columns are called {name!r}. Rename all but one.")
        positions[name] = matches[0]
    return positions


def _unused(names: list[str], positions: dict[str, int]) -> list[int]:
    return [i for i, name in enumerate(names) if name and i not in positions.values()]


def _has_levels(column: pd.Series) -> bool:
    counts = column.value_counts(dropna=False)
    return bool(1 < len(counts) <= _MOST_LEVELS and counts.min() >= max(counts.max() / 10, 5))


def _header(readings: dict[str, Any], wanted: Sequence[str]) -> tuple[str, Row]:
    """The separator and the row that show the most of the wanted names."""
    keys, candidates = set(map(name_key, wanted)), []
    for separator, rows in readings.items():
        with suppress(InputError):  # The wrong separator can leave quotes unbalanced.
            for line, fields in islice((row for row in rows() if any(row[1])), _HEADER_SEARCH_ROWS):
                names = fields[1:] if is_comment(fields) else fields  # NumPy writes "# a b".
                matched = len(keys.intersection(map(name_key, names)))
                rank = -matched, separator == SPACES, is_comment(fields), -len(names), line
                candidates.append((rank, separator, (line, names)))
    if not candidates:
        raise InputError("found no header. Check that it is the right file.")
    return min(candidates, key=lambda candidate: candidate[0])[1:]


def _from_rows(
    readings: dict[str, Callable[..., Iterator[Row]]],
    wanted: Sequence[str],
    notes: list[str],
    decimal: str | None,
) -> NamedColumns:
    separator, (header_line, names) = _header(readings, wanted)
    positions = _positions(names, wanted)
    rows, skipped = [], dict[str, list[int]]()
    for line, fields in readings[separator]():
        if line == header_line or not any(fields):
            continue
        if line < header_line:
            skipped.setdefault("above the header", []).append(line)
        elif is_comment(fields) or fields == names:
            skipped.setdefault("a comment or a repeated header", []).append(line)
        else:
            rows.append((line, fields))
    for reason, lines in skipped.items():
        more = f" and {len(lines) - 1:,} more" if lines[1:] else ""
        notes.append(f"skipped line {lines[0]}{more}: {reason}")
    # R's write.table gives its row names no heading.
    has_row_names = (
        separator in (SPACES, "\t")
        and all(len(fields) == len(names) + 1 for _, fields in rows)
        and any(fields[-1] for _, fields in rows)
        and len({fields[0] for _, fields in rows}) == len(rows)
    )
    if has_row_names:
        rows = [(line, fields[1:]) for line, fields in rows]
        notes.append("took the first field of each line for a row name")
    width = max(i for i, name in enumerate(names, 1) if name)
    # Where spaces separate, a lost field shifts the others.
    needed = width if separator == SPACES else min(positions.values()) + 1
    for line, fields in rows:
        if any(fields[len(names) :]) or (separator and len(fields) < needed):
            raise InputError(
                f"line {line} has {len(fields)} fields, and the header has {len(names)}: "
                f"{quoted((separator or ',').join(fields))}. Correct or delete that line."
            )

    def column(i: int) -> pd.Series:
        return pd.Series([fields[i] if i < len(fields) else "" for _, fields in rows], dtype=object)

    unused = _unused(names, positions)
    return NamedColumns(
        {name: column(i) for name, i in positions.items()},
        [line for line, _ in rows],
        [names[i] for i in unused],
        [names[i] for i in unused if _has_levels(column(i))],
        notes,
        decimal,
        comma_is_likely=separator == ";",
    )
