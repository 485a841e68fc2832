"""Each design as an ordinary study, and its results as one table."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

import mcsim
from calibration.designs import MAIN_SIZE, Design
from mcsim.estimators.resampling import Resampling

STEPS = 5  # the values that are held out, to be forecast
SIZE = 0.05
RESAMPLES = 99
MOST_ERRORS = 0.08  # the rate beyond which an interval or a test needs a caution


def _regressor(n: int) -> Any:
    return mcsim.ARFIMA(0, [0.7]).simulate(n + STEPS, rng=0)


def process_of(design: Design) -> Callable[..., Any]:
    sampling: dict[str, Any] = {"innovations": "t", "df": 5} if design.heavy_tails else {}
    if design.from_zero:
        sampling["burn_in"] = 0

    @mcsim.batch
    def draw(rng: Any, n: int, size: int) -> Any:
        series = design.model.simulate(n + STEPS, size, rng, **sampling)
        series[:, :n][rng.random((size, n)) < design.missing] = np.nan
        return series + _regressor(n) if design.with_regressor else series

    return draw


def estimator_of(design: Design) -> Callable[..., Any]:
    """For each interval or test: whether it erred, and whether it erred with no caution."""
    truth = design.model.true_values | {
        "df": 5,
        "x1": 1.0,
        "trend": design.model.params.get("drift", 0.0),
    }

    @mcsim.batch
    def assess(rows: Any) -> dict[str, Any]:
        n, options, future = rows.shape[1] - STEPS, dict(design.options), None
        if design.with_regressor:
            options["regressors"], future = np.split(_regressor(n), [n])
        fit = mcsim.fit(rows[:, :n], design.method, **options)
        errs = {}
        for label, test in design.tests.items():
            errs[label] = mcsim.diagnose(fit, **test).pvalue < SIZE
        if not design.tests:
            for name, (lower, upper) in (
                _bootstrap(fit, design) if design.bootstrap else fit.conf_int()
            ).items():
                value = truth.get(name, 0.0)
                errs[name] = ~((lower <= value) & (value <= upper))
        if not design.tests and n == MAIN_SIZE:
            inside = _forecasts_cover(fit, rows[:, n:], future)
            errs |= {"forecast 1": ~inside[:, 0], f"forecast {STEPS}": ~inside[:, -1]}
        is_silent = fit.message == ""
        columns = {"cautioned": ~is_silent}
        for name, erred in errs.items():
            columns |= {f"errs: {name}": erred, f"silently: {name}": erred & is_silent}
        for name, errors in fit.se.items():
            columns[f"lacks: {name}"] = np.isnan(errors)
        return columns

    return assess


def _bootstrap(fit: mcsim.Fit, design: Design) -> dict[str, Any]:
    """The steps of `mcsim.bootstrap`, without a run of its own for every series."""
    ends = np.full((len(fit.params), 2, len(fit.series)), np.nan)
    for row, series in enumerate(fit.series):
        resampling = Resampling(mcsim.fit(series, design.method, **design.options))
        rng = np.random.default_rng(series.view(np.uint64)[:4])
        draws = resampling.process()["model"].simulate(len(series), RESAMPLES, rng)
        columns = resampling.refit(with_pivots=True)(draws)
        for i, (name, key) in enumerate(zip(fit.params, resampling.keys("pivot"), strict=True)):
            ends[i, :, row] = resampling.interval(name, columns[key], 1 - SIZE)
    return dict(zip(fit.params, ends, strict=True))


def _forecasts_cover(fit: mcsim.Fit, following: Any, future: Any) -> Any:
    inside = np.zeros(following.shape, bool)
    for row, values in enumerate(following):
        try:
            forecast = fit[row].forecast(STEPS, regressors=future)
        except mcsim.InputError:  # No forecast counts as a miss.
            continue
        inside[row] = (forecast.lower <= values) & (values <= forecast.upper)
    return inside


def rates(
    designs: Sequence[Design], sizes: Sequence[int], reps: int, **settings: Any
) -> pd.DataFrame:
    """A row for each design, n and interval or test: `errs`, `silently` and `cautioned`.

    The settings go to `mcsim.run`.
    """
    studies = [
        mcsim.Study(
            f"calibration/design{number}",
            replications=reps // 3 if design.is_slow else reps,
            process=process_of(design),
            grid={"n": [n for n in sizes if n in design.sizes]},
            estimators={"assess": estimator_of(design)},
            table={"statistics": ["mean"]},
        )
        for number, design in enumerate(designs)
    ]
    result, rows = mcsim.run(studies, **settings), []
    for number in range(len(designs)):
        summary = result[f"calibration/design{number}"].summary.query("statistic == 'mean'")
        for n, cell in summary.groupby("n"):
            means = cell.set_index("target")["value"]
            for name in (
                key.removeprefix("errs: ") for key in means.index if key.startswith("errs")
            ):
                if name == "sigma2" or means.get(f"lacks: {name}") == 1:
                    continue  # The one repeats sigma, and the method never estimates the other.
                shares = means[f"errs: {name}"], means[f"silently: {name}"], means["cautioned"]
                rows.append((number, n, name, *shares))
    return pd.DataFrame(rows, columns=["design", "n", "of", "errs", "silently", "cautioned"])
