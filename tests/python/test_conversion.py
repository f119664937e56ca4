"""`to_arrow`, `to_pandas`, `to_polars`, a column by name, and the table in a notebook."""

import datetime as dt
from decimal import Decimal
from xml.etree import ElementTree

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import keyfold as kf
from bench.tpc import OFFLINE

LEVELS = ["low", "mid", "unused", "high"]
VALUES = ["mid", None, "high", "low"]
TIMES = pd.to_datetime(["2024-03-31 01:30", None, "2024-03-31 03:30"])

PANDAS_KEYS = {
    "ordered": pd.Categorical(VALUES, LEVELS, ordered=True),
    "unordered": pd.Categorical(VALUES, LEVELS),
    "categories of integers": pd.Categorical([2**53 + 1, None, 7], [2**53, 2**53 + 1, 7]),
    "categories of times": pd.Categorical(TIMES.tz_localize("Europe/Oslo")),
    "no categories": pd.Categorical([None]),
    "cut": pd.cut([1, 15, 99], [0, 10, 20, 30]),
    "Int64": pd.array([2**53 + 1, 2**53, None], "Int64"),
    "UInt8": pd.array([1, 2], "UInt8"),
    "Float32": pd.array([1.5, None], "Float32"),
    "boolean": pd.array([True, None], "boolean"),
    "bool": [True, False],
    "int16": np.array([3, 1], "i2"),
    "float": [0.5, np.nan],
    "str": VALUES,
    "string": pd.array(VALUES, "string[python]"),
    "object": pd.Series(VALUES, dtype=object),
    "dates": [dt.date(2024, 1, 1), None],
    "decimals": [Decimal("1.50"), None],
    "times": TIMES.as_unit("s"),
    "zone": TIMES.tz_localize("Europe/Oslo"),
    "durations": TIMES - TIMES[0],
    "periods": TIMES.to_period("h"),
    "arrow": pd.array([1, None], "int32[pyarrow]"),
    "arrow dictionary": pd.arrays.ArrowExtensionArray(pa.array(VALUES).dictionary_encode()),
}

POLARS_KEYS = {
    "Enum": pl.Series(VALUES, dtype=pl.Enum(LEVELS)),
    "Categorical": pl.Series(VALUES, dtype=pl.Categorical),
    "own categories": pl.Series(VALUES, dtype=pl.Categorical(pl.Categories("levels"))),
    "String": pl.Series(VALUES),
    "Int64": pl.Series([2**53 + 1, 2**53, None]),
    "zone": pl.Series([dt.datetime(2024, 1, 1), None]).dt.replace_time_zone("Asia/Tokyo"),
    "Decimal": pl.Series([Decimal("1.50"), None]),
    "List": pl.Series([[1], [], None]),
    "List of Enum": pl.Series([["mid"], ["low"]], dtype=pl.List(pl.Enum(LEVELS))),
    "Struct of Categorical": pl.Series([{"a": "x"}], dtype=pl.Struct({"a": pl.Categorical})),
}


@pytest.mark.parametrize("rows", [slice(None), slice(0)], ids=["all", "none"])
@pytest.mark.parametrize("keys", PANDAS_KEYS.values(), ids=PANDAS_KEYS)
def test_keys_of_pandas_come_back_as_they_went_in(keys, rows):
    frame = pd.DataFrame({"k": keys})[rows]
    result = kf.group_by(pd.concat([frame, frame]), "k", keep_order=True)
    back = result.to_pandas()
    assert back["k"].dtype == frame["k"].dtype
    assert back["k"].astype(object).equals(frame["k"].astype(object))
    pd.testing.assert_series_equal(result["k"], back["k"])
    assert len(result.to_arrow()) == len(result.to_polars()) == len(frame)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("keys", POLARS_KEYS.values(), ids=POLARS_KEYS)
def test_keys_of_polars_join_back_to_their_frame(keys, lazy):
    frame = pl.DataFrame({"k": keys})
    result = kf.group_by(frame.lazy() if lazy else frame, "k", {"n": kf.count()})
    back = result.to_polars()
    assert back.schema["k"] == result["k"].dtype == keys.dtype
    assert frame.join(back, on="k", nulls_equal=True)["n"].to_list() == [1] * len(frame)
    assert len(result.to_arrow()) == len(result.to_pandas()) == len(frame)


ORDERED = pd.DataFrame({"k": PANDAS_KEYS["ordered"]})
ENUM = f"SELECT unnest({VALUES})::ENUM{tuple(LEVELS)} AS k".replace("None", "NULL")


