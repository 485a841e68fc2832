"""What `release` times. It is run as a script, with either version of mcsim on the path."""

import sys
import time
from collections.abc import Callable
from typing import Any

import mcsim


def _best(work: Callable[[], Any]) -> float:
    work()
    times = []
    for _ in range(5):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def first_fits() -> list[float]:
    """With an empty cache: the first fit, with the imports, and then three further methods."""
    import numpy as np

    y, times = np.random.default_rng(0).normal(size=500), []
    for method in ("exact_ml", "whittle", "css", "truncated_ml"):
        began = time.perf_counter()
        mcsim.fit(y, method, ar=1)
        times.append(time.perf_counter() - began)
    return [times[0], sum(times[1:]) / 3]


def warm_fits() -> list[float]:
    short, long, medium = (
        mcsim.ARFIMA(0.3).simulate(n, size, rng=0)
        for n, size in ((100, 2000), (10_000, 30), (500, 50))
    )
    singles = mcsim.ARFIMA(0.3, [-0.5], [-0.3]).simulate(1000, 10, rng=0)
    garch = mcsim.ARFIMAGARCH(0, [0.5], omega=0.4, alpha=[0.3], beta=[0.3]).simulate(
        400, 200, rng=0
    )
    mixed = mcsim.ARFIMA(0.3, [-0.5], [-0.3]).simulate(100, 500, rng=0)
    return [
        _best(lambda: mcsim.fit(short)),
        _best(lambda: mcsim.fit(long)),
        _best(lambda: [mcsim.fit(y, ar=1, ma=1) for y in singles]),
        _best(lambda: mcsim.fit(medium, "exact_local_whittle")),
        _best(lambda: mcsim.fit(mixed, ar=1, ma=1)),
        _best(lambda: mcsim.fit(garch, "garch_ml", ar=1, alpha=1, beta=1, memory="none")),
        _best(lambda: mcsim.fit(short, "local_whittle")),
    ]


def cheap_functions() -> list[float]:
    def draw(rng: Any, mu: float) -> Any:
        return rng.normal(mu, size=25)

    def estimate(x: Any) -> dict[str, float]:
        return {"mu": x.mean(), "mu_se": x.std(ddof=1) / 5}

    study = mcsim.Study("cheap", process=draw, grid={"mu": [0.0]}, estimators={"mean": estimate})
    mcsim.run(study, reps=200_000, workers=1, progress=False)
    return []


def small_cells() -> list[float]:
    grid = {"d": [k / 250 for k in range(100)], "ar1": [k / 125 for k in range(100)], "n": [64]}
    study = mcsim.Study("cells", process="arfima", grid=grid, estimators={"gph": {}})
    mcsim.run(study, reps=32, progress=False)
    return []


if __name__ == "__main__":
    print("\nseconds", *globals()[sys.argv[1]]())
