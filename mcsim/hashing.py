"""Content hashes that key caches and stored results."""

import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parent

_LONG_TEXT = r'"{3}(?s:.*?)"{3}'
_TEXT = _LONG_TEXT + r"|'{3}(?s:.*?)'{3}" + r'|"(?:[^"\\\n]|\\.)*"' + r"|'(?:[^'\\\n]|\\.)*'"
# A docstring is a long text that starts a line and ends one.
_COMMENT_OR_TEXT = re.compile(rf"#.*|^ *r?(?>{_LONG_TEXT})$|(?P<kept>{_TEXT})", re.MULTILINE)


def digest(value: Any) -> str:
    """A hash of JSON data that does not depend on the order of its keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def without_comments(source: str) -> str:
    """Python source without its comments, docstrings and blank lines.

    Parsing would be exact, but would add a tenth of a second to the start of every process.
    """
    code = _COMMENT_OR_TEXT.sub(lambda match: match["kept"] or "", source)
    return "\n".join(filter(None, map(str.rstrip, code.splitlines())))


@cache
def source_digest(*patterns: str) -> str:
    """A hash of the code in the package's files that match the patterns."""
    files = sorted(file for pattern in patterns for file in PACKAGE.glob(pattern))
    return digest(
        {f.relative_to(PACKAGE).as_posix(): without_comments(f.read_text("utf-8")) for f in files}
    )
