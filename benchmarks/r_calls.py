"""The cost of one call into R, beyond what the R function itself takes."""

import shutil
import time

import numpy as np

from benchmarks.timing import print_table
from mcsim.registry import r_files, r_session

_CALLS = 2000


def measure() -> None:
    if not shutil.which("Rscript"):
        print("\nR is not installed, so calls into it are not timed.")
        return
    first = r_files.load("f.R", "first", {"f.R": ("", "first <- function(y) list(d = y[1])")}, "f")
    began = time.perf_counter()
    first(np.zeros(2))
    rows = [["Starting R, once for each worker", f"{1e3 * (time.perf_counter() - began):.0f}"]]
    for n in (100, 10_000):
        y, began = np.zeros(n), time.perf_counter()
        for seed in range(_CALLS):
            r_session.seed_next_call(seed)
            first(y)
        rows.append([f"A call, n = {n:,}", f"{1e3 * (time.perf_counter() - began) / _CALLS:.2f}"])
    r_session.close()
    print_table("Calls into R", ["Work", "Wall ms"], rows)
