"""Counts of verdicts, beside what chance alone would give."""

from dataclasses import dataclass

import pandas as pd

from mcsim.analysis import verdicts


@dataclass(frozen=True)
class Score:
    published: int
    reproduced: int
    differs: int
    inconclusive: int
    by_chance: float  # the expected number of `differs` if the paper and mcsim agreed

    @property
    def unjudged(self) -> int:
        """Published numbers whose data are absent or differ."""
        return self.published - self.reproduced - self.differs - self.inconclusive


def score(*summaries: pd.DataFrame) -> Score:
    frame = pd.concat([summary[["published", "z", "verdict"]] for summary in summaries])
    reproduced, differs, inconclusive = (
        int((frame["verdict"] == v).sum()) for v in verdicts.VERDICTS
    )
    tested = int((frame["z"].notna() & (frame["verdict"] != verdicts.INCONCLUSIVE)).sum())
    published = int(frame["published"].notna().sum())
    return Score(published, reproduced, differs, inconclusive, tested * verdicts.CHANCE)
