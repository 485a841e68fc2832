from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcsim import limits
from mcsim.data.series import read_series
from mcsim.errors import InputError


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "series.csv"

    def read(text, column=None, saved_as="utf-8", **options):
        path.write_bytes(text.encode(saved_as))
        return read_series(path, column, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n1200.25",
        "x\n1,5\n-2\n1.200,25\n\n\n",
        'x\n"1,5"\n-2\n"1200,25"\n',
        "x\n1.5\n-2\n1,200.25\n",
        "x\n1,5\n\N{MINUS SIGN}2\n1\N{NO-BREAK SPACE}200,25\n",
        "My data\n\nx\n1.5\n-2\n1200.25\nSource: a book\n",
        '# a 5" gauge\n# t x\n  1   1.5\n  2  -2.0\n  3  1.20025D+03\n',
        '"x"\n"1" 1.5\n"2" -2\n"3" 1200.25\n',
        "1 1,5\n2 -2\n3 1200,25\n",
        "2001,1.5\n2002,-2\n2003,1200.25\n",
        ",0\n0,1.5\n1,-2\n2,1200.25\n",
        "#,x\n1,1.5\n2,-2\n3,1200.25\n",
        "month,2020\nJan,1.5\nFeb,-2\nMar,1200.25\nTotal,1199.75\n",
        "year,month,x\n2000,11,1.5\n2000,12,-2\n2001,1,1200.25\n",
        "Title;\nRows;3\n\nyear;x\n;(m)\n2001;1,5\n;\n2002;-2\n2003;1 200,25\nSum;1199,75\n",
        "t;x\n999;1,5\n1.000;-2\n1.001;1.200,25\n",
        "year,x\n,-\n2001,1.5\n2002,-2\n2003,1200.25\n",
        'sep=|\nx|note\n1.5|"two\nlines"\n-2|b\n1200.25|c\n',
        'date,x\n2001Q1,$1.50\n2001Q2,-$2.00\n2001Q3,"$1,200.25"\n',
        ",date,x\n0,01/02/2024,1200.25\n1,31/01/2024,-2\n2,30/01/2024,1.5\n",
        "month,x\nNov-68,1.5\nDec-68,-2\nJan-69,1200.25\n",
        "2024-01-01 10:00 1.5\n2024-01-01 11:00 -2\n2024-01-02 09:00 1200.25\n",
        "year\tx\n2003\t1200.25\n2002\t-2\n2001\t1.5\n",
    ],
)
def test_layouts_give_the_clean_series(read, text):
    assert read(text).values.tolist() == [1.5, -2, 1200.25]


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("x\n1.5\n\n4\n", (3,)),
        ("NA\n1.5\n4\n", (1,)),
        ("x\n1.5\n#N/A\n4\n", (3,)),
        ('x\n1.5\n4\n""\n', (4,)),
        ("x\n1.5\n4\nNaN\n", (4,)),
        ("t,x\n1,\n2,1.5\n3,4\n4\n", (2, 5)),
        ("x,y\n1.5,a\n,\n4,b\n", (3,)),
    ],
)
def test_missing_values_keep_their_place(read, text, lines):
    series = read(text)
    assert series.missing_lines == lines
    assert series.values[~np.isnan(series.values)].tolist() == [1.5, 4]
    assert len(series.values) == 2 + len(lines)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("t,x\n", "no rows of numbers"),
        ("year\n2001\n2002\n", "no column of values"),
        ("1.5,2.5,4.1,7.2,3.3\n", "only one row"),
        ("a,b\n1.5,2\n4,1\n", r"--column: 1 \('a'\), 2 \('b'\)"),
        ("T,rain\n12,3\n9,1\n14,0\n11,7\n", "several columns"),
        ("1,5\n2,25\n7,1\n", "'1,5' on line 1 .* --decimal"),
        ("t;x\n1;1.157\n2;1.088\n", "'1.157' on line 2 is ambiguous"),
        ("x\n980\n1.088\n", "'1.088' on line 3 is ambiguous"),
        ("t;x\n1;1,5\n2;2.5\n", "line 3 holds '2.5'"),
        ("12.5*\n3\n4\n", r"line 1 holds '12.5\*'"),
        ("x\nabout 12\n3\n4\n", "line 2 holds 'about 12'"),
        ("x\n3\n4\noops\n", "line 4 holds 'oops'"),
        ("x\n3\n4²\n5\n", "line 3"),
        ("x\n3\n#DIV/0!\n4\n", "line 3"),
        ("x\n3\n5%\n", "line 3 holds '5%'"),
        ("x\n3\n-Inf\n", "line 3 .* infinite"),
        ("x\n3\n1e999\n", "line 3 .* infinite"),
        ("t,x\n1,1,5\n2,2,5\n3,7,1\n", "line 2 has 3 field"),
        ("t x flag\n1 2.5 a\n2 4.5\n3 5.5 b\n", "line 3 has 2 field"),
        ('x,note\n1.5,"oops\n2.5,b\n3.5,c\n', "line 2 .* unclosed quote"),
        ("t,x\n1,5\n2,6\nTotal,11\n3,7\n", "line 4 is a 'Total' row"),
        ("t,x\n1,5\n2,6\n3,4\n,15\n", "line 5 has nothing in 't'"),
        ("5\n6\n5\n6\n5\n6\n33\n", "33 on line 7 is the sum"),
        ("year,x\n2001,5\n2003,6\n2002,4\n2004,1\n", "'2002' on line 4 follows '2003'"),
        ("year,month,x\n2002,1,5\n2002,2,6\n2001,1,4\n2001,2,9\n", "not in time order"),
    ],
)
def test_refuses_with_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("year,x\n2003,5\n2002,6\n2001,4\n", "reversed"),
        ("year,x\n2001,5\n2002,6\n2003,4\n2005,1\n", "'2005' on line 5 follows '2003'"),
        ("x\n5\n-999\n4\n", "line 3 holds -999"),
        ("x\n5\n\n6\n\n4\n\n1\n\n9\n", "double spacing"),
        ("Débit\n5\n4\n", "cp1252"),
    ],
)
def test_tells_what_it_assumed(read, text, note):
    assert note in " ".join(read(text, saved_as="cp1252").notes)


