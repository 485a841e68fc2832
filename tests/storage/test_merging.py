"""A unit's chunks become one file, and a kill at any step loses and repeats nothing."""

import itertools
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mcsim.storage import merging
from mcsim.storage.chunks import list_chunks, read_unit
from mcsim.storage.outputs import Outputs
from mcsim.storage.writer import ChunkWriter

EDGES = [0, 1, 4, 9, 10]


class Killed(BaseException):
    pass


def fill(folder, hung=None):
    """One file for each chunk. The first holds only a failure, and so no column of estimates."""
    writer = ChunkWriter()
    for start, stop in itertools.pairwise(EDGES):
        out = Outputs.blank(start, stop)
        out.seconds, out.timeout = 1.0, 5.0 if start == hung else None
        if start:
            out.columns["x"] = np.arange(start, stop) / 3
        else:
            out.fail(0, "as ordered")
        writer.add(folder, out)
        writer.flush()


def assert_whole(folder):
    out = read_unit(folder, 10)
    np.testing.assert_array_equal(out.columns["x"], [np.nan, *np.arange(1, 10) / 3])
    assert out.messages == {0: "as ordered"} and np.count_nonzero(out.status) == 1
    assert out.seconds == 4


@pytest.mark.parametrize("steps", range(7))
def test_a_kill_at_any_step_of_a_merge(tmp_path, monkeypatch, steps):
    fill(tmp_path)
    taken = itertools.count()

    def until_killed(operation):
        def step(*arguments, **options):
            if next(taken) >= steps:  # No clean-up works after a kill either.
                raise Killed
            return operation(*arguments, **options)

        return step

    with monkeypatch.context() as patch, pytest.raises(Killed):
        for owner, name in ((os, "replace"), (Path, "unlink"), (Path, "write_bytes")):
            patch.setattr(owner, name, until_killed(getattr(owner, name)))
        merging.merge_chunks(tmp_path)
    assert_whole(tmp_path)
    seen = pd.read_parquet(tmp_path)
    assert seen.empty or seen["replication"].is_unique
    assert merging.missing_spans(tmp_path, 10, 600) == []
    assert len(list(tmp_path.iterdir())) == 1
    assert_whole(tmp_path)
    frame = pd.read_parquet(tmp_path)
    assert frame["replication"].tolist() == list(range(10)) and frame["x"].count() == 9


def test_a_chunk_that_may_be_redone_stays_apart(tmp_path):
    fill(tmp_path, hung=4)
    merging.merge_chunks(tmp_path)
    assert [(c.start, c.stop) for c in list_chunks(tmp_path)] == [(0, 4), (4, 9), (9, 10)]
    assert merging.missing_spans(tmp_path, 10, 600) == [(4, 9)]


def test_a_damaged_chunk_is_not_merged_in(tmp_path):
    fill(tmp_path)
    list_chunks(tmp_path)[2].path.write_bytes(b"")
    merging.merge_chunks(tmp_path)
    assert merging.missing_spans(tmp_path, 10, 600) == [(4, 9)]


def test_merged_files_are_bounded(tmp_path, monkeypatch):
    fill(tmp_path)
    largest = max(chunk.path.stat().st_size for chunk in list_chunks(tmp_path))
    monkeypatch.setattr(merging, "LARGEST_MERGE_BYTES", 2 * largest)
    merging.merge_chunks(tmp_path)
    assert len(list_chunks(tmp_path)) == 2
    assert_whole(tmp_path)


def test_pandas_sees_the_estimates_when_the_first_chunk_stays_apart(tmp_path):
    fill(tmp_path, hung=0)
    merging.merge_chunks(tmp_path)
    files = list_chunks(tmp_path)
    assert [(c.start, c.stop, c.timeout) for c in files] == [(0, 1, 5.0), (1, 10, np.inf)]
    assert pd.read_parquet(tmp_path)["x"].count() == 9
    assert_whole(tmp_path)
    merging.merge_chunks(tmp_path)
    assert list_chunks(tmp_path) == files


@pytest.mark.parametrize("span", [(1, 4), (2, 3), (2, 10), (3, 6)])
def test_overlapping_chunks_become_one(tmp_path, span):
    fill(tmp_path)
    out, writer = Outputs.blank(*span), ChunkWriter()
    out.columns["x"] = np.arange(*span) / 3
    writer.add(tmp_path, out)
    writer.flush()
    assert merging.missing_spans(tmp_path, 10, 600) == []
    frame = pd.read_parquet(tmp_path)
    assert frame["replication"].tolist() == list(range(10))
    np.testing.assert_array_equal(frame["x"][1:], np.arange(1, 10) / 3)
