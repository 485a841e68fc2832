"""`mcsim new`."""

import re
import shlex
import sys
from argparse import Namespace

from mcsim.errors import InputError
from mcsim.files import require_writable, write_atomically
from mcsim.hashing import PACKAGE
from mcsim.notices import printable

_FILES = ("study.toml", "study.py")


def execute(arguments: Namespace) -> None:
    folder = arguments.path
    require_writable(folder, "PATH")
    for name in _FILES:
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} exists, and new never overwrites. Choose another PATH."
            )
    for name in _FILES:
        write_atomically(folder / name, (PACKAGE / "template" / name).read_bytes())
    print(printable(f"Wrote {folder / _FILES[0]} and {folder / _FILES[1]}."))
    print(printable(f"Run it with: mcsim run {_quoted(str(folder))}"))


def _quoted(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w.:/\\-]+", word):
        return word
    # Double quotes suit both PowerShell and cmd, but PowerShell expands $ and ` inside them.
    return "'" + word.replace("'", "''") + "'" if set(word) & set("$`") else f'"{word}"'
