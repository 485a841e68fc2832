"""The further performance measures of Morris, White and Crowther (2019), and Wald tests.

As in `statistics`, each error comes from the replications' influences, so it needs no normality.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from mcsim.analysis import statistics
from mcsim.analysis.statistics import Draws, Number, Statistic, from_influence
from mcsim.arrays import Floats
from mcsim.registry import expressions
from mcsim.registry.schema import StatisticSection

# Half the step, in SDs of the estimates, over which coverage's slope in its centre is taken.
_SLOPE_STEP = 0.25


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
    return statistics.mean((draws.values - draws.truth) / draws.truth)


def _errors(draws: Any) -> Floats:
    """What scatters: the estimates or, where each sample has its own truth, their errors."""
    return np.asarray(draws.values - draws.truth if np.ndim(draws.truth) else draws.values)


def _limits(draws: Any, level: float | None) -> tuple[Floats, Floats]:
    if level is None:
        lower = np.full(len(draws.status), -np.inf) if draws.lower is None else draws.lower
        return lower, np.full(len(lower), np.inf) if draws.upper is None else draws.upper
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
        return statistics.rate(covered)
    slope = (covers(step).mean() - covers(-step).mean()) / (2 * step)
    return from_influence(covered.mean(), covered + slope * errors, can_be_dominated=False)


def _interval_width(draws: Any, level: float | None) -> Number:
    lower, upper = _limits(draws, level)
    widths = upper - lower
    return statistics.mean(widths) if np.isfinite(widths).all() else Number(math.inf)


def _wald_rejections(draws: Any, null: float, alternative: str, level: float) -> Number:
    gap = draws.values - null
    if alternative == "two_sided":
        gap, level = np.abs(gap), level / 2
    elif alternative == "less":
        gap = -gap
    return statistics.rate(
        (gap >= -special.ndtri(level) * draws.se) & ((gap != 0) | (draws.se > 0))
    )


def _of_interval(name: str, level: float | None, draws: Draws) -> Statistic:
    """As for coverage, the returned interval is used unless a level is given."""
    returned = tuple(side for side in ("lower", "upper") if getattr(draws, side) is not None)
    width = name == "interval_width"
    compute = _interval_width if width else _bias_eliminated_coverage
    if returned and (level is None or draws.se is None):
        return Statistic(returned if width else ("values", *returned), partial(compute, level=None))
    return Statistic(("values", "se"), partial(compute, level=level or 0.95))


_PLAIN = {
    "mse": Statistic(("values", "truth"), lambda d: statistics.mean((d.values - d.truth) ** 2)),
    "mae": Statistic(("values", "truth"), lambda d: statistics.mean(np.abs(d.values - d.truth))),
    "variance": Statistic(("values",), lambda d: statistics.mean(_squares(d.values))),
    "relative_bias": Statistic(("values", "truth"), _relative_bias),
    "relative_se_error": Statistic(
        ("values", "se"), lambda d: _ratio(d.se**2, _squares(_errors(d)), 0.5)
    ),
    "relative_precision": Statistic(
        ("values", "reference"),
        lambda d: _ratio(
            _squares(_errors(replace(d, values=d.reference))), _squares(_errors(d)), 1
        ),
    ),
}


def with_reference(draws: Draws, reference: Draws | None) -> Draws:
    """The draws, beside the reference estimator's estimates from the same samples."""
    if reference is None or reference.values is None:
        return draws
    shared = slice(min(len(draws.status), len(reference.status)))
    usable = Statistic(("values",), statistics.mean).usable(reference)
    return replace(draws.take(shared), reference=np.where(usable, reference.values, np.nan)[shared])


def built_in(
    name: str, section: StatisticSection, draws: Draws, factors: Mapping[str, Any]
) -> Statistic | None:
    """The built-in statistic of this name with its section's options, or None."""
    states_test = section.null_value is not None or section.alternative is not None
    if name == "power" and draws.se is None and not states_test:
        name = "rejection_rate"
    if name == "power" or (name == "rejection_rate" and states_test):
        null = section.null_value or 0.0
        test = partial(
            _wald_rejections,
            null=expressions.evaluate(null, factors) if isinstance(null, str) else null,
            alternative=section.alternative or "two_sided",
            level=section.level or 0.05,
        )
        return Statistic(("values", "se"), test)
    if name in ("bias_eliminated_coverage", "interval_width"):
        return _of_interval(name, section.level, draws)
    return _PLAIN.get(name) or statistics.built_in(name, section.level, draws)
