"""Timing and printing for the benchmarks."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from mcsim.reporting.markdown import grid


def best_of(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The least CPU time of several calls, after one to warm up, and the result."""
    result, times = work(), []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times), result


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


def print_table(title: str, heading: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n{title}\n", *grid(heading, rows, 1), sep="\n", flush=True)
