"""The one rule for comparing a number with the published one. `docs/verdicts.md` explains it."""

import math

from mcsim.registry.published import Printed

REPRODUCED, DIFFERS, INCONCLUSIVE = VERDICTS = ("reproduced", "differs", "inconclusive")
THRESHOLD = 3.0
CHANCE = math.erfc(THRESHOLD / math.sqrt(2))  # that a sound number differs
FEWEST_REPLICATIONS = 30

TOO_FEW = f"Fewer than {FEWEST_REPLICATIONS} replications entered this number."
DOMINATED = "A few replications dominate this statistic, so its error says little."
UNEXPLAINED = "The cause is unknown."
OTHER_READING = "It differs under this reading. The notes describe the default one."
BY_CHANCE = " Chance alone puts about one number in 370 beyond |z| = 3."


def judge_simulated(
    value: float, mcse: float, replications: int, unstable: bool, printed: Printed
) -> tuple[float, str, str | None]:
    """z, the verdict, and the reason for an inconclusive one."""
    paper_variance = mcse**2 * replications / (printed.replications or math.inf)
    z = (value - printed.value) / math.sqrt(mcse**2 + paper_variance + printed.unit**2 / 12)
    if replications < FEWEST_REPLICATIONS:
        return z, INCONCLUSIVE, TOO_FEW
    if unstable or math.isnan(z):
        return z, INCONCLUSIVE, DOMINATED
    return z, REPRODUCED if abs(z) <= THRESHOLD else DIFFERS, None


def judge_exact(value: float, printed: Printed) -> str:
    return REPRODUCED if abs(value - printed.value) <= printed.unit * (1 + 1e-9) else DIFFERS
