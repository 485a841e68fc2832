"""A local dask worker. It reads the scheduler's address from its parent, and ends with it."""

import asyncio
import logging
import os
import shutil
import signal
import sys
import threading
from importlib import import_module

import dask
from distributed import Worker

from mcsim.clusters.connection import LOOPBACK, QUIET_CONFIG
from mcsim.clusters.launch import collect_less_often
from mcsim.notices import notice


def _end_with_parent(scratch: str) -> None:
    sys.stdin.buffer.read()
    shutil.rmtree(scratch, ignore_errors=True)  # The parent was killed, and so could not.
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)  # Our own group: this process and its children.
    os._exit(0)


async def _serve(address: str, scratch: str, watcher: threading.Thread) -> None:
    worker = Worker(
        address,
        nthreads=1,
        host=LOOPBACK,
        dashboard=False,
        dashboard_address=f"{LOOPBACK}:0",
        memory_limit=0,
        local_directory=scratch,
        silence_logs=logging.CRITICAL,
    )
    watcher.start()  # Only now, or the worker could make its folder after the clean-up.
    async with worker:
        await worker.finished()


def main() -> None:
    collect_less_often()
    import_module(sys.argv[2])  # What its tasks need loads while the parent starts its scheduler.

    address, scratch = sys.stdin.buffer.readline().decode().strip(), sys.argv[1]
    if not address:
        _end_with_parent(scratch)
    watcher = threading.Thread(target=_end_with_parent, args=(scratch,), daemon=True)
    logging.disable(logging.CRITICAL)
    with dask.config.set(QUIET_CONFIG), asyncio.Runner() as runner:
        try:
            runner.run(_serve(address, scratch, watcher))
            reason = "it lost the scheduler"
        except Exception as error:
            reason = str(error)
        if watcher.is_alive():
            watcher.join(1)  # If the parent's death is the cause, this process ends here.
        notice(f"A local worker stopped: {reason}.")
        os._exit(1)


if __name__ == "__main__":
    main()
