"""Calling code that may raise, warn, crash or hang, and knowing afterwards which call it was."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mcsim.errors import InputError
from mcsim.execution.environment import is_environmental
from mcsim.registry import generators, r_session
from mcsim.registry.functions import UserFunction, describe

PROCESS = -1  # the step that draws the sample; procedures count from 0
WHOLE_BATCH = -1  # in place of a replication's index


@dataclass
class Attempt:
    value: Any = None
    error: str | None = None
    warnings: str | None = None
    drew_at_random: bool = False  # known only for a whole batch


@dataclass
class Guard:
    """`marker` is shared with a watching process: the replication, the step and a call count."""

    marker: Any = field(default_factory=lambda: [0, 0, 0])
    known_faults: Mapping[tuple[int, int], str] = field(default_factory=dict)
    one_by_one: bool = False
    own_process: bool = False  # whether global state may be touched
    on_error: Callable[[BaseException], None] | None = None

    def call(
        self,
        replication: int,
        step: int,
        function: UserFunction | None,
        work: Callable[[], Any],
        seed: int = 0,
    ) -> Attempt:
        if fault := self.known_faults.get((replication, step)):
            return Attempt(error=fault)
        self.marker[0], self.marker[1] = replication, step
        self.marker[2] += 1
        if not self.own_process:
            return self._attempt(function, work)
        if function is not None:  # Code that forgets to use `rng` is still reproducible.
            generators.reseed(seed)
            if function.uses_numba:
                generators.seed_numba((seed + 2**29) % 2**32)
            if function.is_r:
                r_session.seed_next_call(seed)
        before = _states(function) if function and replication == WHOLE_BATCH else None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            attempt = self._attempt(function, work)
        if function and before is not None:
            attempt.drew_at_random = _states(function) != before
        texts = dict.fromkeys(f"{w.category.__name__}: {str(w.message)[:200]}" for w in caught)
        attempt.warnings = "; ".join(list(texts)[:5]) or None
        return attempt

    def _attempt(self, function: UserFunction | None, work: Callable[[], Any]) -> Attempt:
        try:
            return Attempt(work())
        except (Exception, SystemExit) as error:
            if self.on_error:
                self.on_error(error)
            if is_environmental(error):
                raise
            ours = isinstance(error, InputError)
            return Attempt(error=str(error) if ours else describe(error, function))


def _states(function: UserFunction) -> list[Any]:
    return [*generators.states(), generators.numba_state() if function.uses_numba else None]
