"""The kinds of statistic, each with the margin beyond which a gap matters."""

from mcsim import checks
from mcsim.errors import located
from mcsim.registry.references import QUANTILE, RATES, STATISTICS
from mcsim.registry.schema import Settings

# Each is a share of its kind's yardstick, which `analysis.margins` computes.
MARGINS = {
    "location": 0.2,
    "quantile": 0.2,
    "scale": 0.1,
    "squared_scale": 0.2,
    "rate": 0.1,
    "ratio": 0.1,
    "criterion": 2.0,
    "other": 0.1,
}
_MEMBERS = {
    "location": ("mean", "bias", "median"),
    "scale": (
        *("sd", "rmse", "rms", "spread", "mae", "interval_width"),
        *("mean_se", "root_mav", "asymptotic_se", "se"),
    ),
    "squared_scale": ("mse", "variance"),
    "rate": (*RATES, "pvalue"),
    "ratio": ("relative_bias", "relative_precision", "relative_se_error"),
    "criterion": ("loglik", "aic", "bic"),
}
_KINDS = {name: kind for kind, names in _MEMBERS.items() for name in names}


def kind_of(statistic: str, settings: Settings) -> str:
    if section := settings.statistics.get(statistic):
        if section.function is not None:
            return "other"
        statistic = section.statistic or statistic
    return "quantile" if QUANTILE.fullmatch(statistic) else _KINDS.get(statistic, "other")


def check_margins(settings: Settings) -> None:
    named = [*MARGINS, *(settings.table.statistics or STATISTICS), *settings.statistics]
    with located("margins"):
        for name in settings.margins:
            checks.one_of("kind or statistic", name, named)
