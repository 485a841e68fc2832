"""Printed names. A label is plain text, which may know how LaTeX should set it instead."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from mcsim.notices import printable
from mcsim.registry.references import QUANTILE


class Label(str):
    """`pieces` holds each stretch of the text, with its mathematics or None."""

    pieces: tuple[tuple[str, str | None], ...]

    def __new__(cls, pieces: Iterable[tuple[str, str | None]]) -> "Label":
        kept = tuple(pieces)
        label = super().__new__(cls, "".join(text for text, _ in kept))
        label.pieces = kept
        return label


def pieces_of(text: str) -> tuple[tuple[str, str | None], ...]:
    return text.pieces if isinstance(text, Label) else ((text, None),)


def joined(separator: str, texts: Iterable[str]) -> Label:
    """Like `separator.join`, but it keeps the mathematics and passes over empty texts."""
    pieces = [p for text in texts if text for p in ((separator, None), *pieces_of(text))]
    return Label(pieces[1:])


def one_line(text: object) -> str:
    return " ".join(printable(text).split())


def built_in_behind(record: Mapping[str, Any], statistic: str) -> str:
    """The built-in statistic that a name stands for; empty for a user's function."""
    section = record.get("statistics", {}).get(statistic, {})
    return "" if section.get("own") else section.get("statistic") or statistic


def statistic_name(record: Mapping[str, Any], name: str) -> str:
    """A quantile goes by its level, since q5 is the median and not the 5% point."""
    digits = QUANTILE.fullmatch(name) and QUANTILE.fullmatch(built_in_behind(record, name))
    return f"{Decimal('0.' + digits[1]).scaleb(2).normalize():f}%" if digits else name


def label(record: Mapping[str, Any], value: Any, is_statistic: bool = False) -> str:
    """Of a factor, a level, an estimator, a target or a statistic."""
    if isinstance(value, float):
        return f"{value:.10g}"
    if value is None:
        return ""
    layout = record["table"]
    usual = statistic_name(record, value) if is_statistic else value
    return Label(
        [(one_line(layout["labels"].get(value, usual)), layout.get("math", {}).get(value))]
    )
