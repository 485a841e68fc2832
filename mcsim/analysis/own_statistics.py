"""Computing the statistics that a study or a plug-in brings."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from mcsim.errors import RunError
from mcsim.measures import statistics
from mcsim.measures.statistics import Draws, Number, Statistic
from mcsim.registry import generators
from mcsim.registry.experiment import Call
from mcsim.registry.functions import describe
from mcsim.registry.own_statistics import FIELDS


def own_statistic(name: str, call: Call, factors: Mapping[str, Any]) -> Statistic:
    """It gets the estimates and, by name, any of `FIELDS` and the factors."""
    given = {
        key: value
        for key, value in factors.items()
        if key in call.wants and key not in ("se", "pvalue")
    }
    fields = [key for key in FIELDS if key in call.wants and key not in given]

    def applied(function: Callable[..., Any], draws: Draws) -> Any:
        # Copies, so that a function that sorts in place cannot unpair the replications.
        arrays = {key: np.array(getattr(draws, key))[()] for key in fields}
        return function(np.array(draws.values), **arrays, **given)

    def compute(draws: Draws) -> Number:
        try:
            with call.loaded() as code, generators.global_streams_kept():
                generators.reseed(0)
                if not call.action:
                    function = partial(code, **call.options)
                    return statistics.bootstrapped(lambda d: float(applied(function, d)), draws)
                statistic = call.instance(code)
                if hasattr(statistic, "influence"):
                    influence = np.asarray(applied(statistic.influence, draws), dtype=float)
                    if influence.shape != draws.status.shape:
                        raise ValueError("influence must give one number for each replication")
                    return statistics.from_influence(
                        float(applied(statistic.compute, draws)), influence
                    )
                return statistics.bootstrapped(
                    lambda d: float(applied(statistic.compute, d)), draws
                )
        except Exception as error:
            raise RunError(
                f"the statistic {name} failed: {describe(error, call.function)}. The replications "
                "are stored: correct it and run again."
            ) from None

    return Statistic(("values", *fields), compute)
