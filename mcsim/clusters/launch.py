"""Starting a Python process that runs one of our modules."""

import gc
import os
import subprocess
import sys
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

_CREATE_NEW_PROCESS_GROUP = 0x200
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Otherwise glibc returns each batch's memory to the system, and faults it in again for the next.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}


def collect_less_often() -> None:
    """For our own processes. Python's default spends a sixth of the imports looking for garbage."""
    gc.set_threshold(50_000, 20, 100)


@contextmanager
def collecting_less_often() -> Iterator[None]:
    """The same for a while, in a process that is the caller's."""
    before = gc.get_threshold()
    collect_less_often()
    try:
        yield
    finally:
        gc.set_threshold(*before)


def python_process(module: str, *arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """Unlike multiprocessing, this does not import the user's script, which so needs no guard.

    The child's standard input is a pipe, whose closing tells it that we have gone.
    """
    environment = _KEEP_MEMORY | dict(os.environ) | dict.fromkeys(_THREAD_SETTINGS, "1")
    environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, **options)


def own_group() -> dict[str, Any]:
    """The options of `subprocess` that keep Ctrl-C from reaching a process."""
    if sys.platform == "win32":
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def private_input() -> BinaryIO:
    """Take standard input for ourselves, and leave an empty one for everything else.

    On Windows a library that inspects it as it loads, as SciPy's do, waits for any pending read.
    """
    ours = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as empty:
        os.dup2(empty.fileno(), 0)
    return ours


def run_async(coroutine: Coroutine[Any, Any, Any]) -> Any:
    """On a selector loop, since dask does not work with Windows' default one."""
    import asyncio

    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(coroutine)
