"""The entry point, which turns errors and signals into messages and exit statuses."""

import atexit
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from mcsim.cli.parser import parse
from mcsim.clusters.launch import collect_less_often
from mcsim.errors import InputError, RunError
from mcsim.notices import notice

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_ECHO_SECONDS = 1.0


class _Interruption:
    """Turns Ctrl-C, SIGTERM and a closed terminal into one KeyboardInterrupt."""

    def __init__(self) -> None:
        self.began: float | None = None
        self._swallowed = False

    def install(self) -> None:
        signal.signal(signal.SIGINT, self._handle)
        signal.signal(signal.SIGTERM, self._handle)
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            signal.signal(signal.SIGHUP, self._handle)  # not under nohup
        sys.unraisablehook = self._unraisable

    def _handle(self, *_: Any) -> None:
        if self.began is None or self._swallowed:
            self.began, self._swallowed = time.monotonic(), False
            raise KeyboardInterrupt
        # A later signal ends the clean-up too. One that follows at once is an echo: `timeout`
        # signals both the process and its group.
        if time.monotonic() - self.began > _ECHO_SECONDS:
            os._exit(INTERRUPTED)

    def _unraisable(self, report: Any) -> None:
        """Python drops an exception that lands in a finaliser or callback, so raise it again."""
        if report.exc_type is KeyboardInterrupt:
            self._swallowed = True
            threading.Timer(0.01, _interrupt_main_thread).start()
        elif self.began is None:
            sys.__unraisablehook__(report)


def _interrupt_main_thread() -> None:
    if hasattr(signal, "pthread_kill"):  # This also wakes it from a blocking call.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)


def main(argv: Sequence[str] | None = None) -> int:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    interruption = _Interruption()
    try:
        if argv is None and threading.current_thread() is threading.main_thread():
            interruption.install()
            collect_less_often()
            atexit.register(gc.freeze)  # Or Python spends half a second on garbage as it ends.
        return _execute(argv, interruption)
    except BaseException as error:
        # An extension module that is interrupted as it loads raises some other error.
        if interruption.began is None and not isinstance(error, KeyboardInterrupt):
            raise
        with suppress(OSError):  # The terminal may have gone.
            notice("Interrupted. Finished work is kept: run the same command to resume.")
        return INTERRUPTED


def _execute(argv: Sequence[str] | None, interruption: _Interruption) -> int:
    try:
        arguments = parse(argv)
        status = import_module(f"mcsim.cli.{arguments.command}").execute(arguments)
        sys.stdout.flush()
        return int(status or DONE)
    except (InputError, RunError) as error:
        if interruption.began is not None:
            raise
        notice(f"mcsim: error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except (OSError, MemoryError) as error:
        reason = str(error) or "out of memory"
        notice(f"mcsim: error: {reason}. Check the disk, permissions and memory.")
        return FAILED
