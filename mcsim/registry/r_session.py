"""One `Rscript` process for each Python process. `r_server.R` is its other end.

Requests and replies go through a file, in the encoding of `r_values`. A line on the pipes says
that one is ready, so nothing that R code prints can be mistaken for data.
"""

import atexit
import ctypes
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsim.errors import InputError
from mcsim.registry import r_values

_READY = b"\x01mcsim\n"
_PR_SET_PDEATHSIG = 1


class RError(Exception):
    """An error that R code raised."""


class RWarning(UserWarning):
    """A warning that R code raised."""


@dataclass(frozen=True)
class File:
    digest: str
    main: str
    texts: Mapping[str, str]  # with the files that it sources


@dataclass
class _State:
    session: "_Session | None" = None
    seed: int | None = None
    # Whether R's death ends this process too, so that its watcher handles it like any crash.
    shares_fate: bool = False


state = _State()


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


class _Session:
    def __init__(self) -> None:
        program = shutil.which("Rscript")
        if program is None:
            raise InputError(
                "this study calls R, but Rscript is not on the PATH. Install R (on Debian, "
                "r-base-core) here and on every worker."
            )
        self._folder = Path(tempfile.mkdtemp("-mcsim-r"))
        self.loaded: set[str] = set()
        server = Path(__file__).with_name("r_server.R")
        self._process = subprocess.Popen(
            [program, "--no-init-file", "--no-restore", str(server), str(self._folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"TMPDIR": str(self._folder)},
            preexec_fn=_end_with_parent if state.shares_fate and sys.platform == "linux" else None,
        )

    def ask(self, message: list[Any]) -> Any:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None and replies is not None
        file = self._folder / "message"
        file.write_bytes(r_values.encode_list(message))
        try:
            requests.write(b"\n")
            requests.flush()
            while line := replies.readline().replace(b"\r\n", b"\n"):
                sys.stderr.write(line.removesuffix(_READY).decode(errors="replace"))
                if line.endswith(_READY):
                    return r_values.decode(file.read_bytes())
        except BrokenPipeError:
            pass
        except BaseException:  # An interrupted exchange would leave the two out of step.
            close()
            raise
        code = self._process.wait()
        close()
        if state.shares_fate:
            os._exit(code if code > 0 else 128 - code)
        raise RError(f"R ended with exit code {code}")

    def close(self) -> None:
        with self._process:
            self._process.kill()
        shutil.rmtree(self._folder, ignore_errors=True)


@atexit.register
def close() -> None:
    session, state.session = state.session, None
    if session is not None:
        session.close()


def seed_next_call(seed: int) -> None:
    state.seed = seed % (2**31 - 1)


def request(file: File, action: str, *arguments: Any) -> Any:
    session = state.session = state.session or _Session()
    if file.digest not in session.loaded:
        _answer(session.ask(["load", file.digest, None, file.main, dict(file.texts)]), quietly=True)
        session.loaded.add(file.digest)
    seed, state.seed = state.seed, None
    return _answer(session.ask([action, file.digest, seed, *arguments]))


def _answer(reply: dict[str, Any], quietly: bool = False) -> Any:
    for text in [] if quietly else reply["warnings"]:
        warnings.warn(text, RWarning, stacklevel=1)
    if "error" in reply:
        raise RError(reply["error"])
    return reply["value"]
