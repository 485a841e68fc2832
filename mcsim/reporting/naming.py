"""The printed names of a run's factors, methods, targets and statistics."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from mcsim.labels import Label, one_line
from mcsim.measures.table import QUANTILE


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
