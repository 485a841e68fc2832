"""Telling a fault of the machine from a replication's own failure.

The first kind must never become a result: another machine, or a later day, would not repeat it.
"""

import errno
import re
import signal
from contextlib import suppress
from pathlib import Path

from mcsim.errors import InputError, RunError, SetupError

_ERROR_NUMBERS = {
    getattr(errno, name)
    for name in (
        *("ENOSPC", "EDQUOT", "EFBIG", "EROFS", "EIO", "ESTALE", "ENOLCK", "EMFILE", "ENFILE"),
        *("ENOMEM", "EAGAIN", "ENETDOWN", "ENETUNREACH", "EHOSTUNREACH", "ENOTCONN", "ETIMEDOUT"),
    )
    if hasattr(errno, name)
}
_SIGNALS = {
    getattr(signal, name)
    for name in ("SIGTERM", "SIGHUP", "SIGXCPU", "SIGXFSZ")
    if hasattr(signal, name)
}
KILLED_ITS_WORKER, KILLED = "killed its worker", "was killed"
_DOUBTFUL = re.compile(rf"\[(Errno|WinError) \d+\]|(^|: )({KILLED_ITS_WORKER}|{KILLED})$")


def is_environmental(error: BaseException) -> bool:
    """Whether an exception, or one that it was raised from, is about the machine."""
    if isinstance(error, MemoryError | ImportError | SetupError):
        return True
    if isinstance(error, OSError) and error.errno in _ERROR_NUMBERS:
        return True
    if isinstance(error, RuntimeError) and str(error) == "can't start new thread":
        return True
    return error.__cause__ not in (None, error) and is_environmental(error.__cause__ or error)


def is_doubtful(message: str) -> bool:
    """Whether a failure could be of either kind, as a missing file is. The next run tries again."""
    return bool(_DOUBTFUL.search(message))


def explained(error: Exception) -> InputError | RunError:
    """The error with which a chunk's exception ends the run."""
    if isinstance(error, SetupError):
        return SetupError(str(error))
    if isinstance(error, InputError | RunError):
        return RunError(str(error))
    if isinstance(error, MemoryError):
        return RunError("a worker ran out of memory. Use fewer workers or a smaller n.")
    text = f"{type(error).__name__}: {str(error).rstrip('.')}."
    if is_environmental(error):
        text += " That is a fault of a worker's machine or installation, and was not stored."
    return RunError(text)


def memory_kills() -> int:
    """How many processes Linux has killed for lack of memory."""
    with suppress(OSError):
        if count := re.search(r"^oom_kill (\d+)", Path("/proc/vmstat").read_text(), re.MULTILINE):
            return int(count[1])
    return 0


def outside_cause(exit_code: int, memory_kills_before: int) -> str | None:
    """Why the system ended a process, if it was the system that did."""
    if -exit_code in _SIGNALS:
        return f"the system ended its process ({signal.strsignal(-exit_code)}). Check its limits."
    if exit_code == -9 and memory_kills() > memory_kills_before:
        return "a worker ran out of memory. Use fewer workers or a smaller n."
    return None
