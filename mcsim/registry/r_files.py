"""A study's R files as text, and their functions as Python callables."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsim import limits
from mcsim.data.text import read_text
from mcsim.errors import unknown
from mcsim.registry import r_session
from mcsim.registry.modules import Sources
from mcsim.registry.r_values import Arguments
from mcsim.registry.signatures import Hint, Parameter, Signature

_SOURCED = re.compile(r"""^[^#\n]*?\bsource\(\s*(?:file\s*=\s*)?["']([^"'\n]+)["']""", re.MULTILINE)
_SOURCES = re.compile(r"^[^#\n]*?\bsource\b", re.MULTILINE)
_HINTS: dict[str, Hint] = {"character": "text", "numeric": "number", "integer": "number"}


def is_r_file(name: str) -> bool:
    return name.endswith((".R", ".r"))


def read_with_sourced(file: Path) -> dict[str, tuple[str, str]]:
    """The file, and those that it reads with source("name"), by the names that it uses."""
    sources, waiting = {}, [file.name]
    while waiting:
        name = waiting.pop()
        if name not in sources and (name == file.name or (file.parent / name).is_file()):
            text = read_text(file.parent / name, limits.EXPERIMENT_FILE_BYTES).replace("\r\n", "\n")
            sources[name] = str(file.parent / name), text
            waiting += (named := _SOURCED.findall(text))
            if len(_SOURCES.findall(text)) > len(named):  # A computed name could be any of these.
                beside = (
                    path for folder in ("", "*/") for path in file.parent.glob(folder + "*.[Rr]")
                )
                waiting += sorted(path.relative_to(file.parent).as_posix() for path in beside)
    return sources


@dataclass(frozen=True)
class RFunction:
    file: r_session.File
    name: str

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return r_session.request(self.file, "call", self.name, Arguments(arguments), named)

    def signature(self, positional: int) -> Signature:
        """R has no annotations, so a default's class is the only hint."""
        functions = r_session.request(self.file, "formals")
        if self.name not in functions:
            raise unknown("function", self.name, functions)
        defaults = functions[self.name] or {}
        named = {name: defaults[name] for name in list(defaults)[positional:] if name != "..."}
        return Signature(
            {
                k: Parameter(v["class"] == "none", _HINTS.get(v["class"], ""))
                for k, v in named.items()
            },
            "..." in defaults,
            {k: v["value"] for k, v in named.items() if isinstance(v.get("value"), int | float)},
            tuple(defaults),
        )


def load(main: str, name: str, sources: Sources, digest: str) -> RFunction:
    texts = {key: text for key, (_, text) in sources.items()}
    return RFunction(r_session.File(digest, main, texts), name)
