"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import time
from datetime import timedelta
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from mcsim.notices import notice

_LOG_SECONDS = 10.0


class Meter:
    def __init__(self, total: int, visible: bool) -> None:
        console = Console(stderr=True)
        self._total, self._began = total, time.monotonic()
        self._logged = self._began
        self._logs = visible and not console.is_terminal
        self._bar = Progress(
            BarColumn(bar_width=24),
            TextColumn("{task.description}"),
            console=console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
            disable=not (visible and console.is_terminal),
        )
        self._task = self._bar.add_task("starting workers", total=1.0)

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *exception: Any) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def update(self, unfinished: int, seconds_left: float | None) -> None:
        done, now = self._total - unfinished, time.monotonic()
        if seconds_left is not None and done:
            # Cells timed by a small first chunk look far slower than they are in full batches.
            seconds_left = min(seconds_left, (now - self._began) * unfinished / done)
        left = (
            "timing" if seconds_left is None else f"{timedelta(seconds=round(seconds_left))} left"
        )
        text = f"{done:,} of {self._total:,} replications, {left}"
        self._bar.update(self._task, completed=done / self._total, description=text)
        # Lines thin out, so that two days make a few hundred of them.
        if self._logs and now - self._logged > max(_LOG_SECONDS, (now - self._began) / 50):
            self._logged = now
            notice(text)
