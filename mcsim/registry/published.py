"""Published numbers, kept as text because the printed digits give the rounding error."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from mcsim.data.records import read_records
from mcsim.errors import InputError, located
from mcsim.registry.schema import PublishedNumber

CellKey = frozenset[tuple[str, Any]]

_REQUIRED = ("cell", "estimator", "target", "statistic", "published")


@dataclass(frozen=True)
class Printed:
    cell: CellKey
    estimator: str
    target: str
    statistic: str
    text: str
    replications: int | None
    place: str

    @property
    def value(self) -> float:
        return float(self.text)

    @property
    def unit(self) -> float:
        """One unit of the last printed digit."""
        return last_digit(self.text)


def last_digit(text: str) -> float:
    return 10.0 ** int(Decimal(text).as_tuple().exponent)


def show(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{show(item)}" for key, item in value.items()) + "}"
    return "[" + ",".join(map(show, value)) + "]" if isinstance(value, list) else str(value)


def cell_label(factors: Mapping[str, Any]) -> str:
    return ";".join(f"{name}={show(value)}" for name, value in factors.items())


def cell_key(label: str) -> CellKey:
    """The same for labels that differ only in order, spaces or the spelling of numbers."""
    pairs = (part.partition("=") for part in label.split(";") if part.strip())
    return frozenset((name.strip(), _number_or_text(text.strip())) for name, _, text in pairs)


def _number_or_text(text: str) -> float | str:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text


def number_text(text: str) -> str:
    """A printed number with a decimal point. A lone comma is a decimal comma."""
    cleaned = text.strip().replace(",", ".") if "." not in text else text.strip()
    try:
        if not Decimal(cleaned).is_finite() or abs(Decimal(cleaned).adjusted()) > 300:
            raise InvalidOperation
    except InvalidOperation:
        raise InputError(f"{text!r} is not a number. Write it like 0.095 or 1.2e-4.") from None
    return cleaned


def read_published(source: Any, folder: Path) -> tuple[Printed, ...]:
    """From the name of a CSV file, or from inline tables with the same fields."""
    if source is None:
        return ()
    rows: list[tuple[str, Any]]
    if isinstance(source, str):
        records = read_records(folder / source.replace("\\", "/"), _REQUIRED)
        rows = [(f"{source}, line {line}", _fields(record)) for line, record in records]
        if not rows:
            raise InputError(
                f"{source} has no numbers below its header. Add them, or drop the key."
            )
        points = any("." in row["published"] for _, row in rows)
        for place, row in rows:
            if points and "," in row["published"]:
                raise InputError(
                    f"{place}: {row['published']!r} has a comma, but others a point. Remove it."
                )
    elif isinstance(source, list) and all(isinstance(row, dict) for row in source):
        rows = [(f"number {i}", row) for i, row in enumerate(source, 1)]
    else:
        raise InputError("give the name of a CSV file, or a list of tables.")
    return tuple(_printed(place, row) for place, row in rows)


def _fields(record: dict[str, str]) -> dict[str, Any]:
    count = re.sub(r"[.,]0{1,2}$|[.,\s'](?=\d{3})", "", record.get("replications", ""))
    extra = {"replications": int(count) if count.isdecimal() else count} if count else {}
    return {name: record[name] for name in _REQUIRED} | extra


def _printed(place: str, row: dict[str, Any]) -> Printed:
    with located(place):
        if isinstance(row.get("published"), int | float):
            raise InputError('put `published` in quotes, as in "0.10", so that its digits count.')
        number = PublishedNumber.checked(row, "key")
        names = number.estimator, number.target, number.statistic
        text = number_text(number.published)
        return Printed(cell_key(number.cell), *names, text, number.replications, place)
