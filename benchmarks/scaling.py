"""One exact ML fit of ARFIMA(1,d,1) as n grows tenfold, each in a process of its own."""

from benchmarks.processes import run_python
from benchmarks.timing import print_table, verdict

_PROGRAM = """
import sys, time, mcsim
model = mcsim.ARFIMA(0.3, [0.5], [0.2])
mcsim.fit(model.simulate(1000, rng=0), ar=1, ma=1, starts=1)
y = model.simulate(int(sys.argv[1]), rng=0)
for starts in (1, None):
    began = time.perf_counter()
    fit = mcsim.fit(y, ar=1, ma=1, starts=starts)
    assert fit.converged and abs(fit.params["d"] - 0.3) < 5 * fit.se["d"]
    print(time.perf_counter() - began)
"""


def measure() -> None:
    rows = []
    for n, allowed in ((10_000, None), (100_000, 3), (1_000_000, 60)):
        usage = run_python("-c", _PROGRAM, str(n))
        one, several = map(float, usage.output.split())
        met = allowed and several < allowed and usage.peak_bytes < 1e9
        target = f"{allowed} s, 1 GB {verdict(bool(met))}" if allowed else ""
        rows.append(
            [
                f"{n:,}",
                f"{one:.2f} s",
                f"{several:.2f} s",
                f"{usage.peak_bytes / 1e6:.0f} MB",
                target,
            ]
        )
    heading = ["n", "One start", "Default starts", "Peak memory", "Target"]
    print_table("Exact ML of (1,d,1)", heading, rows)
