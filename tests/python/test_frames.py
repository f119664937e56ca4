"""Frames, relations and datasets are asked for only the columns that the query names."""

import io
import itertools

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from groups import groups
from polars.io.plugins import register_io_source

import keyfold as kf
from bench.tpc import OFFLINE


@pytest.fixture
def connection():
    with duckdb.connect(config=OFFLINE) as connection:
        yield connection


def parquet_bytes(table):
    file = io.BytesIO()
    pq.write_table(table, file, row_group_size=70_000)
    return file


SOURCES = {
    "pandas": lambda table, _: table.to_pandas(),
    "polars": lambda table, _: pl.DataFrame(table),
    "lazy": lambda table, _: pl.DataFrame(table).lazy(),
    "duckdb": lambda table, connection: connection.from_arrow(table),
    "table": lambda table, _: table,
    "dataset": lambda table, _: ds.dataset(table),
    "scanner": lambda table, _: ds.dataset(table).scanner(),
    "parquet": lambda table, _: pq.ParquetFile(parquet_bytes(table)),
    "readers": lambda table, _: [table.to_reader()],
    "mapping": lambda table, _: dict(zip(table.column_names, table.columns, strict=True)),
    "batches": lambda table, _: iter(table.to_batches(30_000) or [table]),
}


@pytest.fixture(params=SOURCES)
def source(request, connection):
    """Makes one kind of input from a table of pyarrow's."""
    return lambda table: SOURCES[request.param](table, connection)


SALES = pa.table(
    {
        "note": ["a", "b", "c", "d"],
        "city": ["Oslo", "Lima", "Oslo", "Oslo"],
        "price": [3, 5, 4, 9],
        "paid": [True, True, True, False],
        "day": [2, 1, 1, 3],
    }
)


@pytest.mark.parametrize("run", [kf.group_by, kf.group_by_stream, lambda *q: kf.group_ids(*q)[1]])
def test_every_place_where_a_query_names_a_column_is_read(source, run):
    aggregates = [kf.sum("price", where="paid"), kf.first("note", order_by="day")]
    assert groups(run(source(SALES), "city", aggregates)) == {"Oslo": (7, "c"), "Lima": (5, "b")}


def test_grouping_sets_and_clauses_on_output_columns(source):
    result = kf.group_by(source(SALES), kf.rollup("city"), {"n": kf.count()}, order_by="n")
    assert result.to_arrow().to_pydict() == {"city": ["Lima", "Oslo", None], "n": [1, 3, 4]}


@pytest.mark.parametrize("rows", [0, 4])
def test_a_count_needs_no_column_and_a_table_no_rows(source, rows):
    assert groups(kf.group_by(source(SALES[:rows]), [], kf.count()), 0) == {(): rows}
    assert len(kf.group_by(source(SALES[:rows]), "price")) == rows


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("CITY", "close matches: 'city'"),
        ("zzz", "choose from 'note', 'city', 'price', 'paid', 'day'"),
    ],
)
def test_an_unknown_column_is_compared_with_all_the_columns(source, name, advice):
    with pytest.raises(kf.Error) as caught:
        kf.group_by(source(SALES), "day", kf.max(name))
    assert caught.value.code == "invalid_argument"
    assert str(caught.value) == f"unknown column '{name}'; {advice}"


def test_names_are_never_patterns_paths_or_sql(source):
    names = ["a", "^a$", "*", "a.b", ".a", "[0]", 'q"r', "it's", "#1", "x, y", "größe"]
    table = pa.table({name: [number] for number, name in enumerate(names)})
    for some in (names[1:], ["^a$"], ["*"]):
        assert (
            kf.group_by(source(table), some).to_arrow().to_pylist()
            == table.select(some).to_pylist()
        )


def test_row_order_holds(source):
    rows = np.arange(300_000)
    table = pa.Table.from_batches(pa.table({"k": 6 - rows % 7, "v": rows}).to_batches(10_000))
    ids, result = kf.group_ids(source(table), "k", [kf.first("v"), kf.last("v")], keep_order=True)
    assert np.array_equal(ids, rows % 7)
    assert list(groups(result).items()) == [(6 - i, (i, rows[i::7][-1])) for i in range(7)]


def test_states_are_read_in_place_of_the_columns_that_they_came_from(source):
    query = "city", {"mean": kf.mean("price")}
    states = kf.group_by(SALES, *query, step="partial").to_arrow()
    merged = kf.group_by(source(states), *query, step="merge", input_schema=SALES.schema)
    result = kf.group_by(source(merged.to_arrow()), *query, step="final", input_schema=SALES.schema)
    assert groups(result) == {"Oslo": 16 / 3, "Lima": 5}
    with pytest.raises(kf.Error, match="partial states"):
        kf.group_by(source(SALES), *query, step="final", input_schema=SALES.schema)


