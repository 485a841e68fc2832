"""The parametric bootstrap: a study whose process is the fitted model."""

import tempfile
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from mcsim import checks, plugins
from mcsim.api.studies import Study, run
from mcsim.errors import InputError
from mcsim.estimators import Fit
from mcsim.estimators.resampling import Resampling


@dataclass(frozen=True)
class Bootstrap:
    """What `bootstrap` returns.

    Attributes
    ----------
    summary : pandas.DataFrame
        A row for each parameter: ``estimate``, ``bias``, ``se``, ``lower`` and ``upper``.
    draws : pandas.DataFrame
        A row for each replication: its status and its estimates.
    failures : int
        The replications that could not be fitted.
    message : str
        The fit's own cautions, if any. Resampling a doubtful fit does not remove the doubt.
    """

    summary: pd.DataFrame
    draws: pd.DataFrame
    failures: int
    message: str = ""

    def __repr__(self) -> str:
        return f"{self.summary}\n{self.message}".rstrip()


def bootstrap(
    fit: Fit,
    reps: int = 1000,
    *,
    seed: int = 0,
    level: float = 0.95,
    intervals: Literal["pivotal", "percentile"] = "pivotal",
    client: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Bootstrap:
    """Simulate the fitted model, and refit each series from the estimates.

    The innovations are normal, or Student's t if the fit's are. The regressors, gaps and
    irregular times are those of the data.

    Parameters
    ----------
    fit : Fit
        Of one series.
    reps, seed : int
        The number of replications, and their seed.
    level : float
        The intervals' coverage.
    intervals : {"pivotal", "percentile"}
        "pivotal" takes the critical values of the signed likelihood ratio from the replications,
        or those of the t ratio for a parameter without a profile. "percentile" gives the
        estimates' own quantiles, which count any bias twice.
    client, workers, scheduler, progress : optional
        As for `run`.

    Returns
    -------
    Bootstrap
        With ``summary``, ``draws``, ``failures`` and ``message``.
    """
    if not isinstance(fit, Fit):
        raise InputError("bootstrap takes the result of mcsim.fit. Fit the series first.")
    checks.probability("level", level)
    checks.one_of("kind of interval", intervals, ("pivotal", "percentile"))
    resampling = Resampling(fit)
    study = Study(
        "bootstrap",
        process=resampling.process(),
        grid={"n": [fit.record.sample.n]},
        estimators={"refit": plugins.batch(resampling.refit(intervals == "pivotal"))},
        table={"statistics": ["failure_rate"]},
    )
    where = {"client": client, "workers": workers, "scheduler": scheduler}
    with tempfile.TemporaryDirectory("-mcsim") as out:
        table = run(study, reps=reps, seed=seed, out=out, progress=progress, **where).replications()
    failed = table["status"] == "error"
    if failed.all():
        raise InputError(f"no replication could be fitted: {table['message'].iloc[0]}")
    estimates = pd.Series(resampling.estimates)
    draws, pivots = (
        table.reindex(columns=resampling.keys(kind)).set_axis(estimates.index, axis=1)
        for kind in ("value", "pivot")
    )
    good = draws[~failed]
    summary = pd.DataFrame(
        {"estimate": estimates, "bias": good.mean() - estimates, "se": good.std()}
    )
    for name in estimates.index:
        if intervals == "pivotal":
            ends = resampling.interval(name, pivots.loc[~failed, name].to_numpy(), level)
        else:
            ends = tuple(good[name].quantile([(1 - level) / 2, (1 + level) / 2]))
        summary.loc[name, ["lower", "upper"]] = ends
    rows = pd.concat([table["status"], draws], axis=1)
    return Bootstrap(summary, rows, int(failed.sum()), fit.message)
