"""The built-in statistics. To add one, add its entry to `MEASURES`.

They include those of Morris, White and Crowther (2019). Each error comes from the replications'
influences, so it needs no normality.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from mcsim import status
from mcsim.arrays import Floats
from mcsim.measures import statistics
from mcsim.measures.statistics import (
    Draws,
    Number,
    Statistic,
    from_influence,
    mean,
    quantile,
    rate,
    root_mean_square,
)

QUANTILE = re.compile(r"q(?!0+$)(\d+)")
# Half the step, in SDs of the estimates, over which coverage's slope in its centre is taken.
_SLOPE_STEP = 0.25


@dataclass(frozen=True)
class Choices:
    """What a study chose for a statistic, in one cell."""

    level: float | None = None
    null_value: float | None = None
    alternative: str | None = None


@dataclass(frozen=True)
class Measure:
    kind: str  # sets its margin; a "rate" may also be shown in percent
    make: Callable[[Choices, Draws], Statistic] | None = None  # None if it needs more than draws
    best: str | float | None = None  # "smallest", "largest", "truth", "level" or the ideal value
    options: tuple[str, ...] = ()  # the keys of [statistics.NAME] that only some take
    rejects: bool = False  # whether it is a test's rate of rejection


def _squares(x: Floats) -> Floats:
    """Squared deviations, scaled so that their mean is the unbiased variance."""
    return np.asarray((x - x.mean()) ** 2 * (len(x) / (len(x) - 1) if len(x) > 1 else math.nan))


def _ratio(above: Floats, below: Floats, exponent: float) -> Number:
    """(mean(above) / mean(below)) ** exponent - 1, for paired values."""
    if not below.mean() > 0:
        return Number(math.nan)
    ratio = above.mean() / below.mean()
    slope = exponent * ratio ** (exponent - 1) / below.mean() if ratio else 0.0
    return from_influence(ratio**exponent - 1, slope * (above - ratio * below))


def _relative_bias(draws: Any) -> Number:
    if np.any(np.equal(draws.truth, 0)):
        return Number(math.nan)
    return mean((draws.values - draws.truth) / draws.truth)


def _errors(draws: Any) -> Floats:
    """What scatters: the estimates or, where each sample has its own truth, their errors."""
    return np.asarray(draws.values - draws.truth if np.ndim(draws.truth) else draws.values)


def _limits(draws: Any, level: float | None) -> tuple[Floats, Floats]:
    if level is None:
        return draws.lower, draws.upper
    half = special.ndtri((1 + level) / 2) * draws.se
    return draws.values - half, draws.values + half


def _bias_eliminated_coverage(draws: Any, level: float | None) -> Number:
    """Coverage of the estimates' mean. The error includes that of the mean itself."""
    (lower, upper), errors = _limits(draws, level), _errors(draws)
    centre = errors.mean() + (draws.truth if np.ndim(draws.truth) else 0)

    def covers(shift: float) -> Any:
        return (lower <= centre + shift) & (centre + shift <= upper)

    covered, step = covers(0), _SLOPE_STEP * errors.std()
    if covered.all() or not covered.any() or not step:
        return rate(covered)
    slope = (covers(step).mean() - covers(-step).mean()) / (2 * step)
    return from_influence(covered.mean(), covered + slope * errors, can_be_dominated=False)


def _interval_width(draws: Any, level: float | None) -> Number:
    lower, upper = _limits(draws, level)
    widths = upper - lower
    return mean(widths) if np.isfinite(widths).all() else Number(math.inf)


def _wald_rejections(draws: Any, null: float, alternative: str, level: float) -> Number:
    gap = draws.values - null
    if alternative == "two_sided":
        gap, level = np.abs(gap), level / 2
    elif alternative == "less":
        gap = -gap
    return rate((gap >= -special.ndtri(level) * draws.se) & ((gap != 0) | (draws.se > 0)))


def _coverage(draws: Any, level: float | None) -> Number:
    if level is None:
        return rate((draws.lower <= draws.truth) & (draws.truth <= draws.upper))
    return rate(np.abs(draws.values - draws.truth) <= special.ndtri((1 + level) / 2) * draws.se)


def _relative_precision(draws: Any) -> Number:
    reference = replace(draws, values=draws.reference)
    return _ratio(_squares(_errors(reference)), _squares(_errors(draws)), 1)


def _of(needs: str, compute: Callable[[Any], Number]) -> Callable[[Choices, Draws], Statistic]:
    return lambda choices, draws: Statistic(tuple(needs.split()), compute)


def _of_interval(
    needs: str, compute: Callable[..., Number]
) -> Callable[[Choices, Draws], Statistic]:
    """The returned interval is used, unless a level is given and there is a standard error."""

    def make(choices: Choices, draws: Draws) -> Statistic:
        has_interval = draws.lower is not None and draws.upper is not None
        if has_interval and (choices.level is None or draws.se is None):
            return Statistic(("lower", "upper", *needs.split()), partial(compute, level=None))
        level = choices.level or 0.95
        return Statistic(("values", "se", *needs.split()), partial(compute, level=level))

    return make


