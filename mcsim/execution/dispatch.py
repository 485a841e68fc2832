"""Sending chunks to dask, a bounded number at a time, and storing each as it returns."""

import pickle
import queue
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from distributed import KilledWorker

from mcsim.errors import InputError, RunError
from mcsim.execution.cluster import Pool
from mcsim.execution.plan import Piece, Plan
from mcsim.execution.progress import Meter
from mcsim.execution.store import write_chunk
from mcsim.execution.tasks import COMPILING_TOPIC, STACK, Done, Task
from mcsim.notices import COMPILING, notice, notice_once

_MOST_DEATHS = 3
_RESUME = "Finished work is kept: run the same command to resume."


def _entry_point() -> Callable[..., Any]:
    """A function that travels as code, so it can report on a worker that has no mcsim.

    The scheduler sees only this function and bytes, and so needs no mcsim either.
    """

    def perform(expected: dict[str, str], payload: bytes | None) -> Any:
        try:
            from mcsim.execution import tasks

            found = tasks.STACK
        except Exception as error:
            return [f"cannot import mcsim ({error})"]
        wrong = [
            f"has {k} {found.get(k)}, not {v}" for k, v in expected.items() if found.get(k) != v
        ]
        return wrong or (payload and tasks.perform(payload))

    return perform


def _refusal(worker: str, differences: list[str]) -> str:
    return (
        f"refusing {worker}: it {' and '.join(differences)}. Install the same mcsim and libraries "
        "there as here, and restart it."
    )


def check_workers(pool: Pool) -> None:
    """Workers that join later are checked by each task that they take."""
    if pool.is_local:
        return
    try:
        reports = pool.client.run(_entry_point(), STACK, None)
    except Exception as error:
        raise InputError(_refusal("the cluster", [f"cannot run our code ({error})"])) from None
    for worker, differences in reports.items():
        if differences:
            raise InputError(_refusal(f"the worker {worker}", differences))


@dataclass(frozen=True)
class _Flight:
    piece: Piece
    deaths: int  # how often dask gave up on it because its workers died


class Dispatcher:
    def __init__(self, pool: Pool, show_progress: bool) -> None:
        self._pool, self._show_progress = pool, show_progress
        self._run, self._perform = uuid.uuid4().hex, _entry_point()
        self._flights: dict[Any, _Flight] = {}
        self._landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads, self._counted = 0, 0.0

    def complete(self, plan: Plan) -> None:
        client = self._pool.client
        try:
            self._talk(client.subscribe_topic, COMPILING_TOPIC, lambda _: notice_once(COMPILING))
            with Meter(plan.total, self._show_progress) as meter:
                while plan.unfinished:
                    self._count_threads()
                    self._fill(plan)
                    with suppress(queue.Empty):
                        self._land(self._landed.get(timeout=0.25), plan)
                    left = plan.seconds_left()
                    meter.update(plan.unfinished, left and left / max(self._threads, 1))
        finally:
            if client.status == "running" and not self._pool.is_local:
                with suppress(Exception):
                    client.unsubscribe_topic(COMPILING_TOPIC)
                    client.cancel(list(self._flights))
            self._flights.clear()

    def _talk(self, request: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            if self._pool.client.status != "running":
                raise OSError("connection closed")
            return request(*arguments, **options)
        except Exception as error:
            raise RunError(f"lost the scheduler ({error}). {_RESUME}") from None

    def _count_threads(self) -> None:
        self._pool.tend()
        if self._pool.is_local:
            self._threads = self._pool.capacity
        elif time.monotonic() - self._counted > 1:
            threads = sum(self._talk(self._pool.client.nthreads).values())
            if not threads and (self._threads or not self._counted):
                notice("Waiting for workers to join the scheduler.")
            self._threads, self._counted = threads, time.monotonic()

    def _fill(self, plan: Plan) -> None:
        """Two chunks a thread keep the workers busy, and memory flat however long the run."""
        threads = max(self._threads, self._pool.capacity)
        while len(self._flights) < 2 * threads and (piece := plan.take(threads)):
            self._send(_Flight(piece, 0))

    def _send(self, flight: _Flight) -> None:
        piece = flight.piece
        task = Task(piece.chunk(), self._run, piece.experiment.settings.timeout, flight.deaths > 0)
        key = f"mcsim-{uuid.uuid4().hex}"
        future = self._talk(
            self._pool.client.submit, self._perform, STACK, pickle.dumps(task), key=key
        )
        self._flights[future] = flight
        future.add_done_callback(self._landed.put)

    def _land(self, future: Any, plan: Plan) -> None:
        flight = self._flights[future]
        piece = flight.piece
        try:
            reply = future.result(timeout=5)
        except TimeoutError:  # Its worker died with the result, so dask is computing it again.
            future.add_done_callback(self._landed.put)
            return
        except KilledWorker:
            if flight.deaths + 1 >= _MOST_DEATHS:
                raise RunError(
                    f"{piece.place}: replications {piece.start} to {piece.stop - 1} keep killing "
                    f"their workers. Check memory, or try them with `mcsim replay`. {_RESUME}"
                ) from None
            reply = None
        except Exception as error:
            self._talk(self._pool.client.nthreads)
            raise RunError(f"{piece.place}: a worker failed with {error!r}. {_RESUME}") from None
        del self._flights[future]
        future.release()
        if reply is None:
            self._send(_Flight(piece, flight.deaths + 1))
        elif isinstance(reply, list):
            raise RunError(f"{_refusal('a worker that joined', reply)} {_RESUME}")
        elif isinstance(reply, Done):
            for unit, out in zip(piece.units, reply.results, strict=True):
                write_chunk(unit.folder, out)
            plan.finish(piece, reply.seconds)
        else:
            raise RunError(f"{piece.place}: {reply} {_RESUME}")
