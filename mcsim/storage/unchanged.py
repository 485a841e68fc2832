"""Whether a run has the numbers that are already stored, so that their files can be left alone."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from mcsim.storage.runs import StoredRun

# Other versions of the libraries change last bits, and a search can magnify that.
_SHARE_OF_ERROR, _EXACT, _DERIVED = 1e-4, 1e-9, 1e-3
_OF_THE_OCCASION = ("folder", "cpu_seconds")


def is_unchanged(old: StoredRun, new: StoredRun) -> bool:
    return _same_numbers(old.summary, new.summary) and _same(_lasting(old), _lasting(new))


def _lasting(run: StoredRun) -> Any:
    """The record, without when, where and how fast the run was made."""
    made = run.record["provenance"]
    units = [{k: v for k, v in u.items() if k not in _OF_THE_OCCASION} for u in run.record["units"]]
    lasting = {"provenance": [made["flags"], made["seed"], made["user_code"]], "units": units}
    return json.loads(json.dumps(run.record | lasting))


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-6) or (math.isnan(old) and math.isnan(new))
    return bool(old == new)


def _same_numbers(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    if list(old.columns) != list(new.columns) or len(old) != len(new):
        return False
    for name in new.columns:
        before, after = old[name], new[name]
        if name == "value":
            slack = np.where(new["mcse"] > 0, _SHARE_OF_ERROR * new["mcse"], _EXACT * after.abs())
            is_close = (before - after).abs() <= slack
        elif name in ("mcse", "z", "detectable") and before.dtype == after.dtype == float:
            is_close = np.isclose(before, after, _DERIVED, _DERIVED if name == "z" else 0)
        else:
            is_close = False
        if not np.all((_entries(before) == _entries(after)) | is_close):
            return False
    return True


def _entries(column: pd.Series) -> Any:
    return column.astype(object).where(column.notna(), None).to_numpy()
