"""A local dask worker. It reads the scheduler's address from its parent, and ends with it."""

import asyncio
import logging
import os
import signal
import sys
import threading

import dask
from distributed import Worker

from mcsim.execution.cluster import LOOPBACK, QUIET_CONFIG


def _end_with_parent() -> None:
    sys.stdin.buffer.read()
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)  # Our own group: this process and its children.
    os._exit(0)


async def _serve(address: str, scratch: str) -> None:
    async with Worker(
        address,
        nthreads=1,
        host=LOOPBACK,
        dashboard=False,
        dashboard_address=f"{LOOPBACK}:0",
        memory_limit=0,
        local_directory=scratch,
        silence_logs=logging.CRITICAL,
    ) as worker:
        await worker.finished()


def main() -> None:
    import mcsim.execution.tasks  # noqa: F401  Loads while the parent starts its scheduler.

    address = sys.stdin.buffer.readline().decode().strip()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    logging.disable(logging.CRITICAL)
    if address:
        with dask.config.set(QUIET_CONFIG):
            asyncio.run(_serve(address, sys.argv[1]))
    os._exit(0)


if __name__ == "__main__":
    main()
