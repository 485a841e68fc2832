"""Running a command, and measuring it together with its children."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float
    peak_bytes: int  # the greatest sum of resident sizes, sampled
    output: str


def run_python(*arguments: str, environment: Mapping[str, str] | None = None) -> Usage:
    before, began, peak = os.times(), time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(
            [sys.executable, *arguments],
            stdout=output,
            stderr=subprocess.STDOUT,
            env=os.environ | dict(environment or {}),
        )
        while True:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(psutil.TimeoutExpired):
                status = process.wait(0.1)
                break
        seconds, after = time.perf_counter() - began, os.times()
        output.seek(0)
        text = output.read()
    if status:
        raise SystemExit(f"python {' '.join(arguments)} failed:\n{text}")
    cpu = sum(after[2:4]) - sum(before[2:4])
    return Usage(seconds, cpu, peak, text)
