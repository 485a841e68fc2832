"""Sending chunks to dask, a bounded number at a time, and storing each as it returns."""

import asyncio
import pickle
import sys
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import KilledWorker, get_worker

from mcsim.clusters.connection import Pool
from mcsim.errors import InputError, RunError
from mcsim.execution.isolation import too_many
from mcsim.execution.plan import Piece, Plan
from mcsim.execution.progress import Meter
from mcsim.execution.tasks import COMPILING_TOPIC, STACK, Done, Task
from mcsim.notices import COMPILING, notice, notice_once
from mcsim.storage.chunks import write_chunk

_MOST_LOSSES = 4
_MOST_FAULTS = 10
_PARTING_SECONDS = 3
_RESUME = "Finished work is kept: run the same command to resume."


def _entry_point() -> Callable[..., Any]:
    """A function that travels as code, so it can report on a worker that has no mcsim.

    The scheduler sees only this function and bytes, and so needs no mcsim either.
    """

    def stop_profiler(worker: Any) -> None:
        """It calls sys._current_frames, in which Python 3.11 may collect garbage and deadlock."""
        profiler = worker.periodic_callbacks.get("profile")
        if sys.version_info[:2] == (3, 11) and profiler and profiler.is_running():
            worker.loop.add_callback(profiler.stop)

    def perform(
        expected: dict[str, str],
        action: str | None = None,
        argument: Any = None,
        dask_worker: Any = None,  # given by Client.run, but not to a task
    ) -> Any:
        """The action's result, or a list of the ways in which this worker differs."""
        stop_profiler(dask_worker or get_worker())
        try:
            from mcsim.execution import tasks

            found = tasks.STACK
        except Exception as error:
            return [f"cannot import mcsim ({error})"]
        wrong = [
            f"has {k} {found.get(k)}, not {v}" for k, v in expected.items() if found.get(k) != v
        ]
        return wrong or (action and getattr(tasks, action)(argument))

    return perform


def _patience() -> float:
    """How long a silent peer may take to answer, as dask is configured."""
    return float(parse_timedelta(dask.config.get("distributed.comm.timeouts.tcp")))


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
        reports = pool.client.run(
            _entry_point(), STACK, on_error="return", callback_timeout=_patience()
        )
    except TimeoutError:
        return  # Some worker is slow, and its tasks will check it.
    except Exception as error:
        raise InputError(_refusal("the cluster", [f"cannot run our code ({error})"])) from None
    for worker, report in reports.items():
        if report and not isinstance(report, OSError):  # That one has just died.
            differences = report if isinstance(report, list) else [f"cannot run code ({report})"]
            raise InputError(_refusal(f"the worker {worker}", differences))


@dataclass
class _Flight:
    piece: Piece
    losses: int = 0  # how often dask gave up on it because its workers died
    trail: str | None = None
    fetch_seconds: float = 2.0


