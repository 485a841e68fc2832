"""The formats of a table, and the files that hold them."""

from contextlib import suppress

from mcsim.reporting import latex, markdown, spreadsheet, terminal
from mcsim.reporting.layout import arrange
from mcsim.storage.files import write_atomically
from mcsim.storage.runs import StoredRun

FORMATS = {
    "terminal": terminal.render,
    "markdown": markdown.render,
    "latex": latex.render,
    "csv": spreadsheet.render,
}
_FILES = {"table.md": "markdown", "table.tex": "latex", "table.csv": "csv"}


def table_text(run: StoredRun, kind: str) -> str:
    return FORMATS[kind](arrange(run, for_programs=kind == "csv"))


def write_tables(run: StoredRun) -> None:
    for name, kind in _FILES.items():
        path, text = run.folder / name, table_text(run, kind)
        with suppress(OSError, UnicodeError):
            if path.read_text("utf-8").splitlines() == text.splitlines():
                continue
        write_atomically(path, text)
