import os
import subprocess
import sys

import numba
import numpy as np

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
