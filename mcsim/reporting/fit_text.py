"""A fit to a real series, as text. It shows what `mcsim fit --json` holds."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from mcsim.notices import columns

_MOST_ROWS = 10


def _number(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.5g}"
    return "" if value is None else str(value)


def _beside(error: float, *values: float) -> list[str]:
    """With enough digits to resolve their standard error, however large they are."""
    spare = max(abs(value) for value in values) / error if error > 0 else 1.0
    digits = min(max(math.ceil(math.log10(spare)) + 2, 5), 15) if 1 < spare < math.inf else 5
    return ["" if math.isnan(value) else f"{value:.{digits}g}" for value in values]


def _estimate(value: float, error: float, lower: float, upper: float) -> list[Any]:
    value_text, *ends = _beside(error, value, lower, upper)
    return [value_text, error, *ends]


def _table(heading: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[str]:
    return ["", *columns([heading, *([*map(_number, row)] for row in rows)], numeric_from=1)]


def _orders(orders: dict[str, int]) -> str:
    return ", ".join(f"{name} = {order}" for name, order in orders.items())


def render(found: dict[str, Any]) -> str:
    return "\n".join(_lines(found))


def _lines(found: dict[str, Any]) -> Iterator[str]:
    model = ", ".join(filter(None, [found["method"], _orders(found["orders"])]))
    yield f"{found['column']}: {model}; {found['nobs']} observations; {found['status']}"
    if found["message"]:
        yield textwrap.fill(found["message"], 80)
    ends = [f"{100 * (1 + side * found['level']) / 2:g}%" for side in (-1, 1)]
    shown = [name for name in found["params"] if name != "sigma2"]
    rows = [
        [k, *_estimate(found["params"][k], found["se"][k], *found["conf_int"][k])] for k in shown
    ]
    yield from _table(["parameter", "estimate", "se", *ends], rows)
    if not math.isnan(found["loglik"]):
        yield f"\nloglik {found['loglik']:.3f}   AIC {found['aic']:.3f}   BIC {found['bic']:.3f}"
    if optima := found["other_optima"][:_MOST_ROWS]:
        names = [name for name in shown if name not in ("mean", "drift")]
        rows = [[f"{o['loglik']:.3f}", *(o["params"][name] for name in names)] for o in optima]
        yield from [
            "\nOther local optima, from other starts:",
            *_table(["loglik", *names], rows)[1:],
        ]
    if tests := found["tests"]:
        rows = [[name, t["statistic"], t["df"], f"{t['pvalue']:.4f}"] for name, t in tests.items()]
        yield from _table(["residual test", "statistic", "df", "p-value"], rows)
    if candidates := found.get("selection"):
        rows = [
            [
                _orders(c["orders"]) or "none",
                *(f"{c[k]:.3f}" for k in ("loglik", "aic", "bic")),
                c["status"],
            ]
            for c in candidates[: 2 * _MOST_ROWS]
        ]
        yield from _table(["orders, best first", "loglik", "AIC", "BIC", "status"], rows)
    if forecast := found.get("forecast"):
        steps = enumerate(zip(*forecast.values(), strict=True), 1)
        yield from _table(
            ["step", "forecast", "se", *ends], [[step, *_estimate(*row)] for step, row in steps]
        )
    if draws := found.get("bootstrap"):
        rows = [
            [k, *_estimate(*(draws[key][k] for key in ("bias", "se", "lower", "upper")))]
            for k in shown
            if k in draws["se"]
        ]
        yield from _table(["bootstrap", "bias", "se", *ends], rows)
        yield f"Percentiles of {draws['replications']:,} replications; {draws['failures']} failed."