@pytest.mark.parametrize("run", [kf.group_by, kf.group_by_stream])
@pytest.mark.parametrize(
    "make",
    [
        lambda: ORDERED,
        lambda: {"k": ORDERED["k"]},
        lambda: pl.DataFrame({"k": POLARS_KEYS["Enum"]}),
        lambda: pa.table(ORDERED),
        lambda: duckdb.connect(config=OFFLINE).sql(ENUM),
    ],
    ids=["pandas", "mapping", "polars", "pyarrow", "duckdb"],
)
def test_ordered_categories_keep_their_order_in_every_library(make, run):
    def result():
        return run(make(), "k", keep_order=True)

    arrow = result().to_arrow()["k"].combine_chunks()
    assert (arrow.to_pylist(), arrow.dictionary.to_pylist()) == (VALUES, LEVELS)
    assert arrow.type.ordered
    pd.testing.assert_frame_equal(result().to_pandas(), ORDERED)
    assert result().to_polars()["k"].equals(POLARS_KEYS["Enum"], check_dtypes=True)
    assert not pa.types.is_dictionary(pa.table(result())["k"].type)


def test_categories_that_the_first_batch_lacks_are_not_lost():
    batches = [pd.DataFrame({"k": pd.Categorical([name], ordered=True)}) for name in "ab"]
    result = kf.group_by(batches, "k", keep_order=True)
    assert result.to_pandas()["k"].tolist() == ["a", "b"]
    assert result.to_polars()["k"].to_list() == result.to_arrow()["k"].to_pylist() == ["a", "b"]


def test_aggregates_that_pick_a_value_keep_its_type_and_others_do_not():
    aggregates = [kf.max("k"), kf.first("k"), kf.count("k"), kf.quantile_disc("k", [0.5])]
    dtypes = kf.group_by(ORDERED, [], aggregates).to_pandas().dtypes.tolist()
    assert dtypes == [ORDERED["k"].dtype, ORDERED["k"].dtype, "int64", object]


def test_integers_and_booleans_that_gain_a_null_stay_exact():
    frame = pd.DataFrame({"i": [2**53 + 1], "u": np.array([1], "u2"), "b": [True]})
    back = kf.group_by(frame, kf.grouping_sets([list(frame), []]), order_by="i").to_pandas()
    assert back.dtypes.tolist() == ["Int64", "UInt16", "boolean"]
    assert back["i"].tolist() == [2**53 + 1, pd.NA]


def test_values_in_lists_and_structs_stay_exact_in_pandas():
    time = TIMES.tz_localize("Europe/Oslo")[0]
    frame = pl.DataFrame({"i": [2**53 + 1, None], "t": [time, None], "s": [{"a": [1, None]}] * 2})
    aggregates = [kf.array_agg("i", keep_nulls=True), kf.top_k("t", 1), kf.array_agg("i")]
    aggregates = dict(zip("abc", aggregates, strict=True))
    struct, integers, times, plain = kf.group_by(frame, "s", aggregates).to_pandas().iloc[0]
    assert (struct, integers, times) == ({"a": [1, None]}, [2**53 + 1, None], [time])
    assert plain.dtype == np.int64


def test_a_dictionary_may_repeat_a_value_or_hold_null_or_nan():
    keys = pa.DictionaryArray.from_arrays([0, 1, 2, 3], ["b", "b", None, "a"], ordered=True)
    result = kf.group_by(pa.table({"k": keys}), "k", keep_order=True)
    assert result.to_polars()["k"].to_list() == ["b", None, "a"]
    assert result.to_polars()["k"].dtype == pl.Enum(["b", "a"])
    assert result.to_pandas()["k"].dtype == pd.CategoricalDtype(["b", "a"], ordered=True)
    floats = pa.table({"k": pa.array([0.5, np.nan]).dictionary_encode()})
    back = kf.group_by(floats, "k", keep_order=True).to_pandas()["k"]
    assert back.equals(pd.Series([0.5, np.nan]))


def test_ids_are_a_column_to_every_library():
    frame = pd.DataFrame({"k": ["b", "a", "b"]}, index=[7, 8, 9])
    ids, _ = kf.group_ids(frame, "k", keep_order=True)
    assert isinstance(ids, kf.Ids)
    frame["id"] = ids
    assert frame["id"].dtype == np.int64
    assert frame["id"].tolist() == list(ids) == pl.Series(ids).to_list() == [0, 1, 0]
    assert pa.array(ids).to_pylist() == pd.Series(ids).tolist() == [0, 1, 0]
    assert (ids[1], ids[1:].tolist()) == (1, [1, 0])
    assert pa.array(ids).buffers()[1].address == np.asarray(ids).ctypes.data
    frame.loc[7, "id"] = 5
    assert ids[0] == 0


