"""A chunk reads back as it was written, from memory, from its file, and in other programs."""

import io
import math
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import given
from hypothesis import strategies as st

from mcsim import status
from mcsim.storage.chunks import read_partial, write_chunk
from mcsim.storage.encoding import encode
from mcsim.storage.outputs import Outputs

TEXTS = st.sampled_from(["", "a", "b; a", "größer", "half a pair \ud800"])


@st.composite
def chunks(draw):
    start, size = draw(st.integers(0, 20)), draw(st.integers(1, 20))
    out = Outputs.blank(start, start + size)
    out.status[:] = draw(st.lists(st.integers(0, 3), min_size=size, max_size=size))
    for name in draw(st.lists(st.sampled_from(["d", "d_se", "#label:x=é"]), unique=True)):
        values = draw(st.lists(st.floats(), min_size=size, max_size=size))
        out.columns[name] = np.repeat(values, 2)[::2]  # not contiguous
    texts = st.dictionaries(st.integers(start, start + size - 1), TEXTS)
    out.messages, out.warnings, out.seconds = draw(texts), draw(texts), 0.25
    return out


def readable(texts):
    return {index: text.replace("\ud800", "?") for index, text in texts.items()}


@given(chunks())
def test_other_readers_see_plain_columns(out):
    table, rows = pq.read_table(io.BytesIO(encode(out))), range(out.start, out.stop)
    kinds = [pa.int64(), pa.dictionary(pa.int8(), pa.string()), pa.string(), pa.string()]
    assert table.schema.types == kinds + [pa.float64()] * len(out.columns)
    assert table.schema.metadata[b"mcsim"] == b'{"format": 1, "seconds": 0.25}'
    assert table["replication"].to_pylist() == list(rows)
    assert table["status"].to_pylist() == [status.NAMES[code] for code in out.status]
    for name, texts in (("message", out.messages), ("warnings", out.warnings)):
        assert table[name].to_pylist() == [readable(texts).get(index) for index in rows]
    for name, values in out.columns.items():
        np.testing.assert_array_equal(table[name].to_numpy(), values)


@given(chunks())
def test_the_first_read_from_memory_is_that_of_the_file(out):
    with tempfile.TemporaryDirectory() as folder:
        write_chunk(Path(folder), out, math.inf)
        reads = [read_partial(Path(folder), out.stop, lambda name: name != "d") for _ in range(2)]
    for read, done in reads:
        assert (done, read.seconds) == (len(out.status), 0.25)
        np.testing.assert_array_equal(read.status[out.start :], out.status)
        assert read.columns.keys() == out.columns.keys() - {"d"}
        for name, values in read.columns.items():
            np.testing.assert_array_equal(values[out.start :], out.columns[name])
        for got, texts in ((read.messages, out.messages), (read.warnings, out.warnings)):
            assert got == {index: text for index, text in readable(texts).items() if text}
