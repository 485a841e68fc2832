"""The waits that users feel, under this version and under the first release, in turns."""

import io
import subprocess
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

from benchmarks.processes import Usage, run_python
from benchmarks.timing import print_table, verdict

RELEASE = "da2c4d9"
ROOT = Path(__file__).resolve().parents[1]
_WORKLOADS = str(ROOT / "benchmarks/workloads.py")
# A shared machine's speed drifts, so the best of several rounds counts: more where they are short.
_ROUNDS = {"first_fits": 3, "all": 4, "small_cells": 1, "warm_fits": 8}
_USUAL_ROUNDS = 2

# Python's arguments, and for each time that they give: its name and the target for its ratio.
_CONTESTS: list[tuple[list[str], dict[str, float]]] = [
    (
        [_WORKLOADS, "first_fits"],
        {"The first fit, with an empty cache": 2, "Each further method": 3},
    ),
    (["-m", "mcsim", "run", "all"], {"`run all`, warm": 1.6}),
    ([_WORKLOADS, "cheap_functions"], {"200,000 replications of cheap functions": 3}),
    ([_WORKLOADS, "small_cells"], {"10,000 small cells": 4}),
    (
        [_WORKLOADS, "warm_fits"],
        {
            "Exact ML (0,d,0), 2,000 of n = 100": 2.5,
            "Exact ML (0,d,0), 30 of n = 10,000": 2,
            "Ten default (1,d,1) calls, n = 1,000": 4,
            "Exact local Whittle, 50 of n = 500": 8,
            "Exact ML (1,d,1), 500 of n = 100": 1,
            "AR(1)-GARCH(1,1), 200 of n = 400": 1,
            "Local Whittle, 2,000 of n = 100": 1,
        },
    ),
]


def _run(code: Path, arguments: list[str]) -> tuple[list[float], Usage]:
    """The times that the workload reports, or else its whole wall time."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        environment = {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": ""}
        if "first_fits" in arguments:
            environment["MCSIM_CACHE_DIR"] = folder
        usage = run_python(*arguments, environment=environment)
    reported = usage.output.partition("\nseconds")[2].partition("\n")[0].split()
    return list(map(float, reported)) or [usage.seconds], usage


def measure() -> None:
    rows, peak = [], 0
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
        if archive.returncode:
            print(f"\nThe comparison with the release needs a clone that has commit {RELEASE}.")
            return
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        versions = (Path(folder), ROOT)
        for code in versions:  # Compile, and let Python write its bytecode.
            _run(code, ["-m", "mcsim", "run", "all", "--reps", "1"])
        for arguments, targets in _CONTESTS:
            rounds = [
                [_run(code, arguments) for code in versions]
                for _ in range(_ROUNDS.get(arguments[-1], _USUAL_ROUNDS))
            ]
            if "all" in arguments:
                peak = max(pair[1][1].peak_bytes for pair in rounds)
            for position, (name, target) in enumerate(targets.items()):
                then, now = (min(pair[side][0][position] for pair in rounds) for side in (0, 1))
                ratio = f"{then / now:.2f}x", f"{target:g}x {verdict(then / now >= target)}"
                rows.append([name, f"{then:.3g} s", f"{now:.3g} s", *ratio])
    print_table("Against the first release", ["Work", "Then", "Now", "Ratio", "Target"], rows)
    print(f"\n`run all` peaks at {peak / 1e9:.2f} GB: 1.5 GB {verdict(peak <= 1.5e9)}.")
