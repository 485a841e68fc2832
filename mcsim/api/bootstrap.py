"""The parametric bootstrap: a study whose process is the fitted model."""

import dataclasses
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim import checks
from mcsim.api.result import Result
from mcsim.api.running import Request, execute
from mcsim.api.studies import Study
from mcsim.clusters.connection import ClusterChoice
from mcsim.errors import InputError
from mcsim.estimators import Fit
from mcsim.processes import CARFIMA
from mcsim.processes.linear import LinearProcess
from mcsim.registry.build import Overrides, build_all


@dataclass(frozen=True)
class Bootstrap:
    """`summary` has a row for each parameter; `draws` has one for each replication."""

    summary: pd.DataFrame
    draws: pd.DataFrame
    failures: int

    def __repr__(self) -> str:
        return str(self.summary)


def bootstrap(
    fit: Fit,
    reps: int = 1000,
    *,
    seed: int = 0,
    level: float = 0.95,
    client: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Bootstrap:
    """Simulate the fitted model with normal innovations, and refit each series from the estimates.

    The intervals are percentile intervals. Gaps and irregular times are those of the data.
    """
    if not isinstance(fit, Fit):
        raise InputError("bootstrap takes the result of mcsim.fit. Fit the series first.")
    checks.probability("level", level)
    experiments = build_all([_study(fit)._draft], Overrides(reps, seed))
    where = ClusterChoice(workers, scheduler, client=client)
    with tempfile.TemporaryDirectory("-mcsim") as out:
        found = Result(
            execute(experiments, Request(Path(out), where, progress=progress))
        ).replications()
    estimates = {name: x for name, x in fit.params.items() if name in found}
    for name, whole in zip(("d", "ds"), fit._method.lags_differenced, strict=False):
        if name in found:
            found[name] += whole
    if "drift" in fit.params and "mean" in found:
        found, estimates = found.rename(columns={"mean": "drift"}), fit.params
    working = fit._working_model()
    if isinstance(working, LinearProcess) and any(working._differences()):  # It has no mean.
        estimates = {k: v for k, v in estimates.items() if k not in ("mean", "drift")}
    failed = found["status"] == "error"
    draws = found.loc[~failed, list(estimates)]
    summary = pd.DataFrame({"estimate": pd.Series(estimates), "se": draws.std()})
    summary.insert(1, "bias", draws.mean() - summary["estimate"])
    summary["lower"], summary["upper"] = (
        draws.quantile((1 + side * level) / 2) for side in (-1, 1)
    )
    return Bootstrap(summary, found[["status", *estimates]], int(failed.sum()))


def _study(fit: Fit) -> Study:
    """It works on the differenced series, whose own model is known exactly."""
    method, series = fit._method, fit._single()._centred()
    model = dataclasses.replace(fit._working_model(), mean=fit._centre())  # type: ignore[call-arg]
    options = method.model_dump(
        exclude_unset=True, exclude={"differences", "seasonal_differences", "starts"}
    )
    for key in ("fixed", "bounds"):
        if key in options:
            taken = dict(zip(("d", "ds"), method.lags_differenced, strict=False))
            options[key] = {
                k: np.subtract(v, taken.get(k, 0)).tolist() for k, v in options[key].items()
            }
    if "start" in type(method).model_fields:
        options["start"] = "truth"
    process: Any = {"model": getattr(method, "family", "arfima"), **model.params}
    gaps, times = np.isnan(series), getattr(method, "times", None)
    if gaps.any() or times is not None:
        factor = None
        if isinstance(model, CARFIMA) and times is not None:
            factor = np.linalg.cholesky(model._covariance_at(np.array(times)))

        def process(rng: Any, n: int) -> Any:
            if factor is None:
                return np.where(gaps, np.nan, model.simulate(n, rng=rng))
            return np.where(gaps, np.nan, model.params["mean"] + factor @ rng.standard_normal(n))

    estimators = {"refit": {"method": method.name, **options}}
    keys = {"process": process, "grid": {"n": [len(series)]}, "estimators": estimators}
    truth = model.params if callable(process) else {}
    return Study("bootstrap", truth=truth, table={"statistics": ["failure_rate"]}, **keys)
