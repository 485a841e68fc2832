"""Whole runs of the command line, each into an empty folder."""

import json
import tempfile
from pathlib import Path

from benchmarks.processes import Usage, run_python
from benchmarks.timing import print_table, verdict


def _run(*words: str, cache: str | None = None) -> tuple[Usage, float]:
    """Also the CPU seconds that went into drawing and fitting."""
    with tempfile.TemporaryDirectory() as out:
        environment = {"MCSIM_CACHE_DIR": cache} if cache else None
        usage = run_python("-m", "mcsim", "run", *words, "--out", out, environment=environment)
        records = [json.loads(path.read_text()) for path in Path(out).rglob("run.json")]
    return usage, sum(record["provenance"]["timings"]["cpu_seconds"] for record in records)


def measure() -> None:
    rows = []

    def add(name: str, value: float, unit: str, target: float, at_least: bool = False) -> None:
        met = value >= target if at_least else value <= target
        rows.append([name, f"{value:.3g}{unit}", f"{target:g}{unit} {verdict(met)}"])

    for word in ("--help", "list"):
        add(f"`{word}`", min(run_python("-m", "mcsim", word).seconds for _ in range(3)), " s", 0.7)
    with tempfile.TemporaryDirectory() as cache:
        add("First `run table3`, compiling", _run("table3", cache=cache)[0].seconds, " s", 75)
    _run("all", "--reps", "1")
    table3 = _run("table3")[0]
    add("`run table3`", table3.seconds, " s", 12)
    add("Its peak memory, with the workers", table3.peak_bytes / 1e9, " GB", 1.5)
    (once, fitting), (tenfold, fitting_tenfold) = _run("all"), _run("all", "--scale", "10")
    add("`run all`", once.seconds, " s", 30)
    add("Ten times the replications: time", tenfold.seconds / once.seconds, "x", 10.5)
    add("Ten times the replications: memory", tenfold.peak_bytes / once.peak_bytes, "x", 1.3)
    for name, usage, useful in (("", once, fitting), (" --scale 10", tenfold, fitting_tenfold)):
        add(
            f"Framework's share of `run all{name}`", 100 * (1 - useful / usage.cpu_seconds), "%", 10
        )
    one, two = (_run("all", "--scale", "4", "--workers", count)[0].seconds for count in "12")
    add(f"Two workers ({two:.0f} s) against one", one / two, "x", 1.8, at_least=True)
    print_table("Whole runs", ["Run", "Measured", "Target"], rows)
