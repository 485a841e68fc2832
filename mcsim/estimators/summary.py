"""A fit's estimates as text."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mcsim.notices import columns, printable

_MOST_OPTIMA = 10
_NEVER_ZERO = ("sigma", "omega", "df", "hurst")  # A test against zero means nothing for these.


class Text(str):
    """Text that a prompt or a notebook shows as it would be printed."""

    def __repr__(self) -> str:
        return str(self)


def _number(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.5g}"
    return "" if value is None else str(value)


def estimate(value: float, error: float, lower: float, upper: float) -> list[Any]:
    """With enough digits to resolve the standard error, however large the numbers are."""
    values = value, lower, upper
    spare = max(abs(each) for each in values) / error if error > 0 else 1.0
    digits = min(max(math.ceil(math.log10(spare)) + 2, 5), 15) if 1 < spare < math.inf else 5
    value_text, *ends = ("" if math.isnan(each) else f"{each:.{digits}g}" for each in values)
    return [value_text, error, *ends]


def table(heading: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[str]:
    return ["", *columns([heading, *([*map(_number, row)] for row in rows)], numeric_from=1)]


def orders_text(orders: Mapping[str, int]) -> str:
    return ", ".join(f"{name} = {order}" for name, order in orders.items())


def end_headings(level: float) -> list[str]:
    return [f"{100 * (1 + side * level) / 2:g}%" for side in (-1, 1)]


def render(facts: Mapping[str, Any]) -> Text:
    """`facts` is what `Fit.to_dict` returns."""
    return Text(printable("\n".join(_lines(facts))))


def _lines(facts: Mapping[str, Any]) -> Iterator[str]:
    model = ", ".join(filter(None, [facts["method"], orders_text(facts["orders"])]))
    yield f"{model}; {facts['nobs']} observations; {facts['status']}"
    if facts["message"]:
        yield textwrap.fill(facts["message"], 80)
    shown, rows = [name for name in facts["params"] if name != "sigma2"], []
    for name in shown:
        numbers = estimate(facts["params"][name], facts["se"][name], *facts["conf_int"][name])
        pvalue = facts["pvalues"][name]
        is_blank = name in _NEVER_ZERO or math.isnan(pvalue)
        rows.append([name, *numbers, "" if is_blank else f"{pvalue:.4f}"])
    yield from table(
        ["parameter", "estimate", "se", *end_headings(facts["level"]), "p-value"], rows
    )
    if facts["intervals"] == "profile":
        yield "The intervals are profile-likelihood intervals, where the parameter has one."
    if not math.isnan(facts["loglik"]):
        yield f"\nloglik {facts['loglik']:.3f}   AIC {facts['aic']:.3f}   BIC {facts['bic']:.3f}"
    if optima := facts["other_optima"][:_MOST_OPTIMA]:
        names = [name for name in shown if name not in ("mean", "drift")][:8]
        rows = [[f"{o['loglik']:.3f}", *(o["params"][name] for name in names)] for o in optima]
        yield "\nOther local optima, from other starts:"
        yield from table(["loglik", *names], rows)[1:]
