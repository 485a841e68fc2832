"""Sending tasks to dask, a bounded number at a time, and handing on what comes back."""

import asyncio
import math
import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from distributed import KilledWorker

from mcsim.clusters.pool import Pool, patience
from mcsim.errors import RunError, SetupError
from mcsim.execution.isolation import too_many
from mcsim.execution.plan import Bundle, ChunkList, Order, Work
from mcsim.execution.progress import Meter
from mcsim.execution.replicate import Chunk
from mcsim.execution.tasks import COMPILING_TOPIC, STACK, Reply, Task
from mcsim.execution.worker_check import entry_point, refusal
from mcsim.notices import COMPILING, notice, notice_once
from mcsim.storage.outputs import Outputs

_MOST_LOSSES = 4
_MOST_FAULTS = 10
_MOST_TASKS_A_THREAD = 64
_TASKS_IN_MESSAGE = 100
_LARGE_POOL = 100  # Its results come in waves, which take seconds to store.
_ROUND_SECONDS = 0.25
_UNTENDED_SECONDS = 0.05
_PARTING_SECONDS = 3
_RESUME = "Finished work is kept: run the same command to resume."


@dataclass(frozen=True)
class _Sent:
    bundle: Bundle
    losses: int = 0  # how often dask gave up on it because its workers died
    call_log: str | None = None


def _never() -> bool:
    return False


