"""The entry point, which turns errors and signals into messages and exit statuses."""

import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from mcsim.cli.parser import parse
from mcsim.errors import InputError, RunError
from mcsim.notices import notice

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def _interrupt(*_: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # A second signal ends the clean-up too.
        signal.signal(number, lambda *_: os._exit(INTERRUPTED))
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None) -> int:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _interrupt)
        signal.signal(signal.SIGINT, _interrupt)
    try:
        arguments = parse(argv)
        status = import_module(f"mcsim.cli.{arguments.command}").execute(arguments)
        sys.stdout.flush()
        return int(status or DONE)
    except (InputError, RunError) as error:
        notice(f"mcsim: error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        notice("Interrupted. Finished work is kept: run the same command to resume.")
        return INTERRUPTED
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except (OSError, MemoryError) as error:
        notice(f"mcsim: error: {error or 'out of memory'}. Check the disk, permissions and memory.")
        return FAILED
