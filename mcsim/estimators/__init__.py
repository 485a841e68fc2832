"""One module per method, and one result type."""

from typing import Any

from mcsim import checks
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
    chosen = METHODS[checks.one_of("method", method, METHODS)].checked(options, f"{method} option")
    return Fit.of(chosen, as_series(series))
