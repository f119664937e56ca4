"""Ordered functions, nested keys, grouping sets and clauses, beside DuckDB on real flights."""

import datetime as dt

import duckdb
import numpy as np
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf
from examples import flights

WAYS = [{}, {"threads": 1, "strategy": "global"}, {"memory_limit": 2**24, "preaggregate": "never"}]


@pytest.fixture(scope="module")
def db():
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    table = flights.read_flights()
    connection.register("source", table.append_column("n", pa.array(np.arange(len(table)))))
    connection.execute(
        """CREATE TABLE flights AS SELECT * EXCLUDE (time_hour),
        make_timestamp(year, month, day, hour, minute, 0) AS due,
        {'from': origin, 'tail': tailnum} AS plane, [origin, dest] AS route,
        map([origin], [month]) AS visit, to_minutes(air_time::BIGINT) AS flown,
        make_date(year, month, day) AS date FROM source ORDER BY n"""
    )
    return connection


@pytest.fixture(scope="module")
def table(db):
    return pa.table(db.sql("FROM flights ORDER BY n"))


def rows(result):
    table = pa.table(result)
    table.validate(full=True)
    return list(zip(*(column.to_pylist() for column in table.columns), strict=True))


KNOWN = "FILTER (arr_delay IS NOT NULL)"
FUNCTIONS = {
    "first(arr_delay ORDER BY n)": kf.first("arr_delay", keep_nulls=True),
    f"last(arr_delay ORDER BY due, n) {KNOWN}": kf.last("arr_delay", order_by="due"),
    "first(plane ORDER BY dep_delay DESC NULLS LAST, dest, n)": kf.first(
        "plane", order_by=[kf.desc("dep_delay"), "dest"]
    ),
    "list(dep_delay ORDER BY distance DESC, n)": kf.array_agg(
        "dep_delay", order_by=kf.desc("distance"), keep_nulls=True
    ),
    "list(DISTINCT dest ORDER BY dest)": kf.array_agg("dest", distinct=True, order_by="dest"),
    "string_agg(tailnum, ' ' ORDER BY n)": kf.string_agg("tailnum", " "),
    "sum(DISTINCT distance)::BIGINT": kf.sum("distance", distinct=True),
    "count(DISTINCT route)": kf.count("route", distinct=True),
    "quantile_disc(tailnum, [0.1, 0.5, 1])": kf.quantile_disc("tailnum", [0.1, 0.5, 1]),
    "quantile_disc(arr_delay, 0.3)": kf.quantile_disc("arr_delay", 0.3),
    "max(flown)": kf.max("flown"),
    "median(due)": kf.median("due"),
    "median(date)": kf.median("date"),
}
ROUNDED = {
    "median(DISTINCT arr_delay)": kf.median("arr_delay", distinct=True),
    "quantile_cont(arr_delay, [0.25, 0.99])": kf.quantile("arr_delay", [0.25, 0.99]),
    "skewness(arr_delay)": kf.skewness("arr_delay"),
    "kurtosis(arr_delay)": kf.kurtosis("arr_delay"),
    "regr_slope(arr_delay, dep_delay)": kf.regr_slope("arr_delay", "dep_delay"),
    "regr_intercept(arr_delay, dep_delay)": kf.regr_intercept("arr_delay", "dep_delay"),
    "regr_r2(arr_delay, dep_delay)": kf.regr_r2("arr_delay", "dep_delay"),
    f"sum(arr_delay * distance) / sum(distance) {KNOWN}": kf.weighted_mean("arr_delay", "distance"),
}


@pytest.mark.parametrize("keys", [["carrier"], ["dest", "date"]], ids=str)
def test_functions(db, table, keys):
    names = ", ".join(keys)
    expected = pa.table(
        db.sql(f"SELECT {names}, {', '.join(FUNCTIONS)} FROM flights GROUP BY ALL ORDER BY {names}")
    )
    for options in WAYS:
        found = pa.table(kf.group_by(table, keys, FUNCTIONS, order_by=keys, **options))
        for name, column, right in zip(
            found.column_names, found.columns, expected.columns, strict=True
        ):
            assert column.equals(right.cast(column.type)), name