class Dispatcher:
    """Runs work on a pool. Only the calling thread touches the work, and so the disk."""

    def __init__(self, pool: Pool, show_progress: bool) -> None:
        self._pool, self._client, self._show_progress = pool, pool.client, show_progress
        self._run, self._perform = uuid.uuid4().hex, entry_point()
        self._in_flight: dict[Any, _Sent] = {}  # by future
        self._seconds_in_flight = 0.0
        self._arrivals: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()
        self._tried: Counter[object] = Counter()
        self._faults: Counter[object] = Counter()
        self._threads, self._counted, self._is_lost = 0, 0.0, False

    def compute(
        self, chunks: Sequence[Chunk], timeout: float, places: Sequence[str]
    ) -> list[list[Outputs]]:
        """Each chunk's outputs, which are not stored. `places` names the chunks in errors."""
        work = ChunkList(chunks, timeout, places)
        for _ in self._rounds(work, show_progress=False):
            pass
        return work.results

    def complete(self, work: Work) -> None:
        with self.working_on(work):
            pass

    @contextmanager
    def working_on(self, work: Work) -> Iterator[Callable[[Callable[[], bool]], None]]:
        """Complete the work by the end of the block, which may use what is finished meanwhile.

        The block gets a function that waits for a condition. Work is sent and stored only there.
        """
        is_ready: Callable[[], bool] = _never
        rounds, tended = self._rounds(work, self._show_progress, lambda: is_ready()), -math.inf

        def wait_until(condition: Callable[[], bool]) -> None:
            nonlocal is_ready, tended
            is_ready = condition
            while not is_ready() or time.monotonic() - tended > _UNTENDED_SECONDS:
                if not next(rounds, False):
                    return
                tended = time.monotonic()

        with closing(rounds):
            try:
                yield wait_until
            except Exception:  # A fault in the block must not cost a night's replications.
                wait_until(_never)
                raise
            wait_until(_never)

    def close(self) -> None:
        """Leave nothing of ours on a cluster that outlives the run."""
        if not (self._pool.is_ours or self._is_lost) and self._client.status == "running":
            with suppress(Exception):
                self._client.unsubscribe_topic(COMPILING_TOPIC)
                arguments = self._perform, self._run, "end_run", STACK
                self._client.run(*arguments, on_error="ignore", callback_timeout=_PARTING_SECONDS)

    def _rounds(
        self, work: Work, show_progress: bool, is_ready: Callable[[], bool] = _never
    ) -> Generator[bool, None, None]:
        """Each sends tasks and takes in replies. It waits for one, unless the caller is ready."""
        try:
            self._talk(
                self._client.subscribe_topic, COMPILING_TOPIC, lambda _: notice_once(COMPILING)
            )
            with Meter(work.total, show_progress) as meter:
                while work.unfinished:
                    left = work.seconds_left()
                    self._pool.tend(work.unfinished, left)
                    self._count_threads()
                    meter.update(work.unfinished, left and left / max(self._threads, 1))
                    self._receive(work, wait=not (self._fill(work) or is_ready()))
                    work.flush(only_if_due=True)
                    yield True
        finally:
            self._seconds_in_flight = 0.0
            while self._in_flight:
                self._in_flight.popitem()[0].release()
            with suppress(RunError):  # Something is held only if another error is on its way.
                work.flush()

    def _lost(self, reason: object) -> RunError:
        self._is_lost = True
        return RunError(f"lost the scheduler ({str(reason) or 'no answer'}). {_RESUME}")

    def _talk(self, request: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        if self._client.status != "running":
            raise self._lost("connection closed")
        try:
            return request(*arguments, **options)
        except Exception as error:
            raise self._lost(error) from None

    def _ask(self, question: str, **options: Any) -> Any:
        """Gives up on a scheduler that is silent, or whose connection closes meanwhile."""

        async def ask() -> Any:
            answer = asyncio.ensure_future(getattr(self._client.scheduler, question)(**options))
            deadline = time.monotonic() + patience()
            while self._client.status == "running" and time.monotonic() < deadline:
                if (await asyncio.wait([answer], timeout=0.25))[0]:
                    return answer.result()
            answer.cancel()
            raise OSError("no answer")

        return self._talk(self._client.sync, ask)

    def _count_threads(self) -> None:
        if self._pool.count_threads:
            self._threads = self._pool.count_threads()
        elif time.monotonic() - self._counted > 1:
            threads = sum(self._ask("ncores").values())
            if not threads and (self._threads or not self._counted):
                notice("Waiting for workers to join the scheduler.")
            self._threads, self._counted = threads, time.monotonic()

    def _fill(self, work: Work) -> bool:
        """Send more tasks, and say whether yet more are due.

        A few a thread keep the workers busy, and memory flat however long the run. A cluster that
        scales by its queue is also shown a backlog.
        """
        threads, tasks = max(self._threads, 1), list[_Sent]()
        window = threads * (2 if threads < _LARGE_POOL else 3)
        while len(tasks) < _TASKS_IN_MESSAGE:
            count = len(self._in_flight) + len(tasks)
            is_spare = count >= window
            has_backlog = self._seconds_in_flight >= self._pool.backlog_seconds * threads
            if is_spare and (has_backlog or count >= _MOST_TASKS_A_THREAD * threads):
                break
            if (bundle := work.take(threads)) is None:
                break
            tasks.append(_Sent(bundle))
            self._seconds_in_flight += bundle.expected_seconds
            if is_spare and bundle.expected_seconds < bundle.allowed_seconds / 8:
                break  # Its speed is still being learnt, and later tasks will be better cut.
        self._send(tasks)
        return len(tasks) == _TASKS_IN_MESSAGE

    def _send(self, tasks: list[_Sent]) -> None:
        if not tasks:
            return
        payloads = []
        for sent in tasks:
            chunks = [(order.chunk, order.timeout) for order in sent.bundle.orders]
            whole = {i for i, order in enumerate(sent.bundle.orders) if order.is_whole}
            task = Task(chunks, self._run, sent.bundle.allowed_seconds, sent.call_log, whole)
            payloads.append(pickle.dumps(task))
        keys = [f"mcsim-{uuid.uuid4().hex}" for _ in tasks]
        futures = self._talk(
            self._client.map, self._perform, payloads, key=keys, action="perform", expected=STACK
        )
        self._in_flight.update(zip(futures, tasks, strict=True))
        self._client.loop.add_callback(self._fetch_all, futures)

    async def _fetch_all(self, futures: list[Any]) -> None:
        """On the client's loop, which fetches results together and waits out any that are lost."""

        async def fetch(future: Any) -> None:
            try:
                self._arrivals.put((future, await future))
            except (Exception, asyncio.CancelledError) as error:
                self._arrivals.put((future, error))

        await asyncio.gather(*map(fetch, futures))

    def _receive(self, work: Work, wait: bool) -> None:
        """Take in what has arrived, but not for so long that the workers run dry."""
        with suppress(queue.Empty):
            arrival = self._arrivals.get(wait, _ROUND_SECONDS)
            deadline = time.monotonic() + _ROUND_SECONDS
            self._take_in(*arrival, work)
            while time.monotonic() < deadline:
                self._take_in(*self._arrivals.get_nowait(), work)
        if self._client.status != "running":
            raise self._lost("connection closed")

    def _take_in(self, future: Any, reply: Any, work: Work) -> None:
        if future not in self._in_flight:  # It was withdrawn.
            return
        sent = self._in_flight[future]
        orders = sent.bundle.orders
        if not isinstance(reply, Reply | KilledWorker):
            raise self._failure(future, reply, orders[0].place)
        del self._in_flight[future]
        future.release()
        self._seconds_in_flight -= sent.bundle.expected_seconds
        if isinstance(reply, KilledWorker):
            self._send_again(sent)
            return
        for order, done in zip(orders, reply.done, strict=False):
            work.finish(order, done.results, done.seconds)
            self._count_faults(order, done.faults)
        if isinstance(reply.error, SetupError):
            raise reply.error
        if reply.error:
            raise RunError(f"{orders[len(reply.done)].place}: {reply.error} {_RESUME}")
        for order in reversed(orders[len(reply.done) :]):
            work.give_back(order)

    def _failure(self, future: Any, reply: Any, place: str) -> RunError:
        if isinstance(reply, list):
            holders = self._ask("who_has", keys=[future.key]).get(future.key)
            worker = f"the worker {holders[0]}" if holders else "a worker"
            return RunError(f"{refusal(worker, reply)} {_RESUME}")
        if isinstance(reply, CancelledError | asyncio.CancelledError):
            return self._lost("it dropped our tasks")
        self._ask("ncores")  # The loss of the scheduler is the likelier cause.
        return RunError(f"{place}: a worker failed with {reply!r}. {_RESUME}")

    def _count_faults(self, order: Order, faults: list[str]) -> None:
        """Each costs seconds or a whole timeout, so code that mostly crashes must end the run."""
        for group in filter(None, (order.place, order.family)):
            self._tried[group] += order.chunk.stop - order.chunk.start
            self._faults[group] += len(faults)
            if faults and self._faults[group] >= max(_MOST_FAULTS, self._tried[group] / 2):
                reason = too_many(self._faults[group], faults[0])
                raise RunError(f"{order.place}: {reason} {_RESUME}")

    def _send_again(self, sent: _Sent) -> None:
        """Each chunk alone, with a log by which a worker finds the call that kills it."""
        if sent.losses + 1 < _MOST_LOSSES:
            again = []
            for order in sent.bundle.orders:
                call_log = sent.call_log or f"mcsim-calls-{uuid.uuid4().hex}"
                again.append(_Sent(Bundle([order]), sent.losses + 1, call_log))
            self._send(again)
            return
        (order,) = sent.bundle.orders
        calls = self._ask("get_metadata", keys=[sent.call_log], default=None) or ()
        suspects = [index for index, _ in calls if index >= 0]
        last = f", most recently replication {suspects[-1]}" if suspects else ""
        raise RunError(
            f"{order.place}: replications {order.chunk.start} to {order.chunk.stop - 1} keep "
            f"killing their workers{last}. Check memory, or try them with `mcsim replay`. {_RESUME}"
        )
