"""The flags of `mcsim fit`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

_ORDERS = {
    "ar": "autoregressive order",
    "ma": "moving-average order",
    "sar": "seasonal autoregressive order",
    "sma": "seasonal moving-average order",
    "period": "seasonal period, such as 12",
    "alpha": "CARFIMA's p, or GARCH's r",
    "beta": "CARFIMA's q, or GARCH's s",
    "differences": "whole differences to take first",
    "seasonal_differences": "whole seasonal differences to take first",
    "m": "truncation lag or bandwidth",
    "starts": "number of starting points",
}
_CHOICES = {
    "model": "arfima (default), carfima, or a plug-in",
    "centre": "sample (default), none or estimate",
    "memory": "which of d and ds to estimate: both, d, ds or none",
    "distribution": "of GARCH innovations: normal (default) or t",
    "errors": "for garch_ml: robust (default) or information",
    "taper": "cosine or hurvich_chen",
    "intervals": "wald, profile or normal",
}
FIT_FLAGS = (*_ORDERS, *_CHOICES)


def add_fit_flags(add: Callable[..., Any]) -> None:
    add("file", type=Path, metavar="FILE", help="CSV, TSV, plain numbers, Excel or Parquet")
    add("--method", default="exact_ml", help="exact_ml (default), modified_profile, css, gph, ...")
    for name, text in _ORDERS.items():
        add(f"--{name.replace('_', '-')}", type=int, metavar="N", help=text)
    for name, text in _CHOICES.items():
        add(f"--{name}", help=text)
    regressors = "trend, seasonal or the file's columns, with commas between"
    add("--regressors", action="append", default=[], metavar="NAMES", help=regressors)
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="any other option, in TOML")
    add("--times", metavar="COLUMN", help="irregular sampling times, for CARFIMA")
    add("--log", action="store_true", help="fit the series' logarithm")
    add("--select", choices=["aic", "bic"], help="try all orders up to those given")
    add("--forecast", type=int, metavar="STEPS", help="forecast this far ahead")
    add("--level", type=float, default=0.95, help="of all intervals (0.95)")
    add("--bootstrap", type=int, metavar="REPS", help="run a parametric bootstrap")
    kinds = ["pivotal", "percentile"]
    add("--bootstrap-intervals", choices=kinds, default="pivotal", help="their kind (pivotal)")
    add("--seed", type=int, default=0, metavar="N", help="of the bootstrap (0)")
    add("--workers", type=int, metavar="N", help="local workers for the bootstrap")
    add("--scheduler", metavar="ADDRESS", help="a dask scheduler for the bootstrap")
    add("--plot", type=Path, metavar="FILE", help="save a diagnostic plot: .png, .svg or .pdf")
    add("--json", action="store_true", help="print JSON, for scripts")
