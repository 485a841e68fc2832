"""Short messages for the person at the keyboard. They go to standard error."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Literal, NamedTuple

COMPILING = "Compiling kernels for this machine. That takes up to a minute, and happens only once."


NoticeKind = Literal[
    "names", "repeats", "irreproducible", "omissions", "failures", "starts", "precision"
]


class Notice(NamedTuple):
    """A reason to doubt a study's numbers. It is stored with them, and fails a strict run."""

    kind: NoticeKind
    text: str

    def __str__(self) -> str:
        return f"Notice ({self.kind}): {self.text}"


def printable(text: object) -> str:
    """Text without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in str(text))


def notice(text: str) -> None:
    with suppress(OSError):  # A closed log must not end the run.
        print(printable(text), file=sys.stderr, flush=True)


@cache
def notice_once(text: str) -> None:
    notice(text)


def columns(rows: Sequence[Sequence[str]], numeric_from: int | None = None) -> list[str]:
    """Lines of aligned columns; those from `numeric_from` on are set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    first = len(widths) if numeric_from is None else numeric_from
    padded = (
        [
            text.rjust(w) if i >= first else text.ljust(w)
            for i, (text, w) in enumerate(zip(row, widths, strict=True))
        ]
        for row in rows
    )
    return ["  ".join(row).rstrip() for row in padded]