def test_decimal_settles_ambiguity(read):
    assert read("1,5\n2,25\n3,1\n", decimal=",").values.tolist() == [1.5, 2.25, 3.1]
    assert read("1,5\n2,25\n3,1\n", decimal=".").values.tolist() == [5, 25, 1]
    assert read("x\n1,157\n1,288\n", decimal=".").values.tolist() == [1157, 1288]
    assert read("t;x\n1;1.157\n2;980\n", decimal=",").values.tolist() == [1157, 980]


def test_column_by_name_or_position(read):
    text = "t,Min Level,max\n1,2.5,7\n2,3.5,9\n"
    assert read(text, "MIN_LEVEL").name == "Min Level"
    assert read(text, "3").values.tolist() == [7, 9]
    with pytest.raises(InputError, match="Did you mean 'max'"):
        read(text, "maxx")
    with pytest.raises(InputError, match="no column 4"):
        read(text, "4")


def test_refuses_too_many_rows(read, monkeypatch):
    monkeypatch.setattr(limits, "SERIES_LENGTH", 3)
    assert len(read("x\n5\n1\n7\n").values) == 3
    with pytest.raises(InputError, match="above the limit of 3"):
        read("x\n5\n1\n7\n2\n")


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(
    values=st.lists(st.floats(allow_infinity=False), min_size=3, max_size=20).filter(
        lambda values: not np.isnan(values).all()
    ),
    notation=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " ."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Débit du Nil", ""], ["# made by hand"]]),
)
def test_round_trip(read, values, notation, encoding, line_end, title):
    separator, decimal = notation
    rows = [f"{1900 + i}{separator}{x!r}".replace(".", decimal) for i, x in enumerate(values)]
    text = line_end.join([*title, f"year{separator}x", *rows])
    np.testing.assert_array_equal(read(text, saved_as=encoding, decimal=decimal).values, values)


PIECES = [*'01,,;\t \n\n\n".-#x%', "25", "1.5", "NA", "year", "2001-01-0", "Total", "sep=", "e9"]


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=30), st.sampled_from([None, "1", "x"]))
def test_junk_raises_only_input_errors(read, pieces, column):
    with suppress(InputError):
        assert not np.isinf(read("".join(pieces), column).values).any()
