"""What is left to compute, cut into chunks by its cost and bundled into tasks."""

import itertools
import math
import time
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from mcsim.execution.drawing import block_size
from mcsim.execution.early_failures import EarlyFailures
from mcsim.execution.replicate import Chunk
from mcsim.execution.speed import Speed
from mcsim.registry.experiment import Experiment
from mcsim.storage.chunks import Span
from mcsim.storage.keys import stream_key
from mcsim.storage.merging import missing_spans
from mcsim.storage.outputs import Outputs
from mcsim.storage.units import Unit
from mcsim.storage.writer import ChunkWriter

# A task costs the client a few milliseconds, and an interruption loses what is in flight.
CHUNK_SECONDS = 1.0
TASKS_PER_SECOND = 100  # With more workers than this, tasks grow longer.
LARGEST_CHUNK = 50_000
_SHORTEST_SECONDS = 0.1
_FIRST_CHUNK_SECONDS = 0.4  # A cell may be far slower than those that look like it.
_MOST_CHUNKS_IN_TASK = 128
_FEW_TRIALS, _SLOW_TRIAL_SECONDS = 4, 0.5
_MOST_GROWTH = 64  # for each second of a chunk: a few quick replications say little about many


@dataclass(frozen=True)
class Order:
    """A chunk, with what the dispatcher must know about it."""

    chunk: Chunk
    timeout: float
    place: str  # names it in errors
    family: object = None  # shared by chunks that run the same code
    origin: Any = None  # for the `Work` that made it
    is_whole: bool = False  # whether it will be stored with no neighbour to join


@dataclass(frozen=True)
class Bundle:
    """The chunks of one task. Its worker hands back those that it has no time for."""

    orders: Sequence[Order]
    expected_seconds: float = 0.0
    allowed_seconds: float = math.inf


class Work(Protocol):
    """What a dispatcher can run."""

    total: int
    unfinished: int

    def seconds_left(self) -> float | None: ...

    def take(self, threads: int) -> Bundle | None: ...

    def finish(self, order: Order, results: list[Outputs], seconds: float | None) -> None: ...

    def give_back(self, order: Order) -> None: ...

    def flush(self, only_if_due: bool = False) -> None: ...


