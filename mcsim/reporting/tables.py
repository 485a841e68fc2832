"""The formats of a table, and the files that hold them."""

from mcsim.analysis.stored import StoredRun
from mcsim.execution.files import write_atomically
from mcsim.reporting import latex, markdown, spreadsheet, terminal
from mcsim.reporting.layout import arrange

FORMATS = {
    "terminal": terminal.render,
    "markdown": markdown.render,
    "latex": latex.render,
    "csv": spreadsheet.render,
}
_FILES = {"table.md": "markdown", "table.tex": "latex", "table.csv": "csv"}


def write_tables(run: StoredRun) -> None:
    table = arrange(run)
    for name, kind in _FILES.items():
        write_atomically(run.folder / name, FORMATS[kind](table))
