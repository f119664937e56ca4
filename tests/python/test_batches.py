"""Input as an iterable of batches."""

import io
import sys
import weakref
from decimal import Decimal
from pathlib import Path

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


WIDE = pa.table({"note": ["a", "b", "c"], "v": ROWS["v"], "k": ROWS["k"]})
EXPORTS = {
    "reader": WIDE.to_reader,
    "result": lambda: kf.group_by(WIDE, WIDE.column_names),
    "batch of a stream": lambda: next(iter(kf.group_by_stream(WIDE, WIDE.column_names))),
    "struct": lambda: WIDE.to_struct_array().chunk(0),
    "sliced structs": lambda: pa.concat_tables([WIDE] * 2).combine_chunks().to_struct_array()[1:4],
}


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("export", EXPORTS)
def test_a_batch_that_exports_all_its_columns_may_have_others_too(export, step):
    def batches():
        return [EXPORTS[export](), pa.table(ROWS), ROWS][::step]

    assert groups(kf.group_by(batches(), "k", kf.sum("v"))) == {1: 12, 2: 6}
    assert groups(kf.group_by(batches(), [], kf.count()), 0) == {(): 9}
    aggregation = kf.Aggregation(pa.table(ROWS).schema, "k", kf.sum("v"))
    with aggregation.sink() as sink:
        sink.consume(batches())
    assert groups(aggregation.finish()) == {1: 12, 2: 6}


def test_picking_the_columns_of_exports_needs_no_pyarrow(monkeypatch):
    results = [EXPORTS["result"](), kf.group_by(WIDE, ["k", "note", "v"])]
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pyarrow", None)
        result = kf.group_by(results, "k", kf.sum("v"))
    assert groups(result) == {1: 8, 2: 4}


def test_an_export_may_have_columns_of_any_type_but_must_be_a_table():
    lazy = pl.LazyFrame(ROWS).with_columns(pl.col("v").cast(pl.Int128))
    assert len(kf.group_by([lazy.collect_batches()], "k")) == 2
    for column in (pa.array([1]), pl.Series([1])):
        with pytest.raises(kf.Error, match="must be a table of named columns"):
            kf.group_by([column], "k")


def test_a_reader_that_fails_gives_its_message():
    def batches():
        yield from WIDE.to_batches()
        raise ValueError("the tape snapped")

    reader = pa.RecordBatchReader.from_batches(WIDE.schema, batches())
    with pytest.raises(kf.Error, match="the tape snapped") as caught:
        kf.group_by([ROWS, reader], "k")
    assert caught.value.code == "io"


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
    with pytest.raises(kf.Error, match="'v' has type int64 in batch 0, but double in batch 2"):
        kf.group_by(chunks, "k", kf.sum("v"))
    with pytest.raises(kf.Error, match=r"batch 1 lacks .* column 'k'"):
        kf.group_by([ROWS, {"k": ["a"]}], "k")


def test_chunks_of_a_csv_file_may_have_missing_values():
    chunks = pd.read_csv(io.StringIO("k,v\na,1\nb,2\na,4\nb,\n,8\n,\n"), chunksize=2)
    assert groups(kf.group_by(chunks, "k", kf.sum("v"))) == {"a": 5, "b": 2, None: 8}


def times(unit, *counts):
    return np.array(counts, f"M8[{unit}]")


@pytest.mark.parametrize(
    ("first", "later"),
    [
        ([0.5], [2]),
        ([True], [None]),
        (pd.Series(["a"], dtype=object), pd.Series([], dtype=object)),
        (pd.Categorical(["a"]), pd.Categorical(map(str, range(200)))),
        ([Decimal("10.25")], [Decimal("1.5")]),
        (times("ms", 1), times("s", 1)),
    ],
)
def test_frames_of_pandas_take_the_types_of_the_first(first, later):
    frames = [pd.DataFrame({"k": keys}) for keys in (first, later)]
    keys = pa.table(kf.group_by(frames, "k", keep_order=True))["k"].to_pylist()
    assert keys == [*frames[0]["k"], *frames[1]["k"]]


@pytest.mark.parametrize(
    ("first", "later"),
    [
        ([0.5], [2**53 + 1]),
        (np.array([0.5], "f4"), [0.1]),
        (np.array([1], "i1"), [300]),
        ([1], ["1"]),
        ([Decimal("1.5")], [Decimal("1.25")]),
        (times("s", 1), times("ms", 1)),
        (times("s", 1), pd.DatetimeIndex(times("s", 1), tz="UTC")),
    ],
)
def test_no_value_is_changed_to_suit_the_first_frame(first, later):
    with pytest.raises(kf.Error, match=r"column 'k' has type .* in batch 0, but .* in batch 1"):
        kf.group_by([pd.DataFrame({"k": keys}) for keys in (first, later)], "k")


def test_frames_of_categories_suit_the_schema_of_one_of_them():
    frame = pd.DataFrame({"k": pd.Categorical(["a", "b"])})
    schema, query = pa.Schema.from_pandas(frame), ("k", kf.min("k"))
    aggregation = kf.Aggregation(schema, *query)
    with aggregation.sink() as sink:
        sink.consume([frame, frame])
    states = kf.group_by([frame, frame], *query, step="partial")
    final = kf.group_by(states, *query, step="final", input_schema=schema)
    assert groups(aggregation.finish()) == groups(final) == {"a": "a", "b": "b"}


def test_refuses_what_is_no_batch():
    with pytest.raises(kf.Error, match="no batches"):
        kf.group_by([], "k")
    with pytest.raises(kf.Error, match="unknown column 'k'"):
        kf.group_by([ROWS, {"v": [1]}], "k")
    with pytest.raises(TypeError, match=r"a batch of data must be a table .* not int"):
        kf.group_by([ROWS, 5], "k")
    with pytest.raises(TypeError, match=r"column 'k' must be an array.* not int"):
        kf.group_by([{"k": 1}, {"k": 2}], "k")


@pytest.mark.parametrize("path", ["sales.parquet", Path("sales"), ["a.parquet", "b.parquet"]])
def test_a_path_is_refused_with_a_way_to_open_it(path):
    with pytest.raises(TypeError, match=r"opens no files.*scan_parquet"):
        kf.group_by(path, "k")
