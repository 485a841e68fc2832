"""Splitting text into rows of fields, and finding the separator that does it."""

import csv
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from mcsim.data.fields import COMMENT_MARK, Kind, Row, holds_data, is_comment, kind_of, quoted
from mcsim.errors import InputError

SPACES = " "
# Decoded text never holds this control character, so it splits nothing.
NO_SEPARATOR = "\x1f"
SEPARATORS = ("\t", ";", "|", ",")

_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
# Spreadsheet errors such as #N/A and #DIV/0! are values, not comments.
_COMMENT = re.compile(r"#(?!N/?A\b|NAME\?|[A-Z/0]+!|[,;\t])#*|%(?![,;\t])|//|```", re.IGNORECASE)
_PROBE_ROWS = 300


def declared_separator(text: str) -> tuple[str | None, str]:
    """The separator that Excel's `sep=` line names, and the text with that line blanked."""
    if match := _DECLARATION.match(text):
        return match[1], "\n" * match[0].count("\n") + text[match.end() :]
    return None, text


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """Every line as a row; a blank line has no fields."""
    lines = _prepared_lines(text, separator)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for fields in reader:
            if reader.line_num > line and _swallows_rows(fields, separator):
                raise csv.Error("it runs on into the rows below")
            yield line, list(map(str.strip, fields))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"cannot split line {line} into fields ({error}). Check for an unclosed quote."
        ) from None


def _prepared_lines(text: str, separator: str) -> Iterator[str]:
    for match in re.finditer(r".*\n|.+", text):
        line = match[0] if separator == "\t" else match[0].replace("\t", " ")
        line = line.strip(" \n\ufeff")
        if comment := _COMMENT.match(line):
            # A quote in a comment must not open a field.
            line = COMMENT_MARK + separator + line[comment.end() :].replace('"', "")
        yield line + "\n"


def _swallows_rows(fields: list[str], separator: str) -> bool:
    """Whether a quoted field that spans lines has taken in rows of data."""
    inner_lines = (line for field in fields for line in field.split("\n")[1:])
    return any(holds_data(part.strip()) for line in inner_lines for part in line.split(separator))


def find_separator(text: str, decimal: str | None) -> str:
    """The separator under which the most text reads as numbers, dates or missing values."""
    probes = {each: _probe(text, each) for each in (*SEPARATORS, NO_SEPARATOR, SPACES)}
    splitting = [
        each for each, rows in probes.items() if each == NO_SEPARATOR or _splits_most_data(rows)
    ]
    best = max(splitting, key=lambda each: _recognised_characters(probes[each]))
    if best in (",", NO_SEPARATOR):
        # A comma or a space can also stand inside a number.
        for mark in (",", SPACES):
            if mark in splitting and _each_line_is_a_number(probes[NO_SEPARATOR], probes[mark]):
                return mark if _separates_columns(mark, probes[mark], decimal) else NO_SEPARATOR
    return best


def _probe(text: str, separator: str) -> list[Row]:
    rows = (row for row in split_rows(text, separator) if any(row[1]) and not is_comment(row[1]))
    try:
        return list(islice(rows, _PROBE_ROWS))
    except InputError:
        # A stray quote is reported when the file is read, if this separator is the one.
        return _probe(text.replace('"', ""), separator) if '"' in text else []


def _splits_most_data(rows: list[Row]) -> bool:
    widths = [len(fields) for _, fields in rows if any(map(holds_data, fields))]
    return 2 * sum(width > 1 for width in widths) >= max(len(widths), 1)


def _recognised_characters(rows: list[Row]) -> int:
    fields = (field for _, row in rows for field in row if kind_of(field) is not Kind.TEXT)
    return sum(sum(map(str.isalnum, field)) for field in fields)


def _is_numeric(fields: list[str]) -> bool:
    return all(kind_of(field) is Kind.NUMBER for field in fields)


def _each_line_is_a_number(unsplit: list[Row], split: list[Row]) -> bool:
    numeric = {line for line, fields in split if _is_numeric(fields)}
    return bool(numeric) and all(_is_numeric(fields) for line, fields in unsplit if line in numeric)


def _separates_columns(mark: str, rows: list[Row], decimal: str | None) -> bool:
    """Decide whether lines such as '1,5' or '1 157' hold two numbers or one."""
    data = [(line, fields) for line, fields in rows if _is_numeric(fields)]
    above = [fields for line, fields in rows if line < data[0][0]]
    header_width = len(above[-1]) if above else 0
    line, example = next((row for row in data if len(row[1]) > 1), data[0])
    firsts = [int(fields[0]) for _, fields in data if fields[0].isdecimal() and len(fields[0]) < 19]
    counts = len(firsts) > 1 and all(b - a == 1 for a, b in pairwise(firsts))
    zero_padded = any(re.match(r"0\d", field) for _, fields in data for field in fields[1:])
    one_number = zero_padded or len({len(fields) for _, fields in data}) > 1
    if mark == SPACES:
        return counts or not (one_number or header_width == 1)
    if decimal == ",":
        return False
    if header_width > 1 and (counts or decimal or not zero_padded):
        return True
    if header_width == 1 and not counts and not decimal:
        return False
    if decimal or any("." in field for _, fields in data for field in fields[1:]):
        grouped = all(re.match(r"\d{3}(\.|$)", field) for _, row in data for field in row[1:])
        return counts or not (grouped and (one_number or header_width == 1))
    raise InputError(
        f"{quoted(','.join(example))} on line {line} could be one number or two columns. "
        "Use --decimal , if the comma is a decimal mark, or --decimal . if it is not."
    )
