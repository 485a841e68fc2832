"""What one field of a table looks like: a number, a date, a missing value or text."""

import re
import unicodedata
from enum import Enum, auto

Row = tuple[int, list[str]]
"""A line number and the line's fields, without their padding."""


class StoredNumber(str):
    """A number that its file stores in binary, so that no decimal mark is in doubt."""

    __slots__ = ()


class Kind(Enum):
    NUMBER = auto()
    DATE = auto()
    MISSING = auto()
    TEXT = auto()


MISSING_MARKERS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing"}
    | {".", "..", "...", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?"}
)
# The first field of a comment line's row. Decoded text never holds this control character.
COMMENT_MARK = "\x02"
UNIT_SIGNS = "%$€£¥"
INFINITY = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last one are Indian notation.
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group} ']\d{{3}})+|(?:{group}\d\d)+{group}\d{{3}})"
    mantissa = rf"(?:\d+|{grouped})(?:{decimal}\d*)?|{decimal}\d+"
    return re.compile(rf"[+-]?(?:{mantissa})(?:[eEdD][+-]\d+|[eE]\d+)?", re.ASCII)


NUMBER_WITH_DECIMAL = {".": _number_pattern(r"\.", ","), ",": _number_pattern(",", r"\.")}

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[+-]\d\d:?(?:\d\d)?)?"
_DAY = "|".join(
    [
        r"\d{1,4}[-/]\d\d?[-/]\d{1,4}",
        r"\d{1,4}\.\d\d?\.(?:\d{4}|\d\d?)",
        r"\d{4}(?:[-/]|[- ]?[qmw])\d\d?",
        r"(?:\d\d?[-/]|q[1-4][- ]?)\d{4}",
        rf"(?:\d\d?[- ]?)?{_MONTH}[- ]?(?:\d\d?,? )?(?:\d{{4}}|\d\d)",
        rf"\d{{4}}[- ]{_MONTH}",
    ]
)
_DATE = re.compile(rf"(?:{_DAY})(?:[t ]{_CLOCK})?|{_CLOCK}", re.IGNORECASE)


def to_ascii_digits(field: str) -> str:
    """Typeset and full-width digits, signs and spaces as their plain forms."""
    # Normalising would turn a superscript footnote mark into one more digit.
    if field.isascii() or any(unicodedata.category(character) == "No" for character in field):
        return field
    field = unicodedata.normalize("NFKC", field).replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    return field.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")


def without_unit(field: str) -> str:
    sign = field[:1] if field.startswith(("+", "-")) else ""
    return sign + field[len(sign) :].strip(UNIT_SIGNS + " ")


def kind_of(field: str) -> Kind:
    if field.lower() in MISSING_MARKERS:
        return Kind.MISSING
    field = to_ascii_digits(field)
    bare = without_unit(field)
    if any(pattern.fullmatch(bare) for pattern in (*NUMBER_WITH_DECIMAL.values(), INFINITY)):
        return Kind.NUMBER
    return Kind.DATE if _DATE.fullmatch(field) else Kind.TEXT


def holds_data(field: str) -> bool:
    return kind_of(field) in (Kind.NUMBER, Kind.DATE)


def is_comment(fields: list[str]) -> bool:
    return len(fields) > 1 and fields[0] == COMMENT_MARK


def quoted(field: str) -> str:
    return repr(field if len(field) <= 60 else field[:57] + "...")