class Dispatcher:
    def __init__(self, pool: Pool, show_progress: bool) -> None:
        self._pool, self._client, self._show_progress = pool, pool.client, show_progress
        self._run, self._perform = uuid.uuid4().hex, _entry_point()
        self._flights: dict[Any, _Flight] = {}
        self._landing = threading.Event()
        self._tried: Counter[object] = Counter()
        self._faults: Counter[object] = Counter()
        self._threads, self._counted, self._is_lost = 0, 0.0, False

    def complete(self, plan: Plan) -> None:
        try:
            self._talk(
                self._client.subscribe_topic, COMPILING_TOPIC, lambda _: notice_once(COMPILING)
            )
            with Meter(plan.total, self._show_progress) as meter:
                while plan.unfinished:
                    left = plan.seconds_left()
                    self._pool.tend(plan.unfinished, left)
                    self._count_threads()
                    meter.update(plan.unfinished, left and left / max(self._threads, 1))
                    self._fill(plan)
                    self._landing.wait(0.25)
                    self._landing.clear()
                    # A result that died with its worker is "lost" until dask has made it again.
                    for future in [f for f in self._flights if f.status not in ("pending", "lost")]:
                        self._land(future, plan)
        finally:
            self._withdraw()

    def _withdraw(self) -> None:
        """Leave nothing of ours on a cluster that outlives the run."""
        while self._flights:
            self._flights.popitem()[0].release()
        if not (self._pool.is_ours or self._is_lost) and self._client.status == "running":
            with suppress(Exception):
                self._client.unsubscribe_topic(COMPILING_TOPIC)
                arguments = self._perform, STACK, "end_run", self._run
                self._client.run(*arguments, on_error="ignore", callback_timeout=_PARTING_SECONDS)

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
            deadline = time.monotonic() + _patience()
            while self._client.status == "running" and time.monotonic() < deadline:
                if (await asyncio.wait([answer], timeout=0.25))[0]:
                    return answer.result()
            answer.cancel()
            raise OSError("no answer")

        return self._talk(self._client.sync, ask)

    def _count_threads(self) -> None:
        if self._pool.is_local:
            self._threads = self._pool.capacity
        elif time.monotonic() - self._counted > 1:
            threads = sum(self._ask("ncores").values())
            if not threads and (self._threads or not self._counted):
                notice("Waiting for workers to join the scheduler.")
            self._threads, self._counted = threads, time.monotonic()

    def _fill(self, plan: Plan) -> None:
        """Two chunks a thread keep the workers busy, and memory flat however long the run."""
        threads = max(self._threads, self._pool.capacity)
        while len(self._flights) < 2 * threads and (piece := plan.take(threads)):
            self._send(_Flight(piece))

    def _send(self, flight: _Flight) -> None:
        piece = flight.piece
        task = Task(piece.chunk(), self._run, piece.experiment.settings.timeout, flight.trail)
        arguments = self._perform, STACK, "perform", pickle.dumps(task)
        future = self._talk(self._client.submit, *arguments, key=f"mcsim-{uuid.uuid4().hex}")
        self._flights[future] = flight
        future.add_done_callback(lambda _: self._landing.set())

    def _land(self, future: Any, plan: Plan) -> None:
        flight = self._flights[future]
        piece = flight.piece
        try:
            reply = future.result(timeout=flight.fetch_seconds)
        except TimeoutError:  # The link is slow, or the result has just died with its worker.
            self._ask("ncores")
            flight.fetch_seconds *= 2
            return
        except KilledWorker:
            reply = None
        except (CancelledError, asyncio.CancelledError):
            raise self._lost("it dropped our tasks") from None
        except Exception as error:
            self._ask("ncores")
            raise RunError(f"{piece.place}: a worker failed with {error!r}. {_RESUME}") from None
        if isinstance(reply, list):
            holders = self._ask("who_has", keys=[future.key]).get(future.key)
            worker = f"the worker {holders[0]}" if holders else "a worker"
            raise RunError(f"{_refusal(worker, reply)} {_RESUME}")
        del self._flights[future]
        future.release()
        if reply is None:
            self._send_again(flight)
        elif isinstance(reply, Done):
            for unit, out in zip(piece.units, reply.results, strict=True):
                write_chunk(unit.folder, out)
            plan.finish(piece, reply.seconds)
            self._count_faults(piece, reply.faults)
        else:
            raise RunError(f"{piece.place}: {reply} {_RESUME}")

    def _count_faults(self, piece: Piece, faults: list[str]) -> None:
        """Each costs seconds or a whole timeout, so code that mostly crashes must end the run."""
        for group in (piece.place, piece.track):
            self._tried[group] += piece.stop - piece.start
            self._faults[group] += len(faults)
            if faults and self._faults[group] >= max(_MOST_FAULTS, self._tried[group] / 2):
                reason = too_many(self._faults[group], faults[0])
                raise RunError(f"{piece.place}: {reason} {_RESUME}")

    def _send_again(self, flight: _Flight) -> None:
        """With a trail, by which a worker finds the call that kills it and leaves that out."""
        piece, trail = flight.piece, flight.trail or f"mcsim-trail-{uuid.uuid4().hex}"
        if flight.losses + 1 < _MOST_LOSSES:
            self._send(_Flight(piece, flight.losses + 1, trail))
            return
        places = self._ask("get_metadata", keys=[trail], default=None) or ()
        suspects = [index for index, _ in places if index >= 0]
        last = f", most recently replication {suspects[-1]}" if suspects else ""
        raise RunError(
            f"{piece.place}: replications {piece.start} to {piece.stop - 1} keep killing their "
            f"workers{last}. Check memory, or try them with `mcsim replay`. {_RESUME}"
        )
