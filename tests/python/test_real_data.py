"""The main job on real input: New York's flights and TPC-H query 1."""

import csv
from decimal import Decimal

import duckdb
import public_data
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf
from bench import tpch
from examples import flights

QUERY1_KEYS = ["l_returnflag", "l_linestatus"]
QUERY1 = {
    "sum_qty": kf.sum("l_quantity"),
    "sum_base_price": kf.sum("l_extendedprice"),
    "sum_disc_price": kf.sum("disc_price"),
    "sum_charge": kf.sum("charge"),
    "sum_discount": kf.sum("l_discount"),
    "avg_qty": kf.mean("l_quantity"),
    "avg_price": kf.mean("l_extendedprice"),
    "avg_disc": kf.mean("l_discount"),
    "count_order": kf.count(),
}


def test_the_flights_example_agrees_with_duckdb():
    table = flights.read_flights()
    assert len(table) == 336_776
    expected = duckdb.from_arrow(table).aggregate(
        """carrier, count(*), count(dep_delay), avg(dep_delay), max(dep_delay),
        corr(dep_delay, arr_delay), sum(distance)::BIGINT"""
    )
    assert groups(flights.by_carrier(table)) == {
        carrier: pytest.approx(row, rel=1e-11) for carrier, row in groups(expected).items()
    }


@pytest.mark.parametrize("keys", [["carrier"], ["origin", "tailnum"]], ids=str)
def test_the_holistic_functions_agree_with_duckdb(keys):
    table = flights.read_flights()
    both = "FILTER (dest IS NOT NULL AND arr_delay IS NOT NULL)"
    exact = {
        "count(DISTINCT dest)": kf.count_distinct("dest"),
        "count(DISTINCT dep_delay)": kf.count_distinct("dep_delay"),
        "median(arr_delay)": kf.median("arr_delay"),
        "quantile_cont(dep_delay, 0.9)": kf.quantile("dep_delay", 0.9),
        "max(arr_delay, 3)": kf.top_k("arr_delay", 3),
        "max(dest, 2)": kf.top_k("dest", 2),
        f"first(dest ORDER BY arr_delay, dest) {both}": kf.arg_min("dest", "arr_delay"),
        f"first(dest ORDER BY arr_delay DESC, dest) {both}": kf.arg_max("dest", "arr_delay"),
    }
    # Each with its relative and its absolute error.
    checks = {sql: (aggregate, 1e-12, 1e-9) for sql, aggregate in exact.items()}
    checks["count(DISTINCT flight)"] = (kf.approx_count_distinct("flight"), 0.07, 3)
    checks["quantile_cont(distance, 0.25)"] = (kf.approx_quantile("distance", 0.25), 2**-8, 0)

    relation = duckdb.from_arrow(table)
    for sql, (aggregate, relative, absolute) in checks.items():
        expected = groups(relation.aggregate(", ".join([*keys, sql])), len(keys))
        found = groups(kf.group_by(table, keys, [aggregate]), len(keys))
        assert found.keys() == expected.keys()
        for key, value in expected.items():
            assert found[key] == value or abs(found[key] - value) <= max(
                relative * value, absolute
            ), sql


def test_the_flights_example_prints_its_groups(capsys):
    flights.main([])
    assert "336,776 flights in 16 groups" in capsys.readouterr().out


@pytest.mark.parametrize("scale", [0.01, pytest.param(1, marks=pytest.mark.slow)])
def test_tpch_query_1_gives_the_published_answer(scale):
    (path,) = public_data.files("tpch-answers", f"q01-sf{scale}.csv")
    answers = list(csv.DictReader(path.read_text().splitlines(), delimiter="|"))
    result = kf.group_by(tpch.query1_input(tpch.lineitem(scale)), QUERY1_KEYS, QUERY1)
    rows = sorted(pa.table(result).to_pylist(), key=lambda row: [row[key] for key in QUERY1_KEYS])

    for row, answer in zip(rows, answers, strict=True):
        for name, text in answer.items():
            if name.startswith("avg"):  # Published to four places.
                assert f"{row[name]:.4f}" == text
            else:
                assert row[name] == (text if name in QUERY1_KEYS else Decimal(text))
