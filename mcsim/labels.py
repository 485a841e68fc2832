"""A label is plain text, which may know how LaTeX should set it instead."""

from collections.abc import Iterable

from mcsim.notices import printable


class Label(str):
    """`pieces` holds each stretch of the text, with its mathematics or None."""

    pieces: tuple[tuple[str, str | None], ...]

    def __new__(cls, pieces: Iterable[tuple[str, str | None]]) -> "Label":
        kept = tuple(pieces)
        label = super().__new__(cls, "".join(text for text, _ in kept))
        label.pieces = kept
        return label


def pieces_of(text: str) -> tuple[tuple[str, str | None], ...]:
    return text.pieces if isinstance(text, Label) else ((text, None),)


def joined(separator: str, texts: Iterable[str]) -> Label:
    """Like `separator.join`, but it keeps the mathematics and passes over empty texts."""
    pieces = [p for text in texts if text for p in ((separator, None), *pieces_of(text))]
    return Label(pieces[1:])


def one_line(text: object) -> str:
    return " ".join(printable(text).split())
