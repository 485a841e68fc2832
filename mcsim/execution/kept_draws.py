"""Finding code that draws random numbers once and keeps them, such as a cached critical value.

Each worker then keeps other numbers, and their noise is in no Monte Carlo error. A test's decisions
seldom show this, but the generators do: a repeat of the first call leaves them somewhere else.
"""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from mcsim.execution import streams
from mcsim.registry import generators

_LONGEST_REPEAT_SECONDS = 20.0

Result = TypeVar("Result")


class KeptDraws:
    def __init__(self) -> None:
        self.is_watching = False
        self.steps: set[int] = set()  # those that were found to keep them
        self._given: list[Any] = []

    def generators(self, key: int, indices: range, purpose: int = 0) -> Callable[[int], Any]:
        """As `streams.generators`, but noting the one that replication 0 is given."""
        make = streams.generators(key, indices, purpose)

        def noted(index: int) -> Any:
            if index:
                return make(index)
            self._given = [make(index)]
            return self._given[0]

        return noted if self.is_watching else make

    def watch(
        self,
        step: int,
        call: Callable[[], Result],
        seed: Callable[[], None],
        succeeded: Callable[[Result], bool],
    ) -> Result:
        """Make replication 0's call, which is already seeded. If it draws, make it again."""
        self._given = []
        before, began = self._states(), time.monotonic()
        result, after = call(), self._states()
        is_quick = time.monotonic() - began < _LONGEST_REPEAT_SECONDS
        if after != before and is_quick and succeeded(result):
            seed()
            if succeeded(call()) and self._states() != after:
                self.steps.add(step)
        return result

    def _states(self) -> list[bytes]:
        return generators.own_states(*self._given)
