"""A local dask worker. It reads the scheduler's address from its parent, and ends with it."""

import json
import logging
import os
import shutil
import signal
import sys
import threading
from importlib import import_module
from typing import Any, BinaryIO, NoReturn

import dask
from distributed import Security, Worker

from mcsim.clusters.launch import collect_less_often, private_input, run_async
from mcsim.clusters.scheduler import LOCAL_WORKER, QUIET_CONFIG
from mcsim.notices import notice


def _end_with_parent(parent: BinaryIO, scratch: str) -> NoReturn:
    parent.read()
    shutil.rmtree(scratch, ignore_errors=True)  # The parent was killed, and so could not.
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)  # Our own group: this process and its children.
    os._exit(0)


async def _serve(greeting: dict[str, Any], scratch: str, watcher: threading.Thread) -> NoReturn:
    try:
        await _work(greeting, scratch, watcher)
        reason = "it lost the scheduler"
    except Exception as error:
        reason = str(error)
    if watcher.is_alive():
        watcher.join(1)  # If the parent's death is the cause, this process ends here.
    notice(f"A local worker stopped: {reason}.")
    os._exit(1)


async def _work(greeting: dict[str, Any], scratch: str, watcher: threading.Thread) -> None:
    keys = greeting["keys"]
    worker = Worker(
        greeting["address"],
        security=Security(require_encryption=True, **keys) if keys else None,
        local_directory=scratch,
        silence_logs=logging.CRITICAL,
        **LOCAL_WORKER,
    )
    watcher.start()  # Only now, or the worker could make its folder after the clean-up.
    async with worker:
        await worker.finished()


def main() -> None:
    collect_less_often()
    parent, scratch = private_input(), sys.argv[1]
    import_module(sys.argv[2])  # What its tasks need loads while the parent starts its scheduler.

    if not (greeting := parent.readline()):
        _end_with_parent(parent, scratch)
    watcher = threading.Thread(target=_end_with_parent, args=(parent, scratch), daemon=True)
    logging.disable(logging.CRITICAL)
    with dask.config.set(QUIET_CONFIG):
        run_async(_serve(json.loads(greeting), scratch, watcher))


if __name__ == "__main__":
    main()
