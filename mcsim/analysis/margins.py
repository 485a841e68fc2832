"""The gap from a published number that matters. `docs/verdicts.md` gives the reasons."""

import math

from mcsim.analysis.noise import Noise
from mcsim.registry.margins import MARGINS
from mcsim.registry.schema import AbsoluteMargin, Settings

_RAREST_RATE = 0.01


def margin(settings: Settings, statistic: str, kind: str, published: float, noise: Noise) -> float:
    """No yardstick grows with our own value or error, which outliers could make huge."""
    share = settings.margins.get(statistic, settings.margins.get(kind, MARGINS[kind]))
    if isinstance(share, AbsoluteMargin):
        return share.absolute
    return share * _yardstick(kind, published if noise.base is None else noise.base, noise)


def _yardstick(kind: str, value: float, noise: Noise) -> float:
    width = noise.width if math.isfinite(noise.width) else 0.0
    match kind:
        case "location":
            return width or abs(value)
        case "quantile":
            return max(width, abs(value - noise.centre))
        case "rate":
            rate = min(max(value, _RAREST_RATE), 1 - _RAREST_RATE)
            return math.sqrt(rate * (1 - rate))
        case "ratio":
            return abs(1 + value)
        case "criterion":
            return 1.0
        case "other":
            return max(abs(value), 2 * width)
    return abs(value)