def _rejections(choices: Choices, draws: Draws, prefers_wald: bool) -> Statistic:
    level = choices.level or 0.05
    states_test = choices.null_value is not None or choices.alternative is not None
    if states_test or (prefers_wald and draws.se is not None):
        null, alternative = choices.null_value or 0.0, choices.alternative or "two_sided"
        test = partial(_wald_rejections, null=null, alternative=alternative, level=level)
        return Statistic(("values", "se"), test)
    return Statistic(("pvalue",), lambda d: rate(d.pvalue <= level))


_WALD = ("null_value", "alternative")
MEASURES = {
    "mean": Measure("location", _of("values", lambda d: mean(d.values)), "truth"),
    "bias": Measure("location", _of("values truth", lambda d: mean(d.values - d.truth)), 0.0),
    "median": Measure("location", _of("values", lambda d: quantile(d.values, 0.5)), "truth"),
    "sd": Measure(
        "scale", _of("values", lambda d: statistics.standard_deviation(d.values)), "smallest"
    ),
    "rmse": Measure(
        "scale", _of("values truth", lambda d: root_mean_square(d.values - d.truth)), "smallest"
    ),
    "rms": Measure("scale", _of("values", lambda d: root_mean_square(d.values)), "smallest"),
    "spread": Measure("scale", _of("values", lambda d: statistics.spread(d.values)), "smallest"),
    "mae": Measure(
        "scale", _of("values truth", lambda d: mean(np.abs(d.values - d.truth))), "smallest"
    ),
    "mse": Measure(
        "squared_scale", _of("values truth", lambda d: mean((d.values - d.truth) ** 2)), "smallest"
    ),
    "variance": Measure(
        "squared_scale", _of("values", lambda d: mean(_squares(d.values))), "smallest"
    ),
    "mean_se": Measure("scale", _of("se", lambda d: mean(d.se))),
    "root_mav": Measure("scale", _of("se", lambda d: root_mean_square(d.se))),
    "relative_bias": Measure("ratio", _of("values truth", _relative_bias), 0.0),
    "relative_precision": Measure(
        "ratio", _of("values reference", _relative_precision), "largest", ("reference",)
    ),
    "relative_se_error": Measure(
        "ratio", _of("values se", lambda d: _ratio(d.se**2, _squares(_errors(d)), 0.5)), 0.0
    ),
    "coverage": Measure("rate", _of_interval("truth", _coverage), "level"),
    "bias_eliminated_coverage": Measure(
        "rate", _of_interval("values", _bias_eliminated_coverage), "level"
    ),
    "interval_width": Measure("scale", _of_interval("", _interval_width), "smallest"),
    "rejection_rate": Measure(
        "rate", partial(_rejections, prefers_wald=False), options=_WALD, rejects=True
    ),
    "power": Measure("rate", partial(_rejections, prefers_wald=True), options=_WALD, rejects=True),
    "failure_rate": Measure(
        "rate", _of("status", lambda d: rate(d.status >= status.NOT_CONVERGED)), "smallest"
    ),
    "bound_rate": Measure("rate", _of("status", lambda d: rate(d.status == status.ON_BOUND))),
    # These need another cell, a model's theory or a real series, which `analysis.summary` has.
    "size_adjusted_power": Measure("rate", best="largest", rejects=True),
    "asymptotic_se": Measure("scale"),
    "limiting_power": Measure("rate", rejects=True),
    "estimate": Measure("other"),
    "se": Measure("scale"),
    "statistic": Measure("other"),
    "pvalue": Measure("probability"),
    "loglik": Measure("criterion"),
    "aic": Measure("criterion"),
    "bic": Measure("criterion"),
}


def measure(name: str) -> Measure:
    """The digits of a name such as q025 are a level. An unknown name is of the kind "other"."""
    if digits := QUANTILE.fullmatch(name):
        level = float("0." + digits[1])
        return Measure("quantile", _of("values", lambda d: quantile(d.values, level)))
    return MEASURES.get(name) or Measure("other")


def built_in(name: str, draws: Draws, **choices: Any) -> Statistic | None:
    """The statistic of this name, or None if the draws alone cannot give it."""
    make = measure(name).make
    return make(Choices(**choices), draws) if make else None


def with_reference(draws: Draws, reference: Draws | None) -> Draws:
    """The draws, beside the reference estimator's estimates from the same samples."""
    if reference is None or reference.values is None:
        return draws
    shared = slice(min(len(draws.status), len(reference.status)))
    usable = np.isfinite(reference.values) & (reference.status != status.ERROR)
    return replace(draws.take(shared), reference=np.where(usable, reference.values, np.nan)[shared])
