"""The designs. Each is a true process, and a way to fit it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mcsim import ARFIMA, ARFIMAGARCH, CARFIMA, SARFIMA, Process

SIZES = (100, 500, 2000)
MAIN_SIZE = 500


@dataclass(frozen=True)
class Design:
    """`tests` maps a label to a test and its options. A design without any assesses intervals."""

    name: str
    model: Process
    method: str
    options: Mapping[str, Any] = field(default_factory=dict)
    tests: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    heavy_tails: bool = False  # Student's t innovations with 5 degrees of freedom
    from_zero: bool = False  # no past before the sample
    missing: float = 0.0  # the share of values that are missing at random
    with_regressor: bool = False  # adds an AR(1) regressor, whose coefficient is 1
    bootstrap: bool = False  # assess the bootstrap's intervals instead of the fit's own
    sizes: tuple[int, ...] = SIZES

    @property
    def is_slow(self) -> bool:
        """Such a design gets a third of the replications."""
        return self.bootstrap or self.missing > 0


NOISE, README = ARFIMA(0.3), ARFIMA(0.3, [0.5])
PERSISTENT, ANTI = ARFIMA(0.3, [0.9]), ARFIMA(0.2, [-0.5])
RIDGE, CANCELLING = ARFIMA(0.1, [0.7]), ARFIMA(0.3, [], [-0.6])
SEASONAL, AIRLINE = SARFIMA(0.1, 0.2, 12), SARFIMA(1, 1, 12, ma=[-0.4], sma=[-0.6])
GARCH = ARFIMAGARCH(0.2, omega=0.3, alpha=[0.25], beta=[0.45])
RETURNS = ARFIMAGARCH(omega=0.1, alpha=[0.1], beta=[0.8])
STRONG = ARFIMAGARCH(omega=0.1, alpha=[0.4], beta=[0.5])
AR, MA, MONTHLY = {"ar": 1}, {"ma": 1}, {"period": 12}
NO_MEMORY, TREND = {"memory": "none"}, {"regressors": "trend"}
MONTHS = MONTHLY | {"regressors": "seasonal"}
SEASONAL_MA = MONTHLY | NO_MEMORY | {"sma": 1}
ONE_ONE = {"alpha": 1, "beta": 1}
BOX_JENKINS = MONTHLY | {"ma": 1, "sma": 1, "differences": 1, "seasonal_differences": 1}
BOX_JENKINS_OPTIONS = BOX_JENKINS | {"memory": "none", "centre": "none"}
SHORT = (100, 500)

INTERVALS = [
    Design("d = 0.3", NOISE, "exact_ml"),
    Design("d = 0.3", NOISE, "modified_profile"),
    Design("d = 0.3", NOISE, "whittle"),
    Design("d = 0.3", NOISE, "whittle", {"taper": "cosine"}),
    Design("d = 0.3", NOISE, "css"),
    Design("d = 0.3", NOISE, "truncated_ml"),
    Design("d = 0.3", NOISE, "ar_distance"),
    Design("d = 0.3", NOISE, "gph"),
    Design("d = 0.3", NOISE, "local_whittle"),
    Design("d = 0.3", NOISE, "exact_local_whittle"),
    Design("d = 0.45", ARFIMA(0.45), "exact_ml"),
    Design("d = 0.45", ARFIMA(0.45), "modified_profile"),
    Design("d = 0.45", ARFIMA(0.45), "css", {"centre": "estimate"}),
    Design("d = 0.45", ARFIMA(0.45), "ar_distance"),
    Design("d = 0.45", ARFIMA(0.45), "exact_local_whittle", {"two_step": True}),
    Design("d = -0.45", ARFIMA(-0.45), "exact_ml"),
    Design("d = -0.45", ARFIMA(-0.45), "whittle"),
    Design("d = -0.45", ARFIMA(-0.45), "css"),
    Design("d = -0.45", ARFIMA(-0.45), "truncated_ml"),
    Design("d = 0.2, ar1 = -0.5", ANTI, "exact_ml", AR),
    Design("d = 0.2, ma1 = 0.5", ARFIMA(0.2, [], [0.5]), "exact_ml", MA),
    Design("d = 0.2, ma1 = 0.5", ARFIMA(0.2, [], [0.5]), "css", MA),
    Design("d = 0.3, ar1 = 0.5", README, "exact_ml", AR),
    Design("d = 0.3, ar1 = 0.5", README, "modified_profile", AR),
    Design("d = 0.3, ar1 = 0.5", README, "whittle", AR),
    Design("d = 0.3, ar1 = 0.5", README, "css", AR),
    Design("d = 0.3, ar1 = 0.5", README, "local_whittle"),
    Design("d = 0.3, ar1 = 0.9", PERSISTENT, "exact_ml", AR),
    Design("d = 0.3, ar1 = 0.9", PERSISTENT, "modified_profile", AR),
    Design("d = 0.3, ar1 = 0.9", PERSISTENT, "whittle", AR),
    Design("d = 0.3, ar1 = 0.9", PERSISTENT, "whittle", AR | {"taper": "cosine"}),
    Design("d = 0.3, ar1 = 0.9", PERSISTENT, "css", AR),
    Design("d = 0.3, ar1 = 0.9", PERSISTENT, "gph"),
    Design("d = 0.3, ar1 = 0.9", PERSISTENT, "local_whittle"),
    Design("d = 0.3, ar1 = 0.9", PERSISTENT, "truncated_ml", AR, sizes=SHORT),
    Design("d = 0.3, ar = (0.4, 0.2)", ARFIMA(0.3, [0.4, 0.2]), "modified_profile", {"ar": 2}),
    Design("ar1 = 0.5, ma1 = -0.3", ARFIMA(0, [0.5], [-0.3]), "exact_ml", AR | MA | NO_MEMORY),
    Design("ar1 = 0.9", ARFIMA(0, [0.9]), "gph"),
    Design("ar1 = 0.95", ARFIMA(0, [0.95]), "local_whittle"),
    Design("ar1 = 0.95", ARFIMA(0, [0.95]), "exact_local_whittle", {"two_step": True}),
    Design("d = 0.3, ma1 = -0.9", ARFIMA(0.3, [], [-0.9]), "gph"),
    Design("d = 0.1, ar1 = 0.7", RIDGE, "exact_ml", AR),
    Design("d = 0.1, ar1 = 0.7", RIDGE, "modified_profile", AR),
    Design("d = 0.3, ma1 = -0.6", CANCELLING, "exact_ml", MA),
    Design("d = 0.3, ma1 = -0.6", CANCELLING, "modified_profile", MA),
    Design("ma1 = -0.9", ARFIMA(0, [], [-0.9]), "exact_ml", MA | NO_MEMORY),
    Design("ma1 = -0.9", ARFIMA(0, [], [-0.9]), "modified_profile", MA | NO_MEMORY),
    Design("ar1 = 0.95, trend", ARFIMA(0, [0.95]), "exact_ml", AR | NO_MEMORY | TREND),
    Design("ar1 = 0.95, trend", ARFIMA(0, [0.95]), "modified_profile", AR | NO_MEMORY | TREND),
    Design("ar1 = 0.5", ARFIMA(0, [0.5]), "autoregression", {"m": 1}),
    Design("d = 1.2", ARFIMA(1.2, drift=0.1), "exact_ml", {"differences": 1}),
    Design("d = 1.2", ARFIMA(1.2), "css", {"centre": "estimate"}, from_zero=True),
    Design("d = 1.2", ARFIMA(1.2), "gph", {"taper": "cosine"}),
    Design("d = 1.2", ARFIMA(1.2), "local_whittle", {"taper": "hurvich_chen"}),
    Design("d = 1.2", ARFIMA(1.2), "exact_local_whittle", {"two_step": True}),
    Design("d = 0.3, 10% missing", NOISE, "exact_ml", missing=0.1, sizes=SHORT),
    Design(
        "ma1 = 0.7, 15% missing",
        ARFIMA(0, [], [0.7]),
        "exact_ml",
        MA | NO_MEMORY,
        missing=0.15,
        sizes=SHORT,
    ),
    Design(
        "d = 1.2, 10% missing",
        ARFIMA(1.2, drift=0.1),
        "exact_ml",
        {"differences": 1},
        missing=0.1,
        sizes=SHORT,
    ),
    Design("d = 0.2, trend", ARFIMA(0.2, drift=0.01), "exact_ml", TREND),
    Design("d = 0.2, trend", ARFIMA(0.2, drift=0.01), "modified_profile", TREND),
    Design("d = 0.3, a regressor", NOISE, "exact_ml", with_regressor=True),
    Design("d = 0.3, a regressor", NOISE, "css", with_regressor=True),
    Design("d = 0.3, a regressor", NOISE, "whittle", with_regressor=True),
    Design("d = 0.3, dummies", NOISE, "exact_ml", {"regressors": "seasonal:4"}),
    Design("d = 0.1, ds = 0.2", SEASONAL, "exact_ml", MONTHLY, sizes=SHORT),
    Design("d = 0.1, ds = 0.2", SEASONAL, "whittle", MONTHLY),
    Design("d = 0.1, ds = 0.2", SEASONAL, "css", MONTHLY),
    Design("d = 0.1, ds = 0.2, dummies", SEASONAL, "css", MONTHS),
    Design("d = 0.1, ds = 0.2, dummies", SEASONAL, "modified_profile", MONTHS, sizes=SHORT),
    Design("d = 0.2, ds = 0.27", SARFIMA(0.2, 0.27, 12), "exact_ml", MONTHLY, sizes=SHORT),
    Design("ds = 0.4", SARFIMA(0, 0.4, 12), "css", MONTHLY),
    Design("sma1 = -0.8", SARFIMA(period=12, sma=[-0.8]), "whittle", SEASONAL_MA),
    Design("sma1 = -0.8", SARFIMA(period=12, sma=[-0.8]), "exact_ml", SEASONAL_MA, sizes=SHORT),
    Design("airline", AIRLINE, "exact_ml", BOX_JENKINS_OPTIONS, sizes=SHORT),
    Design("airline", AIRLINE, "css", BOX_JENKINS_OPTIONS),
    Design("H = 0.7", CARFIMA(0.7), "exact_ml", {"model": "carfima"}, sizes=SHORT),
    Design("H = 0.95", CARFIMA(0.95), "exact_ml", {"model": "carfima"}, sizes=SHORT),
    Design(
        "H = 0.7, alpha = (-2, -1)", CARFIMA(0.7, [-2, -1]), "whittle", {"alpha": 2}, sizes=SHORT
    ),
    Design("d = 0.3, heavy tails", NOISE, "exact_ml", heavy_tails=True),
    Design("GARCH", GARCH, "garch_ml", ONE_ONE),
    Design("GARCH, heavy tails", GARCH, "garch_ml", ONE_ONE, heavy_tails=True),
    Design(
        "GARCH, heavy tails", GARCH, "garch_ml", ONE_ONE | {"distribution": "t"}, heavy_tails=True
    ),
    Design("strong GARCH", STRONG, "garch_ml", ONE_ONE | NO_MEMORY),
    Design("weak GARCH", RETURNS, "garch_ml", ONE_ONE | NO_MEMORY),
    Design("weak GARCH", RETURNS, "garch_ml", ONE_ONE | {"memory": "none", "intervals": "profile"}),
    Design("d = 0.3", NOISE, "exact_ml", bootstrap=True, sizes=SHORT),
    Design("d = 0.3, ar1 = 0.5", README, "exact_ml", AR, bootstrap=True, sizes=SHORT),
    Design("d = 0.3, ar1 = 0.5", README, "modified_profile", AR, bootstrap=True, sizes=(100,)),
]


def _tests(*names: str, **options: Any) -> dict[str, dict[str, Any]]:
    return {name: {"test": name, **options} for name in names}


RESIDUAL = _tests("portmanteau", "squared_portmanteau", "jarque_bera")
LING_LI = _tests("ling_li_q", "ling_li_q2")
OF_DS = {"parameters": ["ds"]}
DUMMIES: dict[str, dict[str, Any]] = {
    "lm of ds, dummies": {"test": "lm", "regressors": "seasonal", **OF_DS},
    "lm of ds > 0, dummies": {
        "test": "lm",
        "regressors": "seasonal",
        "alternative": "greater",
        **OF_DS,
    },
    "lm of both, dummies": {"test": "lm", "regressors": "seasonal", "parameters": ["d", "ds"]},
    "k_factor_lm, dummies": {"test": "k_factor_lm", "regressors": "seasonal"},
    "lm, trend": {"test": "lm", "regressors": "trend"},
}
WALD_OF_DS: dict[str, dict[str, Any]] = {"wald of ds": {"test": "wald", **OF_DS}}
WHITE = SARFIMA(period=12)

TESTS = [
    Design("d = 0.3", NOISE, "exact_ml", {}, RESIDUAL | _tests("lm", "wald", null={"d": 0.3})),
    Design("d = 0.3", NOISE, "gph", {}, RESIDUAL | _tests("wald", null={"d": 0.3})),
    Design("d = 0.3", NOISE, "local_whittle", {}, RESIDUAL | _tests("wald", null={"d": 0.3})),
    Design("d = 0.3, 15% missing", NOISE, "exact_ml", {}, RESIDUAL, missing=0.15, sizes=SHORT),
    Design(
        "d = 0.3, heavy tails",
        NOISE,
        "exact_ml",
        {},
        _tests("portmanteau", "squared_portmanteau"),
        heavy_tails=True,
    ),
    Design("d = 0.3, ar1 = 0.9", PERSISTENT, "css", AR, RESIDUAL),
    Design("d = 0.3, ar1 = 0.9", PERSISTENT, "whittle", AR, RESIDUAL),
    Design("d = 0.3, dummies", NOISE, "css", {"regressors": "seasonal:12"}, RESIDUAL),
    Design("ar1 = 0.5", ARFIMA(0, [0.5]), "css", AR, _tests("lm")),
    Design(
        "d = 1.4",
        ARFIMA(1.4, mean=10),
        "css",
        {"centre": "estimate"},
        RESIDUAL | _tests("lm", "wald", null={"d": 1.4}),
        from_zero=True,
    ),
    Design(
        "white noise, period 12",
        WHITE,
        "css",
        MONTHLY,
        _tests("k_factor_lm") | DUMMIES | WALD_OF_DS,
    ),
    Design("white noise, period 12", WHITE, "whittle", MONTHLY, WALD_OF_DS),
    Design("GARCH", GARCH, "garch_ml", ONE_ONE, RESIDUAL | LING_LI),
    Design("GARCH, heavy tails", GARCH, "garch_ml", ONE_ONE, LING_LI, heavy_tails=True),
]
