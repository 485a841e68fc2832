"""Comparing regenerated results with committed ones.

Another processor changes last bits, and that can move a few fits to another local optimum. So a
summary number may move by half its Monte Carlo error. A slightly wrong estimator could hide in
that, but it moves every replication, which the stored first replications (the probes) show.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mcsim.analysis.claims import HOLDS
from mcsim.registry.experiment import DEFAULT_READING
from mcsim.storage.runs import PROBES, StoredRun, read_frame

_KEYS = ["cell", "estimator", "target", "statistic"]
_SHARE_OF_ERROR = 0.5
_UNSTABLE_ERRORS = 4.0  # One moved fit can carry a number that a few replications dominate.
_EXACT = 1e-5
_PROBE_TOLERANCE = 1e-4


@dataclass
class Comparison:
    name: str
    compared: int = 0
    problems: list[str] = field(default_factory=list)
    skipped: str | None = None  # why all or part of it could not be checked


def _name(row: pd.Series) -> str:
    return ", ".join(str(row[key]) for key in _KEYS if row.get(key))


def compare(committed: StoredRun, fresh: StoredRun, skipped_cells: set[str]) -> Comparison:
    old, new = (run.summary[~run.summary["cell"].isin(skipped_cells)] for run in (committed, fresh))
    both = old.merge(new, on=_KEYS, how="outer", suffixes=("_old", ""), indicator="found_in")
    error = np.fmax(both["mcse"], both["mcse_old"]).fillna(0)
    unstable = both["unstable"].eq(True) | both["unstable_old"].eq(True)
    allowed = np.where(unstable, _UNSTABLE_ERRORS, _SHARE_OF_ERROR) * error
    allowed += np.where(error > 0, 0, _EXACT * both["value_old"].abs()) + 1e-10
    close = (both["value"] - both["value_old"]).abs() <= allowed
    close |= both["value"].eq(both["value_old"]) | (both["value"].isna() & both["value_old"].isna())
    same_print = both["published"].fillna(np.inf) == both["published_old"].fillna(np.inf)
    result = Comparison(fresh.name, len(both))
    for _, row in both[~close | ~same_print | (both["found_in"] != "both")].iterrows():
        if row["found_in"] != "both":
            where = "the committed results" if row["found_in"] == "right_only" else "the new run"
            result.problems.append(f"{_name(row)}: missing from {where}")
        elif close[row.name]:
            result.problems.append(
                f"{_name(row)}: published was {row['published_old']}, is {row['published']}"
            )
        else:
            moved = f"drifted from {row['value_old']:.6g} to {row['value']:.6g}"
            result.problems.append(f"{_name(row)}: {moved} (allowed {allowed[row.name]:.2g})")
    result.problems += _moved_probes(committed, fresh)
    return result


def broken_claims(committed: StoredRun, fresh: StoredRun, as_declared: bool) -> list[str]:
    """Claims that have stopped holding or, with `as_declared`, lack their expected outcome."""
    held = {entry["claim"] for entry in committed.claims if entry["outcome"] == HOLDS}
    problems = []
    for entry in fresh.claims:
        expected = HOLDS if entry["claim"] in held else entry["outcome"]
        if as_declared and fresh.reading == DEFAULT_READING:
            expected = entry["expect"]
        if entry["outcome"] != expected:
            problems.append(
                f"claim {entry['claim']}: {entry['outcome']}, where {expected!r} is expected (true "
                f"in {entry['true_in']} of {entry['comparisons']} comparisons): {entry['text']}"
            )
    return problems


def _moved_probes(committed: StoredRun, fresh: StoredRun) -> list[str]:
    paths = [run.folder / PROBES for run in (committed, fresh)]
    if not all(path.exists() for path in paths):
        return []
    both = read_frame(paths[0]).merge(read_frame(paths[1]), on=[*_KEYS[:3], "replication"])
    groups = both.groupby(_KEYS[:3])["value_x"]
    scale = (
        (both["value_x"] - groups.transform("median"))
        .abs()
        .groupby([both[k] for k in _KEYS[:3]])
        .transform("median")
    )
    tolerance = _PROBE_TOLERANCE * scale + _EXACT * both["value_x"].abs() + 1e-10
    both["moved"] = (both["value_y"] - both["value_x"]).abs() > tolerance
    counts = both.groupby(_KEYS[:3])["moved"].agg(["sum", "size"]).reset_index()
    return [
        f"{_name(row)}: drifted in {row['sum']} of its first {row['size']} replications"
        for _, row in counts[(counts["sum"] > counts["size"] / 2) & (counts["sum"] > 2)].iterrows()
    ]
