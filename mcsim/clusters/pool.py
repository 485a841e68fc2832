"""Workers behind a dask client, however they were obtained."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Pool:
    client: Any
    # Called regularly with the replications left and, once known, the seconds that they need.
    tend: Callable[[int, float | None], None] = lambda unfinished, seconds_left: None
    count_threads: Callable[[], int] | None = None  # None if the scheduler must be asked
    is_local: bool = False
    is_ours: bool = False  # whether its workers end with the run
    backlog_seconds: float = 0.0  # of work to queue for each thread


def borrowed_pool(client: Any) -> Pool:
    """Somebody else's cluster. If it is adaptive, it grows only while its queue is long."""
    return Pool(client, backlog_seconds=4 * _setting("distributed.adaptive.target-duration"))


def patience() -> float:
    """How long a silent peer may take to answer, as dask is configured."""
    return _setting("distributed.comm.timeouts.tcp")


def _setting(name: str) -> float:
    import dask
    from dask.utils import parse_timedelta

    return float(parse_timedelta(dask.config.get(name)))


def close_quietly(closable: Any) -> None:
    """The scheduler may be gone already, and that has been reported."""
    with suppress(Exception):
        closable.close(timeout=3)
