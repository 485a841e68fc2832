"""Calling code that may raise, warn, crash or hang, and knowing afterwards which call it was."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mcsim.errors import InputError
from mcsim.execution.environment import is_environmental
from mcsim.execution.kept_draws import KeptDraws
from mcsim.registry import generators, r_session
from mcsim.registry.functions import UserFunction, describe

PROCESS = -1  # the step that draws the sample; procedures count from 0
WHOLE_BATCH = -1  # in place of a replication's index

# Below this, seeding the global generators is a large part of a call.
_QUICK_SECONDS = 5e-4
_FEWEST_AT_ONCE = 8

_uses_generators: set[tuple[str, str]] = (
    set()
)  # the functions that were seen to, by digest and name


@dataclass(slots=True)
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
    announce: Callable[[tuple[int, int]], None] | None = None  # called before each call
    kept_draws: KeptDraws = field(default_factory=KeptDraws)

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
        if self.announce:
            self.announce((replication, step))
        self.marker[0], self.marker[1] = replication, step
        if not self.own_process:
            self.marker[2] += 1
            return self._attempt(function, work)
        if function is None:
            return self._with_warnings(function, work)
        _seed(function, seed)
        if replication == 0 and self.kept_draws.is_watching:
            call = partial(self._with_warnings, function, work)
            again = partial(_seed, function, seed)
            return self.kept_draws.watch(step, call, again, lambda attempt: not attempt.error)
        before = _states(function) if replication == WHOLE_BATCH else None
        attempt = self._with_warnings(function, work)
        attempt.drew_at_random = before is not None and _states(function) != before
        return attempt

    def _with_warnings(self, function: UserFunction | None, work: Callable[[], Any]) -> Attempt:
        self.marker[2] += 1
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            attempt = self._attempt(function, work)
        attempt.warnings = _told(caught)
        return attempt

    def call_each(
        self,
        replications: Sequence[int],
        step: int,
        function: UserFunction | None,
        work: Callable[[int], Any],
        seed_of: Callable[[int], int],
    ) -> list[Attempt]:
        """As `call` for each replication.

        A quick function is first tried without seeding the generators that it was not given. If
        it turns out to draw from one, those calls are made again.
        """
        if replications and replications[0] == 0:  # `call` watches that one.
            first = self.call(0, step, function, partial(work, 0), seed_of(0))
            return [first, *self.call_each(replications[1:], step, function, work, seed_of)]
        attempts: list[Attempt] = []
        is_plain = self.own_process and not (self.announce or self.known_faults)
        if is_plain and function and not function.is_r and len(replications) >= _FEWEST_AT_ONCE:
            for part in (replications[:1], replications[1:]):
                if (function.digest, function.name) in _uses_generators:
                    break
                _seed(function, seed_of(part[0]))
                before, began = _states(function), time.thread_time()
                tried = self._call_unseeded(part, step, function, work)
                is_slow = time.thread_time() - began > _QUICK_SECONDS
                if _states(function) != before:
                    _uses_generators.add((function.digest, function.name))
                    tried = tried[:1]  # That one had its own seed.
                attempts += tried
                if is_slow:
                    break
        for index in replications[len(attempts) :]:
            attempts.append(self.call(index, step, function, partial(work, index), seed_of(index)))
        return attempts

    def _call_unseeded(
        self,
        replications: Sequence[int],
        step: int,
        function: UserFunction,
        work: Callable[[int], Any],
    ) -> list[Attempt]:
        attempts, marker = [], self.marker
        marker[1] = step
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for index in replications:
                marker[0] = index
                marker[2] += 1
                attempts.append(self._attempt(function, work, index))
                if caught:
                    attempts[-1].warnings = _told(caught)
                    caught.clear()
        return attempts

    def _attempt(
        self, function: UserFunction | None, work: Callable[..., Any], *arguments: Any
    ) -> Attempt:
        try:
            return Attempt(work(*arguments))
        except (Exception, SystemExit) as error:
            if self.on_error:
                self.on_error(error)
            if is_environmental(error):
                raise
            ours = isinstance(error, InputError)
            return Attempt(error=str(error) if ours else describe(error, function))


def _states(function: UserFunction) -> list[Any]:
    return [*generators.states(), generators.numba_state() if function.uses_numba else None]


def _seed(function: UserFunction, seed: int) -> None:
    """Code that does not use `rng` is still reproducible."""
    generators.reseed(seed)
    if function.uses_numba:
        generators.seed_numba((seed + 2**29) % 2**32)
    if function.is_r:
        r_session.seed_next_call(seed)


def _told(caught: list[warnings.WarningMessage]) -> str | None:
    texts = dict.fromkeys(f"{w.category.__name__}: {str(w.message)[:200]}" for w in caught)
    return "; ".join(list(texts)[:5]) or None
