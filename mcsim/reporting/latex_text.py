"""Text for LaTeX, which stays text unless it is marked as mathematics, and its width."""

import re
import unicodedata
from functools import lru_cache

from mcsim.labels import pieces_of

_SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''"},
    **{"[": "{[}", "]": "{]}", "*": "{*}", "`": "{`}"},  # special after \\ or another mark
    **{"\u2013": "--", "\u2014": "---", "\u2212": "$-$", "\u2019": "'", "\u00d7": r"$\times$"},
    **{"\u2264": r"$\le$", "\u2265": r"$\ge$", "\u00b1": r"$\pm$", "\u00b2": "$^2$"},
}
_GREEK_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega")
_MINUS = re.compile(r"(?<![^ (])-(?=\.?\d)")  # A hyphen that starts a number.
# The widths of Computer Modern's characters, in ems.
_WIDTHS = {
    **dict.fromkeys(" .,:;!'il[]|", 0.31),
    **dict.fromkeys("()fjrstI", 0.4),
    **dict.fromkeys("ABCDEFGHKLNOPQRSTUVXYZw-+=<>&#@", 0.78),
    **dict.fromkeys("mMW%", 0.92),
    **dict.fromkeys("0123456789acegoz", 0.5),
}


def _character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    name = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if name[:1] == ["GREEK"] and len(name) == 4:
        letter = name[3].lower() if name[1] == "SMALL" else name[3].title()
        if letter in _GREEK_CAPITALS or (name[1] == "SMALL" and letter != "omicron"):
            return f"$\\{letter}$"
    # pdflatex stops at a character that its default fonts lack.
    base, *accents = list(unicodedata.normalize("NFD", character))
    is_accented = (
        base.isascii()
        and len(accents) == 1
        and accents[0] in "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
    )
    return (
        character
        if (is_accented and ord(character) < 0x180) or character in "ßøØæÆłŁ"
        else f"U+{ord(character):04X}"
    )


@lru_cache(4096)
def _plain(text: str) -> str:
    return _MINUS.sub("$-$", "".join(map(_character, text)))


def escape(text: str) -> str:
    return "".join(
        _plain(plain) if formula is None else f"${formula}$" for plain, formula in pieces_of(text)
    )


@lru_cache(maxsize=2**14)
def width(text: str) -> float:
    """In ems, roughly. Each command in a formula is taken for one letter."""
    shown = "".join(
        plain if formula is None else re.sub(r"[{}^_]", "", re.sub(r"\\[A-Za-z]+", "w", formula))
        for plain, formula in pieces_of(text)
    )
    return sum(_WIDTHS.get(character, 0.56) for character in shown)
