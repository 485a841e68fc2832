"""Tests of a fitted model, and their limiting powers."""

from typing import Any

from mcsim import checks
from mcsim.diagnostics.base import Diagnostic, Outcome
from mcsim.diagnostics.ling_li import LingLiQ, LingLiQ2
from mcsim.diagnostics.memory import KFactorLm, Lm, Wald
from mcsim.diagnostics.portmanteau import JarqueBera, Portmanteau, SquaredPortmanteau
from mcsim.errors import InputError
from mcsim.estimators import Fit

TESTS: dict[str, type[Diagnostic]] = {
    test.name: test
    for test in (
        Portmanteau,
        SquaredPortmanteau,
        JarqueBera,
        LingLiQ,
        LingLiQ2,
        Lm,
        KFactorLm,
        Wald,
    )
}


def _build(test: str, options: dict[str, Any]) -> Diagnostic:
    return TESTS[checks.one_of("test", test, TESTS)].checked(options, f"{test} option")


def diagnose(fit: Fit, test: str = "portmanteau", **options: Any) -> Outcome:
    """Apply one test to a fit, or to each row of a batch. `docs/methods.md` lists the tests."""
    if not isinstance(fit, Fit):
        raise InputError("diagnose takes the result of mcsim.fit. Fit the series first.")
    return _build(test, options).apply(fit)


def residual_tests(fit: Fit) -> dict[str, Outcome]:
    """The tests that suit this fit: autocorrelation, changing variance and normality."""
    names = ["portmanteau", "squared_portmanteau", "jarque_bera"]
    names += ["ling_li_q", "ling_li_q2"] * (fit.method == "garch_ml")
    return {name: diagnose(fit, name) for name in names}


def limiting_power(model: Any, n: int, test: str, level: float = 0.05, **options: Any) -> float:
    """The asymptotic power of a test of d = ds = 0 on n values, when `model` is true."""
    return _build(test, options).limiting_power(model, checks.whole("n", n, 1, 10**18), level)
