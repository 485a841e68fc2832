"""Which figures a run gets, and the files that hold them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from matplotlib.figure import Figure

from mcsim.canvas import image_bytes
from mcsim.errors import InputError
from mcsim.files import write_atomically
from mcsim.reporting.plots import KINDS, plot
from mcsim.storage.runs import StoredRun

FOLDER = "figures"
_OF_ONE_TARGET, _MOST_TARGETS = ("zip", "histogram"), 3
_FEWEST_LOOPED = 4


@dataclass(frozen=True)
class Picture:
    title: str
    svg: bytes = b""
    inches: float = 0.0  # its width
    absence: str = ""  # why it could not be drawn


def write_figures(run: StoredRun, formats: Sequence[str], standard: bool) -> list[Picture]:
    """Write the declared figures and, if `standard`, the standard plots that apply."""
    pictures = []
    for number, (name, settings) in enumerate(run.record["figures"].items(), 1):
        stem = name if re.fullmatch(r"\w[\w.+-]{0,99}", name) else f"declared-{number}"
        try:
            pictures.append(_write(run, stem, plot(run, name), formats))
        except InputError as error:
            pictures.append(Picture(settings["title"], absence=str(error)))
    if standard:
        pictures += [_write(run, stem, figure, formats) for stem, figure in _standard_plots(run)]
    return pictures


def _standard_plots(run: StoredRun) -> Iterator[tuple[str, Figure]]:
    simulated = run.summary[run.summary["replications"].notna()]
    # One target for a published table keeps the report of a whole registry small.
    most = 1 if run.summary["published"].notna().any() else _MOST_TARGETS
    for kind in (kind for kind in KINDS if kind not in run.record["figures"]):
        if kind == "nested_loop" and simulated["cell"].nunique() < _FEWEST_LOOPED:
            continue
        drawn = 0
        for target in simulated["target"].unique() if kind in _OF_ONE_TARGET else [None]:
            with suppress(InputError):  # The plot does not apply to this study.
                figure, drawn = plot(run, kind, target=target), drawn + 1
                # Files are numbered, because a target's name may be any text.
                yield (f"{kind}-{drawn}" if drawn > 1 else kind), figure
            if drawn == most:
                break


def _write(run: StoredRun, stem: str, figure: Figure, formats: Sequence[str]) -> Picture:
    images = {"svg": image_bytes(figure, "svg")}
    figure.set_layout_engine(None)  # The layout is the slow part, and is now settled.
    for kind in formats:
        content = images.get(kind) or image_bytes(figure, kind)
        write_atomically(run.folder / FOLDER / f"{stem}.{kind}", content)
    title = figure.get_suptitle().replace(r"\$", "$").replace("\n", " ")
    return Picture(title, images["svg"], figure.get_figwidth())
