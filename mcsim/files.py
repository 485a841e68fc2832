"""Writing files so that a reader sees the old one or the new one, never a part."""

import errno
import os
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

from mcsim.errors import InputError, RunError

PARTIAL = ".partial-"
TRY_AGAIN = 0.0  # as the timeout in a chunk's name: any run allows more, and so computes it again


def write_atomically(path: Path, content: bytes | str) -> None:
    temporary = path.with_name(PARTIAL + uuid.uuid4().hex)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(
            content.encode(errors="replace") if isinstance(content, str) else content
        )
        _replace(temporary, path)
    except BaseException as error:
        with suppress(OSError):
            temporary.unlink()
        if not isinstance(error, OSError):
            raise
        raise RunError(
            f"cannot write {path}: {error.strerror}. Finished work is kept. "
            f"{_remedy(error, path)}, then run the same command."
        ) from None


def _replace(temporary: Path, path: Path) -> None:
    # On Windows, a virus scanner or a syncing program may hold either file for a moment.
    for pause in (0.05, 0.2, 0.8) if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return os.replace(temporary, path)
        time.sleep(pause)
    os.replace(temporary, path)


def _remedy(error: OSError, path: Path) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "Free some space"
    if isinstance(error, PermissionError) and sys.platform == "win32" and os.path.exists(path):
        return "Close the program that has it open, such as Excel"
    return "Check the folder and its permissions"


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
