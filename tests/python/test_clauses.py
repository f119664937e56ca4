"""What the Python layer adds to ordered functions, grouping sets and clauses."""

import datetime as dt
import pickle
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf

TABLE = pa.table({"k": [2, 1, 2], "v": ["a", None, "c"]})


def passing(values, op, constant):
    table = pa.table({"k": values})
    return pa.table(kf.group_by(table, "k", having=[("k", op, constant)], order_by="k"))[
        "k"
    ].to_pylist()


@pytest.mark.parametrize(
    "values",
    [
        [False, True],
        [Decimal("0.1"), Decimal("0.10000000000000000001")],
        pa.array([2**63, 2**63 + 1], pa.uint64()),
        [b"\xfe", b"\xff"],
        ["z", "é"],
        [dt.date(1969, 12, 31), dt.date(1970, 1, 1)],
        [dt.time(1), dt.time(1, 0, 0, 1)],
        [dt.timedelta(-1), dt.timedelta(0)],
        [
            dt.datetime(2020, 1, 1, hour, tzinfo=dt.timezone(dt.timedelta(hours=9)))
            for hour in (1, 2)
        ],
    ],
    ids=lambda values: str(pa.array(values).type),
)
def test_having_takes_pythons_values(values):
    low, high = pa.array(values).to_pylist()
    assert passing(values, ">", low) == passing(values, "==", high) == [high]


def test_having_takes_numpys_and_pandas_values():
    assert passing([1, 2], "<", np.int8(2)) == passing([1, 2], "<", np.float32(1.5)) == [1]
    with pytest.raises(kf.Error, match="microseconds"):
        passing([dt.timedelta(0)], ">", pd.Timedelta(1, "ns"))
    durations = [dt.timedelta(microseconds=count) for count in (1, 2)]
    assert passing(durations, ">", np.timedelta64(1000, "ns")) == durations[1:]
    days = [dt.date(2024, 1, day) for day in (1, 2)]
    assert passing(days, ">", np.datetime64("2024-01-01")) == days[1:]
    for no_time in (pd.NaT, np.datetime64("NaT", "s"), np.datetime64(1, "ns")):
        with pytest.raises(kf.Error, match="microseconds"):
            passing(days, ">", no_time)


@pytest.mark.parametrize(
    ("value", "constant"),
    [(dt.datetime(2024, 1, 1), dt.time(12)), (dt.timedelta(1), dt.date(2024, 1, 1))],
)
def test_having_refuses_another_kind_of_time(value, constant):
    with pytest.raises(kf.Error, match="cannot compare"):
        passing([value], ">", constant)


def only(values, aggregate):
    return pa.table(kf.group_by(pa.table({"x": values}), [], [aggregate]))[0][0].as_py()


def test_a_share_stands_for_its_digits():
    percents = list(range(1, 101))
    assert only(percents, kf.quantile_disc("x", [p / 100 for p in percents])) == percents
    seconds = pa.array([0, 5], pa.duration("s"))
    halves = only(seconds, kf.quantile("x", [0.1, 0.3, 0.5, 0.7, 0.9]))
    assert [time.seconds for time in halves] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("shape", [kf.skewness, kf.kurtosis])
def test_powers_that_vanish_give_nan_and_no_wrong_number(shape):
    assert np.isnan(only([1e-120, 2e-120, 5e-120, 9e-120], shape("x")))


@pytest.mark.parametrize(
    ("clause", "word"),
    [
        ({"having": ("k", ">", 1)}, "comparisons"),
        ({"having": [("k", ">", None)]}, "constant"),
        ({"order_by": [0]}, "order_by"),
        ({"limit": 1.5}, "limit"),
        ({"keep_order": 1}, "keep_order"),
    ],
)
def test_a_clause_of_the_wrong_type_is_named(clause, word):
    with pytest.raises(TypeError, match=word):
        kf.group_by(TABLE, "k", **clause)


def test_too_many_sets_are_refused_before_they_are_listed():
    with pytest.raises(kf.Error, match="4096"):
        kf.cube(*map(str, range(60)))


@pytest.mark.parametrize(
    "built",
    [
        kf.array_agg("v", order_by=[kf.desc("k"), "v"], distinct=True, keep_nulls=True),
        kf.string_agg("v", "; ", where="f"),
        kf.quantile_disc("v", [0.5, 1.0]),
        kf.grouping("k", "v"),
        kf.rollup("k", "v"),
    ],
    ids=repr,
)
def test_builders_survive_repr_and_pickle(built):
    assert (
        repr(eval(repr(built), {"keyfold": kf}))
        == repr(pickle.loads(pickle.dumps(built)))
        == repr(built)
    )


def test_parts_keep_their_order_whatever_the_order_of_their_states():
    calls = [kf.string_agg("v"), kf.first("v")]
    states = [
        pa.table(kf.group_by(TABLE.slice(part, 1), "k", calls, step="partial", part=part))
        for part in (2, 1, 0)
    ]
    final = kf.group_by(
        pa.concat_tables(states), "k", calls, step="final", input_schema=TABLE.schema
    )
    assert groups(final) == {1: (None, None), 2: ("a,c", "a")}


def test_group_ids_take_arrays_and_no_rows():
    ids, keys = kf.group_ids({"k": np.array([5, 3, 5])}, "k", order_by="k")
    assert np.asarray(ids).tolist() == [1, 0, 1]
    assert pa.table(keys).to_pydict() == {"k": [3, 5]}
    ids, keys = kf.group_ids(TABLE.slice(0, 0), "k")
    assert len(pa.array(ids)) == len(np.asarray(ids)) == len(keys) == 0


def test_sorted_input_reads_a_generator_as_the_groups_are_read():
    def endless():
        for key in range(2**62):
            yield pa.record_batch({"k": [key, key]})

    reader = pa.RecordBatchReader.from_batches(pa.schema({"k": pa.int64()}), endless())
    batches = iter(kf.group_by_stream(reader, "k", [kf.count()], sorted_input=True))
    assert [groups(pa.record_batch(next(batches))) for _ in range(3)] == [{0: 2}, {1: 2}, {2: 2}]


def test_the_longer_of_duckdbs_intervals():
    spans = duckdb.sql(
        "SELECT TIMESTAMP '2020-03-01' - t AS span "
        "FROM (VALUES (TIMESTAMP '2020-01-01'), ('2020-02-29 12:00:00')) v(t)"
    )
    assert groups(kf.group_by(spans, [], [kf.max("span")]), keys=0) == {(): (0, 60, 0)}


def test_decimals_of_76_digits():
    large = 10**75 * 9
    column = pa.array(map(Decimal, [large, large, -large, 7]), pa.decimal256(76, 0))
    calls = [kf.sum("v"), kf.min("v"), kf.mean("v"), kf.median("v")]
    found = groups(kf.group_by(pa.table({"v": column}), [], calls), keys=0)
    assert found == {(): (large + 7, -large, pytest.approx(large / 4), pytest.approx(large / 2))}
    with pytest.raises(kf.Error, match="decimal256") as caught:
        kf.group_by(pa.table({"v": column[:2]}), [], calls)
    assert caught.value.code == "overflow"


def test_nested_groups_are_printed():
    table = pa.table({"k": [{"a": [1, None], "b": "x"}]})
    assert "{a: [1, null], b: x}" in repr(kf.group_by(table, "k"))
