from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mcsim import limits
from mcsim.data.series import read_series
from mcsim.errors import InputError


def save_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def test_sheet_with_margin_title_text_number_and_total(tmp_path):
    rows = [
        [None, "Report"],
        [],
        [None, "Date", "Level"],
        [None, date(2024, 1, 1), 1.157],
        [None, date(2024, 1, 2), "#N/A"],
        [None, date(2024, 1, 3), "2,5"],
        [None, "Total", 3.657],
    ]
    series = read_series(save_workbook(tmp_path / "a.xlsx", Data=rows))
    np.testing.assert_array_equal(series.values, [1.157, np.nan, 2.5])
    assert (series.name, series.missing_lines) == ("Level", (5,))


def test_several_sheets_need_a_choice(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", A=[[1], [5]], B=[[7], [], [2]])
    with pytest.raises(InputError, match="--sheet: 'A', 'B'"):
        read_series(path)
    np.testing.assert_array_equal(read_series(path, sheet="b").values, [7, np.nan, 2])


def test_parquet_with_descending_dates_and_a_null(tmp_path):
    dates = pd.date_range("2024-01-01", periods=3, tz="UTC")[::-1]
    frame = pd.DataFrame({"x": [1.157, None, 2.125], "site": "a"}, index=dates)
    frame.to_parquet(path := tmp_path / "a.parquet")
    series = read_series(path)
    np.testing.assert_array_equal(series.values, [2.125, np.nan, 1.157])
    assert (series.name, series.missing_lines) == ("x", (2,))


def test_refuses_files_that_expand_beyond_the_limits(tmp_path, monkeypatch):
    workbook = save_workbook(tmp_path / "a.xlsx", A=[[1.5]] * 2000)
    pd.DataFrame({"x": np.zeros(2000)}).to_parquet(parquet := tmp_path / "a.parquet")
    monkeypatch.setattr(limits, "DATA_FILE_BYTES", 50_000)
    monkeypatch.setattr(limits, "SERIES_LENGTH", 1000)
    with pytest.raises(InputError, match="unpacked size"):
        read_series(workbook)
    with pytest.raises(InputError, match="rows is 2,000"):
        read_series(parquet)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (b"PK\x03\x04cut short", "not a readable .xlsx"),
        (b"PAR1\0cut short", "not a readable Parquet"),
    ],
)
def test_unreadable_formats(tmp_path, content, message):
    (path := tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_series(path)
