"""Applying a test by its name, whether it is mcsim's own or a plug-in."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np

from mcsim import checks, plugins
from mcsim.diagnostics.base import Alternative, Outcome
from mcsim.errors import InputError
from mcsim.estimators import Fit
from mcsim.estimators.plugged import instance_of, prepared

TestName = Literal[
    "portmanteau",
    "squared_portmanteau",
    "jarque_bera",
    "ling_li_q",
    "ling_li_q2",
    "lm",
    "k_factor_lm",
    "wald",
]


class DiagnosticOptions(TypedDict, total=False):
    """The options of mcsim's own tests, for editors and type checkers."""

    df: int
    up_to: int
    lags: int
    skip: int
    parameters: Sequence[Literal["d", "ds"]]
    alternative: Alternative
    null: Mapping[str, float]
    regressors: Any
    corrected: bool


@overload
def diagnose(fit: Fit, test: TestName = ..., **options: Unpack[DiagnosticOptions]) -> Outcome: ...
@overload
def diagnose(fit: Fit, test: str, **options: Any) -> Outcome: ...
def diagnose(fit: Fit, test: str = "portmanteau", **options: Any) -> Outcome:
    """Apply one test to a fit, or to each row of a batch.

    Parameters
    ----------
    fit : Fit
        The result of `fit`.
    test : str
        "portmanteau", "squared_portmanteau" or "jarque_bera" for the residuals; "ling_li_q" or
        "ling_li_q2" after garch_ml; "lm", "k_factor_lm" or "wald" for d and ds; or a plug-in.
    **options
        The test's options: ``df`` or ``lags`` for a portmanteau test, and ``parameters``,
        ``null`` and ``alternative`` for a test of the memory.

    Returns
    -------
    Outcome
        A named tuple of ``statistic``, ``pvalue`` and ``df``.

    Examples
    --------
    >>> import mcsim
    >>> y = mcsim.ARFIMA(d=0.2, ar=[-0.6]).simulate(500, rng=0)
    >>> mcsim.diagnose(mcsim.fit(y), "portmanteau", df=10).pvalue < 0.01
    True
    """
    if not isinstance(fit, Fit):
        raise InputError("diagnose takes the result of mcsim.fit. Fit the series first.")
    plugin = plugins.find("test", test)
    call, takes_batch = prepared(plugin, options)
    if takes_batch or fit.row is not None:
        return _as_outcome(call(fit, truth={}), plugin)
    failed = fit.record.sample.errors
    each = [
        Outcome(np.nan, np.nan, None)
        if row in failed
        else _as_outcome(call(fit[row], truth={}), plugin)
        for row in range(len(fit.record))
    ]
    statistics, pvalues, freedoms = zip(*each, strict=True)
    return Outcome(np.array(statistics), np.array(pvalues), next(filter(None, freedoms), None))


def _as_outcome(returned: Any, plugin: plugins.Plugin) -> Outcome:
    if not isinstance(returned, Mapping):
        returned = {
            key: getattr(returned, key) for key in Outcome._fields if hasattr(returned, key)
        }
    if not returned.keys() & {"statistic", "pvalue"}:
        raise InputError(f"{plugin} must return a statistic or a pvalue, like {{'pvalue': 0.2}}.")
    statistic, pvalue = (returned.get(key, np.nan) for key in ("statistic", "pvalue"))
    return Outcome(statistic, pvalue, returned.get("df"))


def residual_tests(fit: Fit) -> dict[str, Outcome]:
    """The tests that suit this fit: autocorrelation, changing variance and normality."""
    names, family = ["portmanteau", "squared_portmanteau"], fit.record.method.family
    if not family.sampling(fit.params):  # The fit takes the innovations to be normal.
        names.append("jarque_bera")
    if not family.has_constant_variance:
        names += ["ling_li_q", "ling_li_q2"]
    return {name: diagnose(fit, name) for name in names}


def limiting_power(model: Any, n: int, test: str, level: float = 0.05, **options: Any) -> float:
    """The asymptotic power of a test of d = ds = 0.

    Parameters
    ----------
    model : ARFIMA or SARFIMA
        The true process.
    n : int
        The sample size.
    test : str
        "lm", "k_factor_lm", "wald", "portmanteau", or a plug-in that has a ``limiting_power``.
    level : float
        The test's size.
    **options
        As for `diagnose`.

    Returns
    -------
    float
        The probability of rejection.

    Examples
    --------
    >>> import mcsim
    >>> round(mcsim.limiting_power(mcsim.ARFIMA(d=0.1), 400, "lm"), 2)
    0.73
    """
    plugin = plugins.find("test", test)
    if not hasattr(plugin.load(), "limiting_power"):
        raise InputError(f"{plugin} has no limiting power.")
    n = checks.whole("n", n, 1, 10**18)
    return float(instance_of(plugin, options).limiting_power(model, n, level))
