"""One writer at a time for each experiment's folder, on any file system.

The system's own lock ends with its holder. Where there is none, as on some Lustre and NFS mounts,
the holder keeps rewriting a file, and one that has stopped changing is taken over.
"""

import errno
import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mcsim.errors import RunError
from mcsim.files import PARTIAL
from mcsim.notices import notice

_LOCK, _HOLDER = ".lock", ".lock-holder"
_BEAT_SECONDS, _SILENT_SECONDS = 2.0, 20.0
_POLL_SECONDS = 0.1
_HELD = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Waits for any other holder."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _acquire(folder, stack)
        except OSError as error:
            raise RunError(
                f"cannot lock {folder}: {error.strerror}. Choose another --out."
            ) from None
        for leftover in (*folder.glob(PARTIAL + "*"), *folder.glob(f"readings/*/{PARTIAL}*")):
            with suppress(OSError):  # What a killed writer left.
                leftover.unlink()
        yield


def is_locked(folder: Path) -> bool:
    with suppress(OSError), ExitStack() as stack:  # A read-only folder has no run in it.
        if (folder / _LOCK).exists() and _try_system_lock(
            _open_lock(folder, stack), stack
        ) is False:
            return True
        is_recent = time.time() - (folder / _HOLDER).stat().st_mtime < _SILENT_SECONDS
        return is_recent and not _has_died_here((folder / _HOLDER).read_bytes())
    return False


def _open_lock(folder: Path, stack: ExitStack) -> int:
    descriptor = os.open(folder / _LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    stack.callback(os.close, descriptor)
    return descriptor


def _try_system_lock(descriptor: int, stack: ExitStack) -> bool | None:
    """Whether we got it, or None if this file system has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            stack.callback(msvcrt.locking, descriptor, msvcrt.LK_UNLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # A fork may share it.
    except OSError as error:
        return False if error.errno in _HELD else None
    return True


def _acquire(folder: Path, stack: ExitStack) -> None:
    descriptor, holder = _open_lock(folder, stack), folder / _HOLDER
    waiting = f"Waiting for another run that is writing to {folder}."
    if (has_lock := _try_system_lock(descriptor, stack)) is False:
        notice(waiting)
        while (has_lock := _try_system_lock(descriptor, stack)) is False:
            time.sleep(_POLL_SECONDS)
    while True:
        _outwait(holder, waiting)  # Another machine may lack locks even if this one has them.
        if has_lock:
            return
        with suppress(FileExistsError):
            holder.touch(exist_ok=False)
            stack.enter_context(_beating(holder))
            return


def _outwait(holder: Path, waiting: str) -> None:
    """Clocks differ between machines, so only our own measures how long the file is still."""
    last, changed = None, time.monotonic()
    with suppress(FileNotFoundError):
        while not _has_died_here(content := holder.read_bytes()):
            if last is None:
                notice(
                    f"{waiting} If it has died, this goes on in {_SILENT_SECONDS:g} s, or as soon "
                    f"as you delete {holder}."
                )
            if content != last:
                last, changed = content, time.monotonic()
            elif time.monotonic() - changed > _SILENT_SECONDS:
                break
            time.sleep(_POLL_SECONDS)
        holder.unlink()


def _has_died_here(content: bytes) -> bool:
    import psutil

    with suppress(ValueError, KeyError, TypeError):  # It may be half written.
        holder = json.loads(content)
        return holder["host"] == socket.gethostname() and not psutil.pid_exists(holder["pid"])
    return False


@contextmanager
def _beating(holder: Path) -> Iterator[None]:
    released = threading.Event()

    def beat() -> None:
        state = {"host": socket.gethostname(), "pid": os.getpid(), "beat": uuid.uuid4().hex}
        with suppress(OSError):
            holder.write_text(json.dumps(state))

    def keep_beating() -> None:
        while not released.wait(_BEAT_SECONDS):
            beat()

    beat()
    thread = threading.Thread(target=keep_beating, daemon=True)
    thread.start()
    try:
        yield
    finally:
        released.set()
        thread.join()
        holder.unlink(missing_ok=True)
