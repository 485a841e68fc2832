"""Opening a file and decoding its text, however it was saved."""

import codecs
import re
from pathlib import Path

from mcsim.errors import InputError
from mcsim.limits import require_at_most

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5", "mac_roman"]
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_PROBE_BYTES = 2**16


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """The text of a file of at most `limit` bytes, with no byte-order mark and LF line ends."""
    return decode(read_bytes(path, limit), path, encoding)[0]


def read_bytes(path: Path, limit: int) -> bytes:
    what, remedy = f"the size of {path} in bytes", "Check that it is the right file, or shorten it."
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file.")
        require_at_most(what, path.stat().st_size, limit, remedy)
        content = bytearray()
        with path.open("rb") as file:
            # A pipe reports no size, so count while reading too.
            while chunk := file.read(2**20):
                content += chunk
                require_at_most(what, len(content), limit, remedy)
        return bytes(content)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except PermissionError:
        raise InputError(
            f"no permission to read {path}. Check its permissions, or close the program using it."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}. Check the path.") from None


def decode(content: bytes, path: Path, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the name of the code page if it had to be guessed."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = next(marked, None) or encoding or _unmarked_utf16(content)
    guessed = None
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"unknown encoding {encoding!r}. Use a name such as utf-8, utf-16 or cp1252."
        ) from None
    except ValueError as error:
        if encoding:
            raise InputError(
                f"{path} is not valid {encoding} text ({error}). Save it as UTF-8."
            ) from None
        guessed = _guess_code_page(content)
        text = content.decode(guessed, errors="replace")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{path} holds binary data, not text. Save it as UTF-8 text.")
    # CR CR LF is what CRLF becomes when it is written in text mode on Windows.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed


def _unmarked_utf16(content: bytes) -> str | None:
    """Mostly-ASCII UTF-16 has a zero in every other byte."""
    probe = content[:_PROBE_BYTES]
    even, odd = probe[::2].count(0), probe[1::2].count(0)
    if max(even, odd) <= len(probe) / 4 or min(even, odd) > len(probe) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _guess_code_page(content: bytes) -> str:
    # Only lines with other than ASCII say anything about the code page.
    probe = b"\n".join(line for line in content.splitlines() if not line.isascii())[:_PROBE_BYTES]
    # Detectors go astray on a few lone accents, which nearly always mean Western European.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", probe):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(probe, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
