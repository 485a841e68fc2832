"""Turning a column of text into numbers, in whichever notation the whole column agrees on."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from mcsim.data.fields import (
    INFINITY,
    MISSING_MARKERS,
    NUMBER_WITH_DECIMAL,
    UNIT_SIGNS,
    StoredNumber,
    quoted,
    to_ascii_digits,
    without_unit,
)
from mcsim.errors import InputError

_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")
_PROVES_DECIMAL_POINT = re.compile(r"[+-]?(?:0?\.\d+|\d+\.(?:\d\d?|\d{4,}))")
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}


def parse_numbers(
    fields: Sequence[str],
    lines: Sequence[int],
    decimal: str | None,
    notes: list[str],
    *,
    comma_is_likely: bool = False,
) -> NDArray[np.float64]:
    """NaN where a value is missing. `comma_is_likely` makes a lone '1.234' ambiguous."""
    values = _parse_plain(fields, decimal)
    if values is None:
        values = np.full(len(fields), np.nan)
        written = []
        for i, field in enumerate(fields):
            if isinstance(field, StoredNumber):
                values[i] = float(field)
            elif field.lower() not in MISSING_MARKERS:
                written.append(i)
        texts = [to_ascii_digits(fields[i]) for i in written]
        places = [lines[i] for i in written]
        texts = _strip_unit(texts, places, notes, alone=bool(np.isnan(values).all()))
        decimal = decimal or _infer_decimal(texts, places, notes, comma_is_likely)
        values[written] = _convert(texts, places, decimal)
    for i in np.flatnonzero(np.isinf(values))[:1]:
        raise _infinite(fields[i], lines[i])
    return values


def _parse_plain(fields: Sequence[str], decimal: str | None) -> NDArray[np.float64] | None:
    """The fast path, for a column that is complete and plainly uses a decimal point."""
    if decimal == "," or _NOT_PLAIN.search(joined := "".join(fields)):
        return None
    if decimal or "." not in joined or any(map(_PROVES_DECIMAL_POINT.fullmatch, fields)):
        with suppress(ValueError):
            return np.fromiter(map(float, fields), np.float64, len(fields))
    return None


def _strip_unit(texts: list[str], lines: list[int], notes: list[str], alone: bool) -> list[str]:
    joined = "".join(texts)
    sign = next((sign for sign in UNIT_SIGNS if sign in joined), None)
    if sign is None:
        return texts
    # 5% beside 0.05 could be on either scale.
    if not alone or not all(sign in text for text in texts):
        i = next(i for i, text in enumerate(texts) if sign in text)
        raise InputError(
            f"line {lines[i]} holds {quoted(texts[i])}, but other values have no {sign} sign. "
            "Write them all as plain numbers."
        )
    notes.append(f"dropped the {sign} sign; the numbers are as written")
    return [without_unit(text) for text in texts]


def _infer_decimal(
    texts: list[str], lines: list[int], notes: list[str], comma_is_likely: bool
) -> str:
    undecided = None
    for i, text in enumerate(texts):
        marks = [mark for mark, pattern in NUMBER_WITH_DECIMAL.items() if pattern.fullmatch(text)]
        if marks == [","]:
            notes.append(f"the decimal mark is a comma, going by {text!r} on line {lines[i]}")
        if len(marks) == 1:
            return marks[0]
        if marks and undecided is None and ("." in text or "," in text):
            undecided = i
    if undecided is None:
        return "."
    text, line = texts[undecided], lines[undecided]
    # 980 beside 1.157 suggests that the point groups thousands.
    if "." in text and not comma_is_likely and not any(map(_is_hundreds, texts)):
        notes.append(f"read the point in {text!r} as a decimal mark; if not, use --decimal ,")
        return "."
    point, comma = (float(text.translate(_TO_PYTHON[mark])) for mark in ".,")
    raise InputError(
        f"{quoted(text)} on line {line} is ambiguous. "
        f"Use --decimal . to read it as {point:g}, or --decimal , to read it as {comma:g}."
    )


def _is_hundreds(text: str) -> bool:
    return len(text) == 3 and text.isdigit()


def _convert(texts: list[str], lines: list[int], decimal: str) -> list[float]:
    is_number, to_python = NUMBER_WITH_DECIMAL[decimal].fullmatch, _TO_PYTHON[decimal]
    for text, line in zip(texts, lines, strict=True):
        if is_number(text):
            continue
        if INFINITY.fullmatch(text):
            raise _infinite(text, line)
        other = "," if decimal == "." else "."
        if NUMBER_WITH_DECIMAL[other].fullmatch(text):
            raise InputError(
                f"line {line} holds {quoted(text)}, but the decimal mark is {decimal!r}. "
                f"Correct the value, or use --decimal {other} if the whole column is like it."
            )
        raise InputError(
            f"line {line} holds {quoted(text)}, which is not a number. "
            "Correct it, write NA if the value is missing, or start a comment line with #."
        )
    return [float(text) for text in "\n".join(texts).translate(to_python).split()]


def _infinite(text: str, line: int) -> InputError:
    return InputError(
        f"line {line} holds {quoted(text)}, which is infinite. Correct it, or write NA."
    )
