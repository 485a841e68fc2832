import pytest

from mcsim.data.records import read_records
from mcsim.errors import InputError

REQUIRED = ["cell", "published"]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("cell,published,runs\nd=0.1;n=9,0.110,\n", 2),
        ('sep=;\nCell;PUBLISHED;Runs\n"d=0.1;n=9";0.110\n;;\n', 3),
        ("Table 1, part a\n\n cell \tpublished\truns\t\n\nd=0.1;n=9\t 0.110 \t\t\n", 5),
    ],
)
def test_keeps_fields_as_text(tmp_path, text, line):
    (path := tmp_path / "a.csv").write_text(text, encoding="utf-16")
    expected = {"cell": "d=0.1;n=9", "published": "0.110", "runs": ""}
    assert read_records(path, REQUIRED) == [(line, expected)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header"),
        ("cell,value\na,1\n", "line 1 lacks 'published'"),
        ("cell,published,Cell\n", "'cell' twice"),
        ("cell;published\nd=0.1;n=9;0.110\n", "line 2 has more fields"),
    ],
)
def test_refuses_with_the_cause(tmp_path, text, message):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_records(path, REQUIRED)


def test_units_row_and_typeset_minus(tmp_path):
    (path := tmp_path / "a.csv").write_text("cell,published\n,-\na,\N{MINUS SIGN}0.10\n", "utf-8")
    assert read_records(path, REQUIRED) == [(3, {"cell": "a", "published": "-0.10"})]