def test_functions_that_round(db, table):
    expected = rows(
        db.sql(f"SELECT carrier, {', '.join(ROUNDED)} FROM flights GROUP BY ALL ORDER BY 1")
    )
    found = rows(kf.group_by(table, "carrier", ROUNDED, order_by="carrier"))
    assert found == [(key, *(pytest.approx(x, rel=1e-9) for x in row)) for key, *row in expected]


def test_mode_and_mean_of_times(db, table):
    found = groups(kf.group_by(table, "carrier", [kf.mode("dest"), kf.mean("due")]))
    counts = "SELECT carrier, dest, count(*) AS n FROM flights GROUP BY ALL"
    modes = groups(
        db.sql(f"SELECT carrier, first(dest ORDER BY n DESC, dest) FROM ({counts}) GROUP BY 1")
    )
    for carrier, mean in groups(db.sql("SELECT carrier, avg(due) FROM flights GROUP BY 1")).items():
        assert found[carrier][0] == modes[carrier]
        assert abs(found[carrier][1] - mean) <= dt.timedelta(microseconds=1)


@pytest.mark.parametrize("key", ["plane", "route", "visit", "flown"])
def test_keys_in_the_order_of_their_first_rows(db, table, key):
    expected = rows(db.sql(f"SELECT {key}, count(*) FROM flights GROUP BY 1 ORDER BY min(n)"))
    for options in WAYS:
        assert rows(kf.group_by(table, key, [kf.count()], keep_order=True, **options)) == expected


@pytest.mark.parametrize(
    ("sql", "keys"),
    [
        ("ROLLUP (origin, tailnum, month)", kf.rollup("origin", "tailnum", "month")),
        ("origin, CUBE (tailnum, month)", ["origin", kf.cube("tailnum", "month")]),
        (
            "GROUPING SETS (origin, (tailnum, month), ())",
            kf.grouping_sets(["origin", ["tailnum", "month"], []]),
        ),
    ],
)
@pytest.mark.parametrize("call", ["max", "count_distinct"])
def test_grouping_sets(db, table, sql, keys, call):
    names = ["origin", "tailnum", "month"]
    value = {"max": "max(dest)", "count_distinct": "count(DISTINCT dest)"}[call]
    listed = ", ".join(names)
    expected = db.sql(
        f"SELECT {listed}, grouping({listed}), {value} FROM flights "
        f"GROUP BY {sql} ORDER BY 4, 1, 2, 3"
    )
    calls = {"g": kf.grouping(*names), "value": getattr(kf, call)("dest")}
    assert rows(kf.group_by(table, keys, calls, order_by=["g", *names])) == rows(expected)


def test_the_best_groups_that_pass(db, table):
    expected = db.sql(
        """SELECT tailnum, count(*) AS c, max(date) AS last FROM flights GROUP BY 1
        HAVING c > 5 AND last < DATE '2013-12-01' ORDER BY c DESC, tailnum LIMIT 25"""
    )
    found = kf.group_by(
        table,
        "tailnum",
        {"c": kf.count(), "last": kf.max("date")},
        having=[("c", ">", 5), ("last", "<", dt.date(2013, 12, 1))],
        order_by=[kf.desc("c"), "tailnum"],
        limit=25,
    )
    assert rows(found) == rows(expected)


def test_sorted_input(db):
    by_day = pa.table(db.sql("SELECT date, dest, distance FROM flights ORDER BY date DESC, n"))
    calls = [kf.last("dest"), kf.count_distinct("dest"), kf.max("distance")]
    expected = db.sql(
        "SELECT date, last(dest ORDER BY n), count(DISTINCT dest), max(distance) "
        "FROM flights GROUP BY 1 ORDER BY 1 DESC"
    )
    assert rows(kf.group_by_stream(by_day, "date", calls, sorted_input=True)) == rows(expected)


def test_group_ids(db, table):
    firsts = "SELECT n, min(n) OVER (PARTITION BY tailnum, month) AS f FROM flights"
    expected = db.sql(f"SELECT dense_rank() OVER (ORDER BY f) - 1 FROM ({firsts}) ORDER BY n")
    for options in WAYS:
        ids, keys = kf.group_ids(table, ["tailnum", "month"], keep_order=True, **options)
        assert pa.chunked_array([pa.array(ids)]) == pa.table(expected)[0]
        assert pa.table(keys).take(np.asarray(ids)) == table.select(["tailnum", "month"])
