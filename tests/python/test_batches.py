"""Input as an iterable of batches."""

import io
import weakref

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf

ROWS = {"k": [1, 2, 1], "v": [1, 2, 3]}


def test_batches_may_be_of_any_library_and_have_other_columns_in_any_order():
    batches = [
        pa.table(ROWS)[:0],
        pa.record_batch(ROWS),
        pd.DataFrame({"mixed": ["late", 17, None]} | ROWS),
        pl.LazyFrame(ROWS).select("v", "k"),
        ROWS,
        pa.table(ROWS).to_reader(),
    ]
    assert groups(kf.group_by(batches, "k", kf.sum("v"))) == {1: 20, 2: 10}


def test_the_batches_of_a_stream_are_input():
    assert len(kf.group_by(iter(kf.group_by_stream(ROWS, ["k", "v"], batch_rows=1)), "k")) == 2


@pytest.mark.parametrize("threads", [1, 2])
def test_each_batch_is_let_go_soon_after_it_is_read(threads):
    arrays, alive = [], []

    def batch():
        keys = np.arange(100_000) % 2
        alive.append(sum(array() is not None for array in arrays))
        arrays.append(weakref.ref(keys))
        return {"k": keys}

    def first_is_alive_at_the_end():
        yield from (batch() for _ in range(60))
        assert arrays[0]() is None

    stream = kf.group_by_stream(first_is_alive_at_the_end(), "k", kf.count(), threads=threads)
    assert max(alive) < 20
    assert not any(array() is not None for array in arrays)
    assert groups(stream) == {0: 3_000_000, 1: 3_000_000}


def test_sorted_input_is_read_only_as_far_as_the_groups_need():
    batches = ({"k": np.arange(50_000) + 50_000 * i} for i in range(10**9))
    stream = kf.group_by_stream(batches, "k", sorted_input=True)
    assert pa.record_batch(next(iter(stream)))["k"][0].as_py() == 0


@pytest.mark.parametrize("good", [0, 3])
@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_what_the_iterable_raises_passes_through(good, failure):
    def batches():
        yield from [ROWS] * good
        raise failure("the tape snapped")

    with pytest.raises(failure, match="the tape snapped"):
        kf.group_by(batches(), "k")


def test_a_batch_of_other_types_is_refused():
    chunks = pd.read_csv(io.StringIO("k,v\n1,1\n1,2\n1,0.5\n"), chunksize=1)
    with pytest.raises(kf.Error, match=r"batch 2 lacks .* column 'v'"):
        kf.group_by(chunks, "k", kf.sum("v"))


def test_refuses_what_is_no_batch():
    with pytest.raises(kf.Error, match="no batches"):
        kf.group_by([], "k")
    with pytest.raises(kf.Error, match="unknown column 'k'"):
        kf.group_by([ROWS, {"v": [1]}], "k")
    with pytest.raises(TypeError, match=r"a batch of data must be a table .* not int"):
        kf.group_by([ROWS, 5], "k")
    with pytest.raises(TypeError, match=r"column 'k' must be an array.* not int"):
        kf.group_by([{"k": 1}, {"k": 2}], "k")
    with pytest.raises(TypeError, match="str has neither"):
        kf.group_by("sales.parquet", "k")
