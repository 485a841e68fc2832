"""The kinds of statistic, each with the margin beyond which a gap matters."""

from mcsim import checks
from mcsim.errors import located
from mcsim.measures.table import measure
from mcsim.registry.experiment import Experiment
from mcsim.registry.references import STATISTICS
from mcsim.registry.schema import Settings
from mcsim.registry.statistic_options import built_in_behind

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


def kind_of(statistic: str, experiment: Experiment) -> str:
    kind = measure(built_in_behind(experiment, statistic)).kind
    return "rate" if kind == "probability" else kind


def check_margins(settings: Settings) -> None:
    named = [*MARGINS, *(settings.table.statistics or STATISTICS), *settings.statistics]
    with located("margins"):
        for name in settings.margins:
            checks.one_of("kind or statistic", name, named)
