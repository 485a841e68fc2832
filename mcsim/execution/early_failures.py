"""Saying at once why an estimator's first replications all fail, so that nobody waits for more."""

from collections import Counter

from mcsim import status
from mcsim.notices import notice
from mcsim.storage.outputs import Outputs
from mcsim.storage.units import Unit

_ENOUGH = 3


class EarlyFailures:
    def __init__(self) -> None:
        self._failed: Counter[tuple[str, str]] = Counter()
        self._settled: set[tuple[str, str]] = set()

    def see(self, experiment: str, unit: Unit, outputs: Outputs) -> None:
        key = experiment, unit.procedure.name
        if key in self._settled:
            return
        if (outputs.status != status.ERROR).any():
            self._settled.add(key)
            return
        self._failed[key] += len(outputs.status)
        if self._failed[key] >= _ENOUGH:
            self._settled.add(key)
            reason = outputs.messages.get(outputs.start, "it gave no reason").rstrip(".")
            notice(
                f"{experiment}: the first {self._failed[key]:,} replications of {key[1]} have all "
                f"failed: {reason}. `mcsim replay` shows the traceback."
            )
