"""Reading people's files. `docs/data-files.md` describes what is accepted."""

from mcsim.data.records import read_records
from mcsim.data.series import Series, read_series
from mcsim.data.text import read_text

__all__ = ["Series", "read_records", "read_series", "read_text"]
