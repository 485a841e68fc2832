"""Content hashes that key caches and stored results."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parent


def digest(value: Any) -> str:
    """A hash of JSON data that does not depend on the order of its keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


@cache
def source_digest(*patterns: str) -> str:
    """A hash of the package's files that match the patterns, whatever their line endings."""
    files = sorted(file for pattern in patterns for file in PACKAGE.glob(pattern))
    return digest({f.relative_to(PACKAGE).as_posix(): f.read_text("utf-8") for f in files})