def test_an_interval_that_a_rollup_leaves_out_is_missing():
    frame = pd.DataFrame({"k": pd.interval_range(0, 1)})
    keys = kf.group_by(frame, kf.rollup("k"), {"level": kf.grouping("k")}, order_by="level")["k"]
    assert keys[0] == frame["k"][0]
    assert pd.isna(keys[1])


def test_polars_keeps_an_empty_name():
    frame = pl.DataFrame({"": [1], "column_0": [2]})
    assert kf.group_by(frame, frame.columns).to_polars().equals(frame)


def test_booleans_of_numpy_come_back_as_booleans():
    result = kf.group_by({"k": np.array([True, False])}, "k", keep_order=True)
    assert result["k"].type == pa.bool_()
    assert result.to_pandas()["k"].dtype == bool
    assert result.to_polars()["k"].equals(pl.Series([True, False]), check_dtypes=True)


@pytest.mark.parametrize("batch_rows", [1, 2])
def test_a_pandas_frame_can_be_changed_without_changing_the_result(batch_rows):
    rows = {"k": [1], "t": [dt.datetime(2024, 1, 1)], "n": pd.array([1], "Int64"), "x": [0.5]}
    frame = pd.DataFrame(rows | {"c": pd.Categorical(["a"]), "z": TIMES[:1].tz_localize("UTC")})
    frame = pd.concat([frame, frame.assign(k=2)], ignore_index=True)
    result = kf.group_by(frame, list(frame), keep_order=True, batch_rows=batch_rows)
    back = result.to_pandas()
    for name, value in {"k": 5, "t": None, "n": 5, "x": 1.5, "c": None, "z": None}.items():
        back.loc[0, name] = value
    pd.testing.assert_frame_equal(result.to_pandas(), frame)


def test_a_polars_schema_gives_the_types_in_steps_and_in_sinks():
    frame = pl.DataFrame({"k": POLARS_KEYS["Enum"]})
    states = kf.group_by(frame, "k", step="partial").to_polars()
    assert states.schema["k"] == pl.String
    final = kf.group_by(states, "k", step="final", input_schema=frame.schema)
    aggregation = kf.Aggregation(frame.schema, "k")
    with aggregation.sink() as sink:
        sink.consume(frame)
    assert final.to_polars().schema == aggregation.finish().to_polars().schema == frame.schema


def test_a_column_by_name():
    result = kf.group_by({"k": [1, 1]}, "k", {"total": kf.sum("k")})
    assert isinstance(result, kf.Result)
    assert result["total"] == pa.chunked_array([[2]])
    with pytest.raises(KeyError, match=r"no column 'sum'.*'k', 'total'"):
        result["sum"]
    with pytest.raises(TypeError, match="must be str, not int"):
        result[0]
    with pytest.raises(TypeError, match="not iterable"):
        iter(result)


def test_converting_a_stream_reads_it_and_raises_its_errors():
    stream = kf.group_by_stream({"v": [2**62] * 4}, [], kf.sum("v"))
    assert isinstance(stream, kf.ResultStream)
    for words in ("does not fit|overflow", "only once"):
        with pytest.raises(kf.Error, match=words):
            stream.to_pandas()


def cells(result):
    page = ElementTree.fromstring(result._repr_html_())
    assert {tag.tag for tag in page.iter()} <= {
        "div",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
        "p",
    }
    return [[cell.text or "" for cell in row] for row in page.iter("tr")], page.find("p").text


def test_in_a_notebook_text_stays_text():
    texts = ["<script>alert(1)</script>", "a  &amp;  b", "東京 --", "", "two\nlines", None]
    name = '<b title="x">'
    result = kf.group_by({name: texts}, name, {"": kf.count(), "-": kf.count()}, keep_order=True)
    shown = [*texts[:4], "two\\x0alines", "null"]
    rows, footer = cells(result)
    assert rows[0][::2] == [name, "-"]
    assert (rows[1:], footer) == ([[text, "1", "1"] for text in shown], "(6 groups)")


def test_a_notebook_shows_only_the_first_groups():
    rows, footer = cells(kf.group_by({"k": range(1000)}, "k"))
    assert (len(rows), footer) == (11, "(10 of 1000 groups)")
    assert cells(kf.group_by({"k": []}, "k")) == ([["k"]], "(0 groups)")


def test_a_browser_neither_merges_the_spaces_of_a_cell_nor_wraps_it():
    page = ElementTree.fromstring(kf.group_by({"k": ["a  b"]}, "k")._repr_html_())
    assert all("white-space: pre" in cell.get("style") for row in page.iter("tr") for cell in row)