def test_a_sink_takes_the_columns_of_its_schema(source):
    table = SALES.select(["price", "day", "note"])
    aggregation = kf.Aggregation(table.select(["price", "day"]).schema, "day", kf.sum("price"))
    with aggregation.sink() as sink:
        assert isinstance(sink, kf.Sink)
        sink.consume(source(table))
    assert groups(aggregation.finish().to_arrow()) == {1: 9, 2: 3, 3: 9}


def test_a_sink_never_converts_other_columns_and_fails_on_one_that_it_cannot():
    aggregation = kf.Aggregation(pa.schema({"k": pa.int64()}), "k", kf.count())
    sink = aggregation.sink()
    sink.consume(pd.DataFrame({"mixed": ["late", 17], "k": [1, 1]}))
    with pytest.raises(kf.Error, match="'k' has no Arrow type"):
        sink.consume(pd.DataFrame({"k": ["late", 17]}))
    with pytest.raises(kf.Error, match="abandon"):
        aggregation.finish()


def test_an_unused_column_of_pandas_is_never_converted():
    frame = pd.DataFrame({"mixed": ["late", 17], "k": [1, 1]}, index=[object(), object()])
    assert groups(kf.group_by(frame, "k", kf.count())) == {1: 2}
    assert groups(kf.group_by(frame, [], kf.count()), 0) == {(): 2}
    with pytest.raises(kf.Error, match="column 'mixed' has no Arrow type"):
        kf.group_by(frame, "mixed")


def test_an_index_that_pandas_made_a_range_is_a_key():
    frame = pd.DataFrame({"year": [2021, 2022, 2023], "v": [1, 2, 3]}).set_index("year")
    assert isinstance(frame.index, pd.RangeIndex)
    assert groups(kf.group_by(frame, "year", kf.sum("v"))) == {2021: 1, 2022: 2, 2023: 3}


def test_the_levels_of_an_index_are_columns_unless_a_column_has_their_name():
    frame = SALES.to_pandas().set_index(["city", "day"])
    expected = frame.groupby(["day", "city"])["price"].sum().to_dict()
    assert groups(kf.group_by(frame, ["day", "city"], kf.sum("price")), 2) == expected
    frame = frame.assign(day=0)
    assert groups(kf.group_by(frame, "day", kf.count())) == {0: 4}
    assert groups(kf.group_by(frame, "__index_level_1__", kf.count())) == {1: 2, 2: 1, 3: 1}


def test_labels_of_pandas_that_are_no_strings_are_named_by_their_text():
    assert groups(kf.group_by(pd.DataFrame([[1, 2], [1, 3]]), "0", kf.sum("1"))) == {1: 5}
    frame = pd.DataFrame({("a", 1): [7], ("a", 2): [8]})
    assert groups(kf.group_by(frame, "('a', '2')", kf.count())) == {8: 1}


def test_a_repeated_name_matters_only_if_the_query_has_it(connection):
    table = pa.table([[1], [2], [3]], ["a", "a", "b"])
    relation = connection.sql("SELECT 1 AS a, 2 AS a, 3 AS b")
    for data in (table, table.to_pandas(), relation):
        with pytest.raises(kf.Error, match="more than one column called 'a'"):
            kf.group_by(data, "a")
        assert groups(kf.group_by(data, "b", kf.count())) == {3: 1}


def test_names_in_duckdb_keep_their_case(connection):
    relation = connection.sql('SELECT 1 AS a, 2 AS "A", 3 AS b')
    assert kf.group_by(relation, ["A", "a"]).to_arrow().to_pylist() == [{"A": 2, "a": 1}]


def test_duckdb_computes_no_other_column_and_keeps_its_order(connection):
    query = "SELECT error('read') AS other, i % 2 AS k, i FROM range(300000) t(i)"
    assert groups(kf.group_by(connection.sql(query), "k", kf.max("i"))) == {0: 299_998, 1: 299_999}
    ordered = connection.sql("SELECT i % 2 AS k, i, -i AS j FROM range(300000) t(i) ORDER BY j")
    assert groups(kf.group_by(ordered, "k", kf.last("i"))) == {0: 0, 1: 1}


