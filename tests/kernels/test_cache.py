import os
import shutil
import subprocess
import sys

import pytest

from mcsim.hashing import PACKAGE

# One small entry point, which calls a kernel in another file.
PROGRAM = """
import os
import numpy as np
from mcsim import kernel_cache
from mcsim.kernels import filters
kernel_cache.compile_listeners.append(lambda: print("compiling", end=" "))
exec(os.environ.get("SABOTAGE", ""))
print(filters.lagged_products(np.ones((1, 3)), 0)[0, 0])
"""
NO_LOCKS = """
import errno, sys
def refuse(*_): raise OSError(errno.ENOLCK, "No locks available")
if sys.platform != "win32": import fcntl; fcntl.flock = fcntl.lockf = refuse
"""
UNREADABLE = """
import errno, pathlib
def refuse(*_): raise OSError(errno.ESTALE, "Stale file handle")
pathlib.Path.read_bytes = refuse
"""


@pytest.fixture
def run_copy(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "mcsim", ignore=shutil.ignore_patterns("__pycache__"))

    def run(**variables):
        environment = os.environ | {"MCSIM_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    return run


@pytest.mark.slow
def test_the_cache_is_reused_until_any_kernel_changes_or_it_is_damaged(run_copy, tmp_path):
    assert run_copy() == "compiling 3.0"
    assert run_copy() == "3.0"
    assert not list((tmp_path / "mcsim").rglob("*.nb?"))  # so the package may be read-only
    assert run_copy(SABOTAGE=NO_LOCKS) == "3.0"
    kept = {file: file.read_bytes() for file in (tmp_path / "cache").rglob("*.nbc")}
    assert run_copy(SABOTAGE=UNREADABLE, NUMBA_CPU_NAME="generic") == "compiling 3.0"
    assert kept.items() < {f: f.read_bytes() for f in (tmp_path / "cache").rglob("*.nbc")}.items()
    for file in (tmp_path / "cache").rglob("*.nbc"):
        file.write_bytes(b"junk")
    assert run_copy() == "compiling 3.0"
    callee = tmp_path / "mcsim/kernels/lanemath.py"
    edited = callee.read_text().replace("fma(a[i], b[i], total)", "fma(a[i], 2 * b[i], total)")
    callee.write_text(edited)
    assert run_copy() == "compiling 6.0"


@pytest.mark.slow
def test_an_unwritable_cache_falls_back(run_copy, tmp_path):
    blocked = tmp_path / "file"
    blocked.touch()
    places = dict.fromkeys(("MCSIM_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(blocked))
    assert run_copy(**places, TMPDIR=str(tmp_path)) == "compiling 3.0"
    assert run_copy(**places, TMPDIR=str(tmp_path)) == "3.0"
