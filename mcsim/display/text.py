"""A fit to a real series, as text. It shows what `mcsim fit --json` holds."""

import textwrap
from collections.abc import Iterator
from typing import Any

from mcsim.estimators import summary
from mcsim.estimators.summary import estimate, table

_MOST_CANDIDATES = 20


def render(facts: dict[str, Any]) -> str:
    return "\n".join([f"{facts['column']}: {summary.render(facts)}", *_further_lines(facts)])


def _further_lines(facts: dict[str, Any]) -> Iterator[str]:
    ends = summary.end_headings(facts["level"])
    if tests := facts["tests"]:
        rows = [[name, t["statistic"], t["df"], f"{t['pvalue']:.4f}"] for name, t in tests.items()]
        yield from table(["residual test", "statistic", "df", "p-value"], rows)
    if candidates := facts.get("selection"):
        rows = [
            [
                summary.orders_text(each["orders"]) or "none",
                *(f"{each[key]:.3f}" for key in ("loglik", "aic", "bic")),
                each["status"],
            ]
            for each in candidates[:_MOST_CANDIDATES]
        ]
        yield from table(["orders, best first", "loglik", "AIC", "BIC", "status"], rows)
    if forecast := facts.get("forecast"):
        labels = facts["forecast_dates"] or range(1, len(forecast["mean"]) + 1)
        first = "time" if facts["forecast_dates"] else "step"
        rows = [
            [label, *estimate(*row)] for label, *row in zip(labels, *forecast.values(), strict=True)
        ]
        yield from table([first, "forecast", "se", *ends], rows)
        if original := facts.get("forecast_original"):
            yield "\nOn the original scale:"
            rows = [list(row) for row in zip(labels, *original.values(), strict=True)]
            yield from table([first, "median", "mean", *ends], rows)[1:]
    if draws := facts.get("bootstrap"):
        rows = [
            [name, *estimate(*(draws[key][name] for key in ("bias", "se", "lower", "upper")))]
            for name in draws["se"]
            if name != "sigma2"
        ]
        yield from table(["bootstrap", "bias", "se", *ends], rows)
        counts = f"{draws['replications']:,} replications; {draws['failures']} failed."
        yield textwrap.fill(f"{draws['intervals'].capitalize()} intervals from {counts}", 80)
