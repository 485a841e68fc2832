"""What the other readings of an experiment say about its numbers: their range, and their causes.

Among many readings, one will fit some numbers by luck. So a reading explains a difference only if
it is chosen on half of the cells, and then repairs numbers in the other half.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mcsim.analysis import verdicts
from mcsim.storage.runs import StoredRun

KEYS = ["cell", "estimator", "target", "statistic"]
_LEVEL = 0.05  # of the sign test of repaired against broken numbers
_WORTH_TELLING = 3  # the net repairs of a reading that was not confirmed


@dataclass(frozen=True)
class Explanation:
    """The reading that does best for one estimator's values of one statistic."""

    estimator: str
    statistic: str
    readings: tuple[str, ...]  # one, or the two values of a sweep that the halves chose
    repaired: tuple[tuple[str, ...], ...]  # the keys of the numbers, each in its held-out half
    broken: int
    differing: int  # under the default
    confirmed: bool  # if not, the counts are of all cells, including those that chose it


def _column(default: StoredRun, runs: Sequence[StoredRun], name: str) -> pd.DataFrame:
    """One column of each run's summary, with a row for each of the default's numbers."""
    index = default.summary.set_index(KEYS).index
    columns = {run.reading: run.summary.set_index(KEYS)[name].reindex(index) for run in runs}
    return pd.DataFrame(columns, index=index)


def ranges(default: StoredRun, others: Sequence[StoredRun]) -> pd.DataFrame:
    """For each number with a value: the lowest and highest over the readings, and who gives it."""
    values = _column(default, [default, *others], "value").dropna(how="all")
    return pd.DataFrame(
        {
            "published": _column(default, [default], "printed").iloc[:, 0].reindex(values.index),
            "default": values.iloc[:, 0],
            "lowest": values.min(axis=1),
            "highest": values.max(axis=1),
            "lowest_reading": values.idxmin(axis=1),
            "highest_reading": values.idxmax(axis=1),
        }
    )


def explanations(default: StoredRun, others: Sequence[StoredRun]) -> Iterator[Explanation]:
    if not others:
        return
    own = default.summary.set_index(KEYS)
    verdict, value = _column(default, others, "verdict"), _column(default, others, "value")
    closer = (
        value.sub(own["published"], axis=0)
        .abs()
        .lt((own["value"] - own["published"]).abs(), axis=0)
    )
    # A number that only became noisier is not repaired, and one that is now unjudged is broken.
    reproduced, differs = verdict.eq(verdicts.REPRODUCED), own["verdict"].eq(verdicts.DIFFERS)
    repaired = (reproduced & closer).mul(differs, axis=0).astype(int)
    broken = (~reproduced).mul(own["verdict"].eq(verdicts.REPRODUCED), axis=0).astype(int)
    distances = _column(default, others, "z").abs()
    families = default.record.get("families", {})
    groups = own.groupby(level=["estimator", "statistic"], sort=False).indices
    for (estimator, statistic), rows in groups.items():
        gains = (repaired - broken).iloc[rows]
        held_out = _held_out(gains, distances.iloc[rows], families)
        best = str(gains.sum().idxmax())
        names, outcome = held_out or ((best,), gains[best])
        if held_out or outcome.sum() >= _WORTH_TELLING:
            yield Explanation(
                estimator,
                statistic,
                names,
                repaired=tuple(outcome.index[outcome > 0]),
                broken=int((outcome < 0).sum()),
                differing=int(differs.iloc[rows].sum()),
                confirmed=held_out is not None,
            )


def _held_out(
    gains: pd.DataFrame, distances: pd.DataFrame, families: Mapping[str, str]
) -> tuple[tuple[str, ...], pd.Series] | None:
    """The confirmed readings, and each number's gain under the one that the other half chose."""
    half = pd.factorize(gains.index.get_level_values("cell"))[0] % 2
    totals = [gains[half == side].sum() for side in (0, 1)]
    # Of readings that repair equally many, the one with the smaller |z| is chosen.
    nearest = [distances[half == side].mean().sort_values(kind="stable").index for side in (0, 1)]
    chosen = [str(total[order].idxmax()) for total, order in zip(totals, nearest, strict=True)]
    if len({families.get(name, name) for name in chosen}) > 1:
        return None
    if min(totals[1 - side][chosen[side]] for side in (0, 1)) <= 0:
        return None
    outcome = pd.Series(np.where(half == 0, gains[chosen[1]], gains[chosen[0]]), gains.index)
    better, worse = int((outcome > 0).sum()), int((outcome < 0).sum())
    is_significant = special.bdtr(worse, better + worse, 0.5) < _LEVEL
    return (tuple(dict.fromkeys(chosen)), outcome) if is_significant else None
