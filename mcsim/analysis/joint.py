"""One test of a whole table against the published one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from mcsim.analysis.noise import Noise, correlation_blocks
from mcsim.analysis.verdicts import THRESHOLD, Judgement


def joint_test(judged: Sequence[tuple[Judgement, Noise]]) -> dict[str, Any] | None:
    """The sum of z^2 over the simulated numbers that could have differed, and its p-value.

    Numbers that share their series are correlated, here and presumably in the paper. The sum is
    then a weighted sum of chi-squares, and a scaled and shifted one matches its three moments
    (Buckley and Eagleson, 1988). A z with a raised threshold is shrunk in proportion.
    """
    tested = [pair for pair in judged if np.isfinite([pair[0].z, pair[0].threshold]).all()]
    if not tested:
        return None
    total = sum((j.z * THRESHOLD / j.threshold) ** 2 for j, _ in tested)
    correlation = _correlation(
        [noise for _, noise in tested], [j.simulated_share for j, _ in tested]
    )
    count, squared = len(tested), correlation @ correlation
    second, third = squared.diagonal().sum(), squared.multiply(correlation).sum()
    freedom = second**3 / third**2
    matched = freedom + (total - count) * np.sqrt(freedom / second)
    return {
        "numbers": count,
        "sum_of_squares": round(float(total), 3),
        "independent": round(float(count**2 / second), 1),
        "pvalue": float(f"{special.chdtrc(freedom, max(matched, 0)):.3g}"),
    }


def _correlation(noises: Sequence[Noise], simulated_shares: Sequence[float]) -> Any:
    from scipy import sparse  # Slow to import, and only published tables need it.

    size, weights = len(noises), np.sqrt(simulated_shares)
    rows, columns, values = [np.arange(size)], [np.arange(size)], [np.ones(size)]
    for indices, deviations in correlation_blocks(noises):
        scaled = deviations * weights[indices, None]
        block = scaled @ scaled.T
        np.fill_diagonal(block, 0)
        rows.append(np.repeat(indices, len(indices)))
        columns.append(np.tile(indices, len(indices)))
        values.append(block.ravel())
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), places), shape=(size, size))
