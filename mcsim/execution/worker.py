"""A local dask worker. It reads the scheduler's address from its parent, and ends with it."""

import asyncio
import logging
import os
import shutil
import signal
import sys
import threading

import dask
from distributed import Worker

from mcsim.execution.cluster import LOOPBACK, QUIET_CONFIG
from mcsim.notices import notice


def _end_with_parent(scratch: str) -> None:
    sys.stdin.buffer.read()
    shutil.rmtree(scratch, ignore_errors=True)  # The parent was killed, and so could not.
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

    address, scratch = sys.stdin.buffer.readline().decode().strip(), sys.argv[1]
    if not address:
        _end_with_parent(scratch)
    watcher = threading.Thread(target=_end_with_parent, args=(scratch,), daemon=True)
    watcher.start()
    logging.disable(logging.CRITICAL)
    with dask.config.set(QUIET_CONFIG), asyncio.Runner() as runner:
        try:
            runner.run(_serve(address, scratch))
        except Exception as error:
            watcher.join(1)  # If the parent's death is the cause, this process ends here.
            notice(f"A local worker failed: {error}")
        watcher.join(1)
        os._exit(1)


if __name__ == "__main__":
    main()
