"""The one rule for comparing a number with the published one. `docs/verdicts.md` explains it."""

import math
from dataclasses import dataclass

from scipy import special

from mcsim.analysis.noise import Noise
from mcsim.measures.statistics import Number
from mcsim.registry.published import Printed

REPRODUCED, DIFFERS, INCONCLUSIVE = VERDICTS = ("reproduced", "differs", "inconclusive")
THRESHOLD = 3.0
CHANCE = math.erfc(THRESHOLD / math.sqrt(2))  # that a sound number differs
FEWEST_REPLICATIONS = 30
BLIND = 5.0  # A comparison that would miss a gap of so many margins is no evidence of agreement.

TOO_FEW = f"Fewer than {FEWEST_REPLICATIONS} replications entered this number."
DOMINATED = "A few replications dominate this statistic, so its error says little."
NO_ERROR = "This number has no Monte Carlo error to judge it by."
TOO_NOISY = "The Monte Carlo error is too large for agreement to mean anything."
HEAVY_TAILED = "The gap is over three errors, but the tails are too heavy to trust that error."
UNEXPLAINED = "The cause is unknown."
OTHER_READING = "It differs under this reading. The notes describe the default one."
BY_CHANCE = " Chance alone puts about one number in 370 beyond |z| = 3."


@dataclass(frozen=True)
class Judgement:
    verdict: str
    detectable: float  # the smallest gap that would have differed
    margin: float
    material: bool = False  # it differs, and by more than the margin
    z: float = math.nan
    threshold: float = THRESHOLD  # the |z| beyond which it differs
    simulated_share: float = 0.0  # of z's variance; the rest is the paper's rounding
    reason: str | None = None  # why it is inconclusive


def threshold_of(carriers: float) -> float:
    """Student's t takes the place of the normal law where few replications carry an error."""
    if carriers >= FEWEST_REPLICATIONS:
        return THRESHOLD
    return float(-special.stdtrit(carriers, CHANCE / 2))


def judge_simulated(
    number: Number,
    replications: int,
    printed: Printed,
    margin: float,
    noise: Noise,
    is_rate: bool = False,
) -> Judgement:
    ratio = replications / (printed.replications or math.inf)
    variance, threshold = number.mcse**2, threshold_of(noise.carriers)
    if is_rate and replications:
        variance, threshold = _pooled_variance(number, replications, printed, ratio), THRESHOLD
    simulated = variance * (1 + ratio)
    error = math.sqrt(simulated + printed.unit**2 / 12)
    gap = number.value - printed.value
    z = gap / error
    if replications < FEWEST_REPLICATIONS:
        return Judgement(INCONCLUSIVE, math.inf, margin, z=z, threshold=math.inf, reason=TOO_FEW)
    if number.unstable or math.isnan(z):
        why = DOMINATED if number.unstable else NO_ERROR
        return Judgement(INCONCLUSIVE, math.inf, margin, z=z, threshold=math.inf, reason=why)
    outlier = 0.0  # What one wild replication, of a kind that we did not meet, could add.
    if threshold > THRESHOLD and noise.tail:
        outlier = noise.tail.reach(ratio or 1.0, CHANCE)
        threshold = max(threshold, outlier / error)
    if abs(z) > threshold:
        verdict, reason = DIFFERS, None
    elif abs(z) > THRESHOLD:
        verdict, reason = INCONCLUSIVE, HEAVY_TAILED
    elif max(THRESHOLD * math.sqrt(simulated), outlier) > BLIND * margin + printed.unit:
        verdict, reason = INCONCLUSIVE, TOO_NOISY
    else:
        verdict, reason = REPRODUCED, None
    material = verdict == DIFFERS and abs(gap) > margin
    share = simulated / error**2
    return Judgement(verdict, threshold * error, margin, material, z, threshold, share, reason)


def _pooled_variance(number: Number, replications: int, printed: Printed, ratio: float) -> float:
    """A rate's variance at the rate that both studies would share, if that is the larger.

    A rare event that we happened to see seldom would otherwise get too small an error.
    """
    pooled = (ratio * number.value + printed.value) / (ratio + 1)
    return max(number.mcse**2, pooled * (1 - pooled) / replications)


def judge_exact(value: float, printed: Printed, margin: float) -> Judgement:
    gap = abs(value - printed.value)
    if gap <= printed.unit * (1 + 1e-9):
        return Judgement(REPRODUCED, printed.unit, margin)
    return Judgement(DIFFERS, printed.unit, margin, material=not gap <= margin)
