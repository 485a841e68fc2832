"""`mcsim compile`."""

import time
from argparse import Namespace

from mcsim.clusters.connection import ClusterChoice, head_start
from mcsim.errors import InputError
from mcsim.notices import printable


def execute(arguments: Namespace) -> None:
    began = time.monotonic()
    with head_start(ClusterChoice(arguments.workers)) as where:
        from mcsim.api.compiling import compile_kernels
        from mcsim.kernel_cache import cache_folder

        if (folder := cache_folder()) is None:
            raise InputError("no cache folder is writable. Set MCSIM_CACHE_DIR to one that is.")
        before = set(folder.rglob("*.nbc"))
        compile_kernels(where)
    after = set(folder.rglob("*.nbc"))
    took = f"Compiled {len(after - before)} kernels in {time.monotonic() - began:.0f} s."
    print(printable(f"{took} {folder} holds {len(after)}."))
