import os
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcsim.kernels import filters
from mcsim.kernels.jit import kernel
from mcsim.kernels.lanemath import dot

PROGRAM = """
import sys
import numpy as np
from numba.core.runtime import rtsys
from mcsim.kernels import filters, lanemath, scaling
rows = np.arange(40.0)[None]
if sys.argv[1] == "first":
    answer = filters.lagged_products(rows, 0)[0, 0]
else:
    answer = scaling.centre_and_scale(rows, True, rows.copy())[0, 0]
counts = rtsys.get_allocation_stats()
print(answer, sum(lanemath.dot.stats.cache_hits.values()), counts.alloc - counts.free)
"""


def test_a_second_entry_point_reuses_the_first_ones_parts_and_frees_its_arrays(tmp_path):
    environment = os.environ | {"MCSIM_CACHE_DIR": str(tmp_path), "NUMBA_NRT_STATS": "1"}
    first, second = (
        subprocess.check_output([sys.executable, "-c", PROGRAM, which], env=environment, text=True)
        for which in ("first", "second")
    )
    assert first.split() == ["20540.0", "0", "0"]
    assert second.split() == ["19.5", "1", "0"]


@kernel
def tail(values):
    return values[1:]


def test_an_ordinary_numba_function_can_call_kernels_and_keep_their_views():
    @numba.njit
    def caller(n):
        kept = tail(np.arange(float(n)))
        overwriting = np.full(n, -1.0)
        return dot(kept, kept) + overwriting[0]

    assert filters.lagged_products(np.ones((1, 40)), 0)[0, 0] == 40  # It has its own copy of dot.
    assert caller(40) == 20539.0


@kernel
def shuffle(table, i, j):
    """Every kind of index that is compiled once and shared, and two that are not."""
    row, column = table[i % len(table)], table[:, -1]
    table[-1, 0] = row[-2] + column[np.uint64(1)]
    table[0][1:] = 0.5
    total = 0.0
    for view in (row[i:j], row[:j], row[i:], table[1, i:j], table[i:j, 2], column[::-2]):
        for k in range(len(view)):
            view[k] += k
            total = 2 * total + view[-1 - k]
    return total


@numba.njit
def shuffled(table, i, j):
    return shuffle(table, i, j)


@given(st.integers(-6, 6), st.integers(-6, 6))
def test_shared_indexing_is_numpys(i, j):
    ours, numpys = (np.arange(20.0).reshape(4, 5)[:, 1:] for _ in range(2))
    assert shuffled(ours, i, j) == shuffle.py_func(numpys, i, j)
    np.testing.assert_array_equal(ours, numpys)


@pytest.mark.slow
def test_the_spare_core_compiles_what_was_asked_and_then_parts_that_fits_use(tmp_path):
    environment = os.environ | {"MCSIM_CACHE_DIR": str(tmp_path)}
    request = "mcsim.kernels.filters", "lagged_products", (numba.float64[:, ::1], numba.int64)
    command = [sys.executable, "-m", "mcsim.kernels.spare_core"]
    subprocess.run(command, input=pickle.dumps(request), env=environment, check=True)
    assert list(tmp_path.rglob("kernels/filters.lagged_products*"))
    program = """
import mcsim
from mcsim.kernels import css, schur
for method in ("css", "truncated_ml"):
    mcsim.fit([[(t * t) % 7 for t in range(50)]], method, ar=1)
print(*(sum(f.stats.cache_misses.values()) for f in (schur.whiten, css.residuals_and_jacobian)))
"""
    misses = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert misses.split() == ["0", "0"]
