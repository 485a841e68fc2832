"""Counts of verdicts, beside what chance alone would give."""

from dataclasses import dataclass

from mcsim.analysis import verdicts
from mcsim.storage.runs import StoredRun


@dataclass(frozen=True)
class Score:
    published: int = 0
    reproduced: int = 0
    differs: int = 0
    inconclusive: int = 0
    by_chance: float = 0.0  # the expected number of `differs` if the paper and mcsim agreed
    material: int | None = 0  # None if a run that differs predates margins
    loose: int = 0  # reproduced, though a gap as large as its margin could have passed

    @property
    def judged(self) -> int:
        return self.reproduced + self.differs + self.inconclusive

    @property
    def unjudged(self) -> int:
        """Published numbers whose data are absent or differ."""
        return self.published - self.judged


def score(*runs: StoredRun) -> Score:
    def count(verdict: str) -> int:
        return sum(int((run.summary["verdict"] == verdict).sum()) for run in runs)

    tested = sum(
        int((run.summary["z"].notna() & (run.summary["verdict"] != verdicts.INCONCLUSIVE)).sum())
        for run in runs
    )
    flags = [run.material for run in runs if (run.summary["verdict"] == verdicts.DIFFERS).any()]
    known = [int(flag.sum()) for flag in flags if flag is not None]
    return Score(
        published=sum(int(run.summary["published"].notna().sum()) for run in runs),
        reproduced=count(verdicts.REPRODUCED),
        differs=count(verdicts.DIFFERS),
        inconclusive=count(verdicts.INCONCLUSIVE),
        by_chance=tested * verdicts.CHANCE,
        material=sum(known) if len(known) == len(flags) else None,
        loose=sum(run.record.get("agreement", {}).get("loose", 0) for run in runs),
    )