class ChunkList:
    """Given chunks, whose outputs are kept in memory."""

    def __init__(self, chunks: Sequence[Chunk], timeout: float, places: Sequence[str]) -> None:
        self._orders = deque(
            Order(chunk, timeout, place, origin=index)
            for index, (chunk, place) in enumerate(zip(chunks, places, strict=True))
        )
        self.total = self.unfinished = sum(chunk.stop - chunk.start for chunk in chunks)
        self.results: list[list[Outputs]] = [[] for _ in chunks]

    def seconds_left(self) -> None:
        return None

    def take(self, threads: int) -> Bundle | None:
        count = min(-(-len(self._orders) // (4 * threads)), _MOST_CHUNKS_IN_TASK)
        orders = [self._orders.popleft() for _ in range(count)]
        return Bundle(orders, allowed_seconds=2 * CHUNK_SECONDS) if orders else None

    def finish(self, order: Order, results: list[Outputs], seconds: float | None) -> None:
        self.results[order.origin] = results
        self.unfinished -= order.chunk.stop - order.chunk.start

    def give_back(self, order: Order) -> None:
        self._orders.appendleft(order)

    def flush(self, only_if_due: bool = False) -> None:
        pass


@dataclass(eq=False)
class _Family:
    """Cells with the same code and about the same n. One's speed is a guess at the others'."""

    built_in: frozenset[str]  # the methods that may need compiling
    is_built_in: bool  # whether it runs none of the user's code
    speed: Speed = field(default_factory=Speed)
    untimed: deque["_Gap"] = field(default_factory=deque)  # those with no chunk in flight
    untimed_replications: int = 0
    in_flight: int = 0
    largest_done: int = 0
    first_sent: float = math.inf


@dataclass(eq=False)
class _Gap:
    """Replications of one cell that the same units lack, so that they share their samples."""

    experiment: Experiment
    units: tuple[Unit, ...]
    family: _Family
    unsent: deque[Span]
    unfinished: int
    speed: Speed | None = None
    in_flight: int = 0

    def order(self, start: int, stop: int) -> Order:
        cell, experiment = self.units[0].cell, self.experiment
        assert cell.source is not None
        stream = stream_key(experiment.seed, cell.source)
        procedures = tuple(unit.procedure for unit in self.units)
        is_first = start == 0 and cell.source.series is None
        chunk = Chunk(cell.source, stream, cell.truth, procedures, start, stop, is_first)
        place = experiment.id + (f", cell {cell.label}" if cell.label else "")
        is_whole = start == 0 and stop == self.unfinished
        return Order(chunk, experiment.settings.timeout, place, self.family, self, is_whole)


class Plan:
    """The replications that are not yet stored. It stores them as they are finished.

    A family of cells is timed by one replication, or one block of built-in code, and then each cell
    by a short chunk.
    """

    def __init__(self, work: Iterable[tuple[Experiment, list[Unit]]]) -> None:
        families: dict[tuple[Any, ...], _Family] = {}
        self.total = 0
        self._open_gaps: Counter[Path] = Counter()
        for experiment, units, start, stop in _missing(list(work)):
            calls = [unit.procedure.call for unit in units]
            built_in = frozenset(call.name for call in calls if call.function is None)
            key: tuple[Any, ...] = (
                tuple(call.name for call in calls),
                experiment.id,
                _size_class(units[0]),
            )
            if key not in families:
                source, steps = units[0].cell.source, [c for u in units for c in u.procedure.calls]
                is_own = source is None or source.runs_user_code or any(c.function for c in steps)
                families[key] = _Family(built_in, not is_own)
            family = families[key]
            gap = _Gap(experiment, units, family, deque([(start, stop)]), stop - start)
            family.untimed.append(gap)
            family.untimed_replications += stop - start
            self.total += stop - start
            self._open_gaps.update(unit.folder for unit in units)
        # One of each kind first, so that on a first run the workers compile different kernels.
        seen: Counter[object] = Counter()
        turn = {}
        for key in families:
            turn[key] = seen[key[0]]
            seen[key[0]] += 1
        self._timing_order = [families[key] for key in sorted(families, key=turn.__getitem__)]
        self._families = list(families.values())
        self.unfinished, self._writer = self.total, ChunkWriter()
        # Gaps with unsent replications, in dicts that serve as ordered sets.
        self._timed: dict[_Gap, None] = {}
        self._being_timed: dict[_Gap, None] = {}
        self._timed_seconds = 0.0  # of the unfinished replications of gaps with their own speed
        self._expected: dict[int, float] = {}  # the seconds of each order in flight, by its id
        self._seconds_in_flight = 0.0
        self._compiled: set[str] = set()  # the methods that have finished a chunk
        self._compiling: set[str] = set()
        self._early_failures = EarlyFailures()

    def seconds_left(self) -> float | None:
        """Of one worker's time; None until every family has been timed."""
        families = [family for family in self._families if family.untimed_replications]
        if not all(family.speed.seconds_each for family in families):
            return None
        guessed = sum(f.untimed_replications * f.speed.seconds_each for f in families)
        return max(self._timed_seconds, 0.0) + guessed

    def take(self, threads: int) -> Bundle | None:
        """The next task, or None if there is nothing to send until more has come back."""
        seconds = self._task_seconds(threads)
        orders: list[Order] = []
        expected, replications = 0.0, 0
        for gap in self._candidates():
            if orders and not gap.family.speed.seconds_each:
                break
            room = seconds - expected
            if orders and (gap.speed or gap.family.speed).seconds_each > room:
                break
            order = self._cut(gap, room, threads)
            orders.append(order)
            expected += self._expected[id(order)]
            replications += order.chunk.stop - order.chunk.start
            is_full = len(orders) == _MOST_CHUNKS_IN_TASK or replications >= LARGEST_CHUNK
            if is_full or not 0 < expected < seconds / 2 or (gap.speed and gap.unsent):
                break
        return Bundle(orders, expected, 2 * seconds) if orders else None

    def _task_seconds(self, threads: int) -> float:
        longest = max(CHUNK_SECONDS, threads / TASKS_PER_SECOND)
        left = self.seconds_left()
        if left is None:
            return longest
        # Shorter towards the end, so that the workers finish together.
        share = (left - self._seconds_in_flight) / threads
        return min(max(share, _SHORTEST_SECONDS, threads / TASKS_PER_SECOND / 3), longest)

    def _candidates(self) -> Iterable[_Gap]:
        """Gaps to cut from, the most useful first. Each is cut before the next is asked for."""
        for family in self._timing_order:
            is_unknown = not (family.speed.seconds_each or family.in_flight)
            if is_unknown and family.untimed and self._may_send(family):
                yield family.untimed[0]
        for family in self._families:
            while family.untimed and family.speed.seconds_each:
                yield family.untimed[0]
        while self._timed:
            yield next(iter(self._timed))
        # Only guesses are left, which are better than idle workers.
        for family in self._families:
            if family.untimed and self._may_send(family):
                yield family.untimed[0]
        for gap in list(itertools.islice(self._being_timed, 1_000)):
            if self._may_send(gap.family):
                yield gap

    def _may_send(self, family: _Family) -> bool:
        # A method's first chunk may be compiling. A second now would make another worker do so too.
        if not self._compiling.isdisjoint(family.built_in):
            return False
        # Single replications would swamp the client, unless they turn out to be slow.
        is_slow = time.monotonic() - family.first_sent > _SLOW_TRIAL_SECONDS
        return is_slow or family.in_flight < _FEW_TRIALS

    def _cut(self, gap: _Gap, seconds: float, threads: int) -> Order:
        family, speed = gap.family, gap.speed or gap.family.speed
        if gap.speed is None and not gap.in_flight:
            family.untimed.popleft()
            seconds = min(seconds, _FIRST_CHUNK_SECONDS)
        elif gap.speed is None:
            seconds /= 4
        start, end = gap.unsent.popleft()
        most = min(int(_MOST_GROWTH * max(seconds, 1)) * family.largest_done or 1, LARGEST_CHUNK)
        size = min(speed.next_size(seconds, (end - start) // (2 * threads)), most)
        source = gap.units[0].cell.source
        assert source is not None
        block = block_size(source)
        if not family.largest_done and family.is_built_in:
            size = block  # One fit alone would look far too slow.
        stop = min(start + size, end)
        if stop + size // 4 >= end and end - start <= LARGEST_CHUNK:
            stop = end
        elif size >= 4 * block:  # A block that two chunks share is drawn twice.
            stop -= stop % block
        if stop < end:
            gap.unsent.appendleft((stop, end))
        gap.in_flight, family.in_flight = gap.in_flight + 1, family.in_flight + 1
        family.first_sent = min(family.first_sent, time.monotonic())
        self._compiling |= family.built_in - self._compiled
        self._file(gap)
        order = gap.order(start, stop)
        self._expected[id(order)] = (stop - start) * speed.seconds_each
        self._seconds_in_flight += self._expected[id(order)]
        return order

    def _file(self, gap: _Gap) -> None:
        """Put a gap in the queue that its state calls for."""
        self._being_timed.pop(gap, None)
        if not gap.unsent:
            self._timed.pop(gap, None)
        elif gap.speed:
            self._timed[gap] = None
        elif gap.in_flight:
            self._being_timed[gap] = None
        else:
            gap.family.untimed.appendleft(gap)

    def _returned(self, order: Order) -> _Gap:
        gap: _Gap = order.origin
        gap.in_flight, gap.family.in_flight = gap.in_flight - 1, gap.family.in_flight - 1
        self._seconds_in_flight -= self._expected.pop(id(order))
        return gap

    def give_back(self, order: Order) -> None:
        gap = self._returned(order)
        start, stop = order.chunk.start, order.chunk.stop
        if gap.unsent and gap.unsent[0][0] == stop:
            stop = gap.unsent.popleft()[1]
        gap.unsent.appendleft((start, stop))
        self._file(gap)

    def finish(self, order: Order, results: list[Outputs], seconds: float | None) -> None:
        """Store a chunk. `seconds` is None if its time says nothing about the next."""
        gap, size = self._returned(order), order.chunk.stop - order.chunk.start
        for unit, outputs in zip(gap.units, results, strict=True):
            self._early_failures.see(gap.experiment.id, unit, outputs)
            self._writer.add(unit.folder, outputs)
        self._count(gap, -1)
        gap.unfinished, self.unfinished = gap.unfinished - size, self.unfinished - size
        if seconds is not None:
            gap.speed = gap.speed or copy(gap.family.speed)
            gap.speed.record(size, seconds)
            gap.family.speed = copy(gap.speed)
            gap.family.largest_done = max(gap.family.largest_done, size)
        self._count(gap, +1)
        self._compiled |= gap.family.built_in
        self._compiling -= gap.family.built_in
        self._file(gap)
        for unit in () if gap.unfinished else gap.units:
            self._writer.finish(unit.folder)
            self._open_gaps[unit.folder] -= 1

    def has_stored(self, unit: Unit) -> bool:
        return not self._open_gaps[unit.folder]

    def flush(self, only_if_due: bool = False) -> None:
        self._writer.flush(only_if_due)

    def _count(self, gap: _Gap, sign: int) -> None:
        """Add a gap to the running totals of what is left, or take it out."""
        if gap.speed:
            self._timed_seconds += sign * gap.unfinished * gap.speed.seconds_each
        else:
            gap.family.untimed_replications += sign * gap.unfinished


def _size_class(unit: Unit) -> object:
    """Sample sizes within a factor of two cost about the same."""
    cell = unit.cell
    n = cell.source.n if cell.source and cell.source.n else cell.factors.get("n")
    return n.bit_length() if isinstance(n, int) else repr(n)


def _missing(
    work: list[tuple[Experiment, list[Unit]]],
) -> Iterable[tuple[Experiment, tuple[Unit, ...], int, int]]:
    """Each span of replications, with the units of one cell that lack it."""
    # Readings share many units. Each folder is filled once, as far as any of them needs.
    counts: dict[Path, int] = {}
    for unit in (unit for _, units in work for unit in units):
        counts[unit.folder] = max(counts.get(unit.folder, 0), unit.count)
    for experiment, units in work:
        timeout = experiment.settings.timeout
        for _, cell_units in itertools.groupby(units, key=lambda unit: unit.cell.label):
            gaps = [
                (unit, missing_spans(unit.folder, counts.pop(unit.folder), timeout))
                for unit in cell_units
                if unit.folder in counts
            ]
            edges = sorted({edge for _, spans in gaps for span in spans for edge in span})
            for start, stop in itertools.pairwise(edges):
                lacking = (unit for unit, spans in gaps if any(a <= start < b for a, b in spans))
                if sharing := tuple(lacking):
                    yield experiment, sharing, start, stop
