"""Columns that pandas, Polars and DuckDB export with more meaning than their storage has."""

import uuid

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf

LEVELS = ["low", "mid", "high"]
VALUES = ["mid", "high", "low", "mid", "low", None]
KEYS = [1, 1, 1, 2, 2, 3]


def lossless(query):
    settings = {"autoinstall_known_extensions": False, "arrow_lossless_conversion": True}
    return pa.table(duckdb.connect(config=settings).sql(query))


def assert_refused(pattern, call, *arguments):
    with pytest.raises(kf.Error, match=pattern) as caught:
        call(*arguments)
    assert caught.value.code == "unsupported"


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"k": KEYS, "v": pd.Categorical(VALUES, LEVELS, ordered=True)}),
        pl.DataFrame({"k": KEYS, "v": pl.Series(VALUES, dtype=pl.Enum(LEVELS))}),
    ],
    ids=["pandas", "polars"],
)
def test_ordered_categories_rank_as_in_their_library(frame):
    found = groups(kf.group_by(frame, "k", [kf.min("v"), kf.max("v"), kf.top_k("v", 2)]))
    assert found == {
        1: ("low", "high", ["high", "mid"]),
        2: ("low", "mid", ["mid", "low"]),
        3: (None, None, None),
    }
    assert (frame["v"].min(), frame["v"].max()) == found[1][:2]


def test_categories_without_an_order_rank_as_strings():
    for frame in (
        pd.DataFrame({"v": pd.Categorical(VALUES, LEVELS)}),
        pl.DataFrame({"v": pl.Series(VALUES, dtype=pl.Categorical)}),
    ):
        assert groups(kf.group_by(frame, [], [kf.max("v")]), 0) == {(): "mid"}


@pytest.mark.parametrize("kind", ["hugeint", "uhugeint", "bignum"])
def test_duckdbs_opaque_integers_are_keys_but_are_not_ranked(kind):
    table = lossless(f"select v::{kind} v from (values (1), (2), (256), (2)) t(v)")
    counts = pa.table(kf.group_by(table, "v", {"n": kf.count()}))
    assert sorted(counts["n"].to_pylist()) == [1, 1, 2]
    assert counts["v"].type == table["v"].type
    assert_refused("max cannot rank column 'v'.*opaque", kf.group_by, table, [], [kf.max("v")])


def test_duckdbs_lossless_booleans_filter_and_uuids_rank():
    least, most = uuid.UUID(int=1), uuid.UUID(int=2**127)
    table = lossless(f"from (values (true, '{least}'::uuid), (false, '{most}'::uuid)) t(b, u)")
    result = kf.group_by(table, [], [kf.count(where="b"), kf.bool_or("b"), kf.max("u")])
    assert groups(result, 0) == {(): (1, True, most)}


def test_bool8_has_two_values():
    column = pa.ExtensionArray.from_storage(pa.bool8(), pa.array([1, 2, -1, 0], pa.int8()))
    result = kf.group_by(pa.table({"b": column}), "b", [kf.count()])
    assert groups(result) == {True: 3, False: 1}
    assert "true" in str(result)


def test_periods_have_a_latest_but_no_sum():
    frame = pd.DataFrame({"p": pd.period_range("2020-01", periods=3, freq="M")})
    latest = pa.table(kf.group_by(frame, [], {"p": kf.max("p")})).to_pandas()["p"][0]
    assert latest == frame["p"].max()
    assert_refused("column 'p' of type pandas.period", kf.group_by, frame, [], [kf.sum("p")])


def test_polars_objects_are_only_counted():
    objects = pl.Series([uuid.UUID(int=row % 2) for row in range(6)], dtype=pl.Object)
    frame = pl.DataFrame({"k": [1] * 6, "o": objects})
    assert groups(kf.group_by(frame, "k", [kf.count("o")])) == {1: 6}
    for query in (["o"], ["k", [kf.count_distinct("o")]], ["k", [kf.arg_max("k", "o")]]):
        assert_refused("column 'o'.*Object", kf.group_by, frame, *query)
        assert_refused("column 'o'.*Object", kf.group_by_stream, frame, *query)
        assert_refused("column 'o'.*Object", kf.output_schema, frame.schema, *query)


def test_a_polars_from_before_its_schema_class_does_no_harm(monkeypatch):
    monkeypatch.delattr(pl, "Schema")
    assert len(kf.group_by(pa.table({"k": KEYS}), "k")) == 3


def test_a_large_ordered_dictionary_is_input_and_takes_none_of_the_limit():
    column = pa.DictionaryArray.from_arrays(range(1000), range(200_000, 0, -1), ordered=True)
    result = kf.group_by(pa.table({"v": column}), [], [kf.max("v")], memory_limit=16 * 2**20)
    assert groups(result, 0) == {(): 200_000 - 999}


def test_reproducible_changes_the_schema_of_a_partial_float_sum():
    table = pa.table({"x": [0.5]})
    schemas = []
    for reproducible in (False, True):
        options = {"step": "partial", "reproducible": reproducible}
        schemas.append(pa.schema(kf.output_schema(table.schema, [], [kf.sum("x")], **options)))
        assert pa.table(kf.group_by(table, [], [kf.sum("x")], **options)).schema == schemas[-1]
    assert schemas[0] != schemas[1]
