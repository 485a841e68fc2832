"""One module per method, and one result type."""

from collections.abc import Mapping
from typing import Any

from mcsim import checks
from mcsim.errors import InputError
from mcsim.estimators.ar_distance import ArDistance, Autoregression
from mcsim.estimators.css import Css
from mcsim.estimators.exact_local_whittle import ExactLocalWhittle
from mcsim.estimators.exact_ml import ExactMl
from mcsim.estimators.garch_ml import GarchMl
from mcsim.estimators.method import Method
from mcsim.estimators.result import Fit
from mcsim.estimators.sample import as_series
from mcsim.estimators.sample_mean import SampleMean
from mcsim.estimators.semiparametric import Gph, LocalWhittle
from mcsim.estimators.truncated_ml import TruncatedMl
from mcsim.estimators.whittle import Whittle

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        ExactMl,
        TruncatedMl,
        Whittle,
        Css,
        GarchMl,
        ArDistance,
        Gph,
        LocalWhittle,
        ExactLocalWhittle,
        Autoregression,
        SampleMean,
    )
}


def fit(series: Any, method: str = "exact_ml", **options: Any) -> Fit:
    """Fit one series, or each row of a 2-D array. `docs/methods.md` lists the options.

    One series is searched from several starts, and a failure raises `InputError`. A batch is
    searched from one start, and a row that fails gets the status "error".
    """
    chosen, values = build_method(method, options), as_series(series)
    found = Fit(chosen, values, None, thorough=values.ndim == 1)
    if values.ndim == 1 and found._sample.errors:
        raise InputError(found._sample.errors[0])
    return found


def build_method(name: str, options: Mapping[str, Any]) -> Method:
    """An option or a model that belongs to other methods gets an error that names them."""
    kind = METHODS[checks.one_of("method", name, METHODS)]
    if options.get("model") in ("sarfima", "arfima_garch"):
        raise InputError(
            "for SARFIMA, give css or whittle a period. For ARFIMA-GARCH, use garch_ml."
        )
    for key in (key for key in options if key not in kind.model_fields):
        if others := [other for other, method in METHODS.items() if key in method.model_fields]:
            raise InputError(
                f"{name} has no option {key!r}. Remove it, or use {', '.join(others)}."
            )
    return kind.checked(options, f"{name} option")
