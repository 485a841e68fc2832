"""The hot loops: their machine code, their arithmetic rate, and where the fast paths pay."""

import re
from functools import partial
from typing import Any

import numba
import numpy as np

import mcsim
from benchmarks.timing import best_of, print_table
from mcsim.kernels import carfima_spectrum, fft, filters, lanemath, schur
from mcsim.kernels.lanes import empty, fma, splat


@numba.njit
def _independent_multiply_adds(count: int, x: float) -> float:
    """Twelve chains in registers: the most that the core can do with four-wide vectors."""
    m, k = splat(x), splat(1 - x)
    a, b, c, d, e, f = m + 1, m + 2, m + 3, m + 4, m + 5, m + 6
    g, h, i, j, p, q = m + 7, m + 8, m + 9, m + 10, m + 11, m + 12
    for _ in range(count):
        a, b, c, d = fma(a, m, k), fma(b, m, k), fma(c, m, k), fma(d, m, k)
        e, f, g, h = fma(e, m, k), fma(f, m, k), fma(g, m, k), fma(h, m, k)
        i, j, p, q = fma(i, m, k), fma(j, m, k), fma(p, m, k), fma(q, m, k)
    return lanemath.across(a + b + c + d + e + f + g + h + i + j + p + q)


def _schur_rate() -> None:
    count = 10**7
    peak = 8 * 12 * count / best_of(lambda: _independent_multiply_adds(count, 0.999))[0]
    rows = []
    for n in (100, 512, 1000, 10_000):
        acovf, series = mcsim.ARFIMA(0.3).acovf(n), np.ones((4 * max(10**8 // n**2 // 4, 1), n))
        seconds = best_of(partial(schur.whiten_rows, acovf, series))[0]
        rate = 3 * n * n * len(series) / seconds  # three multiply-adds for each of n^2 / 2 entries
        rows.append([f"{n:,}", f"{rate / 1e9:.1f}", f"{rate / peak:.0%}"])
    print_table(
        f"Schur against the measured peak of {peak / 1e9:.1f} GFLOP/s",
        ["n", "GFLOP/s", "Of peak"],
        rows,
    )


def _hot_loops() -> None:
    """Counts arithmetic in the innermost loop with the most of it. x86 and ARM mnemonics."""
    table = fft.twiddles(64)

    def sweep(size: int) -> None:
        schur._sweep(empty(size), empty(size), empty(size), empty((4, 3)))

    def transform(size: int) -> None:
        fft.transform(lanemath.zeros(size), table.copy(), empty((64, 2)))

    def convolve(size: int) -> None:
        filters._convolve_directly(np.zeros(size), 1, np.zeros(size))

    def alias(size: int) -> None:
        shape = (splat(0.0), lanemath.zeros(2), lanemath.zeros(1))
        carfima_spectrum._add_alias(
            shape, np.ones(size), np.zeros((3, size)), 0, lanemath.zeros(size)
        )

    rows = []
    for name, caller in [
        ("Schur sweep", sweep),
        ("FFT pass", transform),
        ("Convolution", convolve),
        ("Aliased spectrum", alias),
    ]:
        compiled: Any = numba.njit(caller)
        compiled.compile((numba.int64,))
        blocks = re.split(r"\n\.?LBB\w+:", compiled.inspect_asm((numba.int64,)))
        packed = (
            r"\bv?(?:fn?m(?:add|sub)\d*|mul|add|sub|div)pd\b|\bf(?:mla|mls|mul|add|sub|div)\S*\s+v"
        )
        hottest = max(blocks, key=lambda block: len(re.findall(packed, block)))
        scalar = (
            r"\bv?(?:fn?m(?:add|sub)\d*|mul|add|sub|div)sd\b|\bf(?:madd|msub|mul|add|sub|div)\s+d"
        )
        rows.append([name, *(str(len(re.findall(kind, hottest))) for kind in (packed, scalar))])
    print_table("Arithmetic instructions in each hot loop", ["Loop", "Vector", "Scalar"], rows)


def _crossover() -> None:
    sizes, rows = (100, 250, 400, 700, 1000, 2000, 10_000), []
    for order in (0, 1, 2):
        model = mcsim.ARFIMA(0.3, [-0.5, 0.2][:order], [-0.3, -0.2][:order])
        row = [f"({order},d,{order})"]
        for n in sizes:
            y = model.simulate(n, max(20_000_000 // n**2 // 10, 1), rng=0)
            options = {"ar": order, "ma": order, "max_iterations": 2}
            slow, fast = (
                best_of(partial(mcsim.fit, y, "exact_ml", algorithm=a, **options), 3)[0]
                for a in ("schur", "fft")
            )
            row.append(f"{slow / fast:.1f}x")
        rows.append(row)
    print_table(
        "The FFT likelihood's speed against Schur's", ["Model", *(f"{n:,}" for n in sizes)], rows
    )


def measure() -> None:
    _schur_rate()
    _hot_loops()
    _crossover()