def test_relations_over_variables_parameters_and_other_statements(connection):
    def over_a_local_variable():
        local_sales = SALES  # noqa: F841
        return connection.sql("FROM local_sales")

    assert len(kf.group_by(over_a_local_variable(), "city")) == 2
    assert len(kf.group_by(connection.sql("SELECT 1 AS a, $1 AS b", params=[5]), "b")) == 1
    assert len(kf.group_by(connection.sql("DESCRIBE SELECT 1, 2"), "column_name")) == 2


def test_a_lazy_frame_computes_no_other_column():
    lazy = pl.DataFrame(SALES).lazy().with_columns(pl.col("note").cast(pl.Int64))
    assert groups(kf.group_by(lazy, "city", kf.count())) == {"Oslo": 3, "Lima": 1}
    with pytest.raises(kf.Error, match="conversion from") as caught:
        kf.group_by(lazy, "note")
    assert caught.value.code == "io"


def test_lazy_input_is_not_read_to_its_end_before_groups_come(connection):
    def endless():
        for start in itertools.count(step=100_000):
            yield pa.record_batch({"k": np.arange(start, start + 100_000)})

    def polars_source(*_):
        return map(pl.DataFrame, endless())

    for data in (
        connection.sql("SELECT i AS k FROM range(1000000000000000) t(i)"),
        register_io_source(polars_source, schema={"k": pl.Int64}),
    ):
        stream = kf.group_by_stream(data, "k", sorted_input=True)
        assert pa.record_batch(next(iter(stream)))["k"][0].as_py() == 0


def test_polars_objects_are_refused_in_every_form():
    frame = pl.DataFrame({"o": pl.Series([object(), object()], dtype=pl.Object)})
    for data in (frame.lazy(), {"o": frame["o"]}, [frame]):
        with pytest.raises(kf.Error, match=r"column 'o'.*Object"):
            kf.group_by(data, "o")


def test_a_dataset_keeps_its_filter_and_partitions_and_reads_no_other_column(tmp_path):
    pq.write_to_dataset(SALES, tmp_path, partition_cols=["city"])
    unreadable = SALES.schema.set(0, pa.field("note", pa.int64()))
    dataset = ds.dataset(tmp_path, unreadable, partitioning="hive").filter(ds.field("paid"))
    assert groups(kf.group_by(dataset, "city", kf.sum("price"))) == {"Oslo": 7, "Lima": 5}
    assert groups(kf.group_by(dataset, [], kf.count()), 0) == {(): 3}
    with pytest.raises(kf.Error, match="int64"):
        kf.group_by(dataset, "note")


def test_a_parquet_file_is_read_only_in_the_named_columns_and_as_far_as_needed():
    rows = np.arange(700_000)
    file = parquet_bytes(pa.table({"other": rows, "k": rows}))
    metadata = pq.read_metadata(file)
    for chunk in (metadata.row_group(0).column(0), metadata.row_group(9).column(1)):
        file.seek(chunk.dictionary_page_offset)
        file.write(bytes(chunk.total_compressed_size))
    parquet = pq.ParquetFile(pa.BufferReader(file.getvalue()))
    stream = kf.group_by_stream(parquet, "k", sorted_input=True, threads=1)
    assert pa.record_batch(next(iter(stream)))["k"][0].as_py() == 0
    for damaged in ("other", "k"):
        with pytest.raises(kf.Error) as caught:
            kf.group_by(parquet, damaged)
        assert caught.value.code == "io"


@pytest.mark.parametrize("keys", [["a.b"], ["a.b", "a"], ["a", "a.b"], ["list", "category"]])
def test_a_parquet_file_may_have_nested_columns_and_names_like_their_paths(keys):
    category = pa.array(["x"]).dictionary_encode()
    table = pa.table({"a": [{"b": 1, "c": 2}], "a.b": [3], "list": [[4]], "category": category})
    result = kf.group_by(pq.ParquetFile(parquet_bytes(table)), keys)
    assert result.to_arrow().to_pylist() == table.select(keys).to_pylist()


def test_a_parquet_dataset_gets_advice_that_works(tmp_path):
    pq.write_to_dataset(SALES, tmp_path, partition_cols=["city"])
    filters = [("price", "<", 9)]
    refused = pq.ParquetDataset(tmp_path, filters=filters)
    for data in (refused, [refused]):
        with pytest.raises(TypeError, match=r"ParquetDataset.*pyarrow\.dataset\.dataset"):
            kf.group_by(data, "city")
    for data in (
        ds.dataset(tmp_path, partitioning="hive").filter(pq.filters_to_expression(filters)),
        refused.read(columns=["city", "price"]),
    ):
        assert groups(kf.group_by(data, "city", kf.sum("price"))) == {"Oslo": 7, "Lima": 5}
