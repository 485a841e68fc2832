"""The formats of a table, and the files that hold them."""

from contextlib import suppress

from mcsim.files import write_atomically
from mcsim.reporting import latex, markdown, spreadsheet, terminal
from mcsim.reporting.layout import Arranger
from mcsim.storage.runs import StoredRun

FORMATS = {
    "terminal": terminal.render,
    "markdown": markdown.render,
    "latex": latex.render,
    "csv": spreadsheet.render,
}
_FILES = {"table.md": "markdown", "table.tex": "latex", "table.csv": "csv"}


def table_text(run: StoredRun, kind: str) -> str:
    return FORMATS[kind](Arranger(run).table(for_programs=kind == "csv"))


def write_tables(run: StoredRun) -> None:
    arranger = Arranger(run)
    for_people, for_programs = arranger.table(), arranger.table(for_programs=True)
    for name, kind in _FILES.items():
        path, text = run.folder / name, FORMATS[kind](for_programs if kind == "csv" else for_people)
        with suppress(OSError, UnicodeError):
            if path.read_text("utf-8").splitlines() == text.splitlines():
                continue
        write_atomically(path, text)
