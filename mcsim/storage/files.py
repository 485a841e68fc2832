"""Writing files so that a reader sees the old one or the new one, never a part."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mcsim.errors import InputError, RunError
from mcsim.notices import notice

PARTIAL = ".partial-"
TRY_AGAIN = 0.0  # as the timeout in a chunk's name: any run allows more, and so computes it again


def write_atomically(path: Path, content: bytes | str) -> None:
    temporary = path.with_name(PARTIAL + uuid.uuid4().hex)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(
            content.encode(errors="replace") if isinstance(content, str) else content
        )
        os.replace(temporary, path)
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. Finished work is kept. Free some space or "
            "fix the folder, then run the same command."
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def require_writable(folder: Path, flag: str = "--out") -> None:
    """Try the nearest folder that exists, so that a refusal leaves nothing behind."""
    try:
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        probe = existing / (PARTIAL + uuid.uuid4().hex)
        probe.touch()
        probe.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot write in {folder}: {reason}. Choose another {flag}.") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One writer at a time. The system releases the lock if its holder is killed."""
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            notice(f"Waiting for another run that is writing to {folder}.")
            lock.acquire()
    except OSError as error:
        raise RunError(f"cannot lock {folder}: {error.strerror}. Choose another --out.") from None
    try:
        for leftover in (*folder.glob(PARTIAL + "*"), *folder.glob(f"readings/*/{PARTIAL}*")):
            with suppress(OSError):  # What a killed writer left.
                leftover.unlink()
        yield
    finally:
        lock.release()
