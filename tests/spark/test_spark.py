"""keyfold on two executor processes gives Spark's own answer."""

import os
import shutil
import sys
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import keyfold as kf
from bench import flights, tpch

pyspark = pytest.importorskip("pyspark")
if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
    pytest.skip("Spark needs Java 17", allow_module_level=True)

from pyspark.sql import SparkSession, functions  # noqa: E402

from keyfold.spark import group_by  # noqa: E402

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:PySpark does not yet fully")]

LOOPBACK = "127.0.0.1"
# The JVMs live for a minute, which is too short for their optimising compiler to pay.
JVM_OPTIONS = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData"


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("spark")
    # The cluster's workers keep their files under SPARK_HOME, so they get one of their own.
    home = scratch / "home"
    home.mkdir()
    for folder in ["bin", "jars", "python"]:
        (home / folder).symlink_to(Path(pyspark.__file__).parent / folder)
    (home / "RELEASE").touch()
    (home / "conf").mkdir()
    (home / "conf" / "log4j2.properties").write_text("rootLogger.level = error\n")
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {
            "SPARK_HOME": home,
            "SPARK_LOCAL_IP": LOOPBACK,
            "SPARK_LOCAL_HOSTNAME": LOOPBACK,
            "SPARK_LOCAL_DIRS": scratch,
            "SPARK_SCALA_VERSION": "2.13",
            "PYSPARK_PYTHON": sys.executable,
            "PYTHONPATH": Path(kf.__file__).parents[1],
        }.items():
            patch.setenv(name, str(value))
        settings = {
            "spark.master": "local-cluster[2,1,1024]",
            "spark.driver.host": LOOPBACK,
            "spark.driver.bindAddress": LOOPBACK,
            # The master's and workers' pages have no switch. They follow SPARK_LOCAL_IP.
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.master.rest.enabled": "false",
            "spark.driver.extraJavaOptions": JVM_OPTIONS,
            "spark.executor.extraJavaOptions": JVM_OPTIONS,
            "spark.executor.pyspark.memory": "4g",
            "spark.scheduler.minRegisteredResourcesRatio": "1",
            "spark.scheduler.maxRegisteredResourcesWaitingTime": "120s",
            "spark.sql.shuffle.partitions": "2",
            "spark.sql.codegen.wholeStage": "false",  # Compiling would take longer than running.
            "spark.sql.adaptive.coalescePartitions.enabled": "false",
            "spark.sql.session.timeZone": "America/New_York",
            "spark.sql.warehouse.dir": str(scratch / "warehouse"),
        }
        with SparkSession.builder.config(map=settings).getOrCreate() as session:
            yield session


def read(spark, table, folder):
    """`table` as a DataFrame of several partitions, of which the last two are empty."""
    for index in range(2):
        half = (len(table) + 1) // 2
        pq.write_table(table.slice(index * half, half), folder / f"{index}.parquet")
    df = spark.read.parquet(str(folder))
    nothing = spark.range(0, 2, 1, 2).where("id < 0")
    nulls = [functions.lit(None).cast(field.dataType) for field in df.schema]
    return df.union(nothing.select(nulls))


@pytest.fixture(scope="module")
def flights_df(spark, tmp_path_factory):
    columns = ["tailnum", "origin", "dep_delay", "arr_delay", "distance", "time_hour"]
    return read(spark, flights.table().select(columns), tmp_path_factory.mktemp("flights"))


def by_key(df, keys):
    rows = list(zip(*(column.to_pylist() for column in df.toArrow().columns), strict=True))
    found = {row[:keys]: row[keys:] for row in rows}
    assert len(found) == len(rows), "a key came back twice"
    return found


def assert_sparks_answer(df, keys, aggregates, *, source=None, **options):
    """`aggregates` maps Spark's SQL to keyfold's aggregate. Returns the groups."""
    ours = group_by(source or df, keys, aggregates, **options)
    assert ours.columns == [*keys, *aggregates]
    expected = by_key(df.groupBy(*keys).agg(*map(functions.expr, aggregates)), len(keys))
    found = by_key(ours, len(keys))
    assert found == {
        key: tuple(pytest.approx(x, rel=1e-9) if isinstance(x, float) else x for x in row)
        for key, row in expected.items()
    }
    return found


DELAYS = {
    "count(*)": kf.count(),
    "count(dep_delay)": kf.count("dep_delay"),
    "avg(dep_delay)": kf.mean("dep_delay"),
    "stddev_samp(arr_delay)": kf.stddev_samp("arr_delay"),
    "sum(distance)": kf.sum("distance"),
    "max(time_hour)": kf.max("time_hour"),
}


def test_sets_clauses_and_row_order(spark):
    df = spark.range(0, 1000, 1, 3).selectExpr("id", "struct(id % 2 AS odd) AS s", "id % 5 AS k")
    calls = {"g": kf.grouping("s", "k"), "ids": kf.array_agg("id"), "n": kf.count()}
    found = group_by(
        df, kf.rollup("s", "k"), calls, having=[("n", ">", 100)], order_by=[kf.desc("g")], limit=2
    )
    total, half = found.collect()
    assert total == (None, None, 3, list(range(1000)), 1000)
    assert half[1:] == (None, 1, list(range(half.s.odd, 1000, 2)), 500)
    assert group_by(df.where("id < 0"), kf.cube("k"), [kf.count()]).collect() == [(None, 0)]


def test_flights_with_null_keys_and_empty_partitions(flights_df):
    found = assert_sparks_answer(flights_df, ["tailnum", "origin"], DELAYS)
    assert (None, "JFK") in found
    assert sum(row[0] for row in found.values()) == 336_776


def test_lineitem_on_two_executors_with_a_task_that_fails_once(spark, tmp_path):
    table = tpch.query1_input(tpch.lineitem(0.01))
    flags = [None if row % 7 == 0 else flag for row, flag in enumerate(table[0].to_pylist())]
    df = read(spark, table.set_column(0, "l_returnflag", pa.array(flags)), tmp_path)
    log = tmp_path / "_attempts"
    log.mkdir()

    def fail_once(batches):
        """Partition 0 fails after its first batch has gone to keyfold."""
        task = pyspark.TaskContext.get()
        executor = os.getppid()  # Each has one daemon, which forks its Python workers.
        attempt = log / f"{task.partitionId()} {task.attemptNumber()} {executor}"
        attempt.write_text("0")
        for count, batch in enumerate(batches, 1):
            attempt.write_text(str(count))
            yield batch
            if (task.partitionId(), task.attemptNumber(), count) == (0, 0, 2):
                raise RuntimeError("this failure is part of the test")

    aggregates = {
        "sum(l_quantity)": kf.sum("l_quantity"),
        "sum(charge)": kf.sum("charge"),
        "avg(double(l_discount))": kf.mean("l_discount"),
        "min(l_extendedprice)": kf.min("l_extendedprice"),
        "count(*)": kf.count(),
    }
    source = df.mapInArrow(fail_once, df.schema)
    found = assert_sparks_answer(df, tpch.QUERY1.keys, aggregates, source=source)
    assert (None, "F") in found

    attempts = {tuple(map(int, path.name.split())): path.read_text() for path in log.iterdir()}
    assert [partition for partition, attempt, _ in attempts if attempt > 0] == [0]
    assert len({executor for _, _, executor in attempts}) == 2
    assert "0" in attempts.values(), "no partition was empty"


def test_without_keys_there_is_one_row(flights_df):
    assert_sparks_answer(flights_df, [], DELAYS)
    assert by_key(group_by(flights_df, [], [kf.count()]), 0) == {(): (336_776,)}


def test_lists_and_reproducible_sums_cross_the_shuffle(flights_df):
    aggregates = [
        kf.count_distinct("tailnum"),
        kf.median("arr_delay"),
        kf.top_k("dep_delay", 2),
        kf.mean("dep_delay"),
    ]
    found = group_by(flights_df, "origin", aggregates, reproducible=True).toArrow()
    expected = kf.group_by(flights_df.toArrow(), "origin", aggregates, reproducible=True)
    assert found.sort_by("origin").to_pylist() == pa.table(expected).sort_by("origin").to_pylist()


def test_no_rows(flights_df):
    nothing, aggregates = flights_df.limit(0), [kf.count(), kf.sum("distance")]
    assert by_key(group_by(nothing, [], aggregates), 0) == {(): (0, None)}
    assert by_key(group_by(nothing, "origin", aggregates), 1) == {}


def test_names_are_only_text(spark):
    names = ["a.b", "`", "two words", "X", "x", "c0", "twice", "twice"]
    df = spark.range(0, 6, 1, 2).selectExpr("id % 2", "'); --'", "id > 1", "id", "-id", *"123")
    aggregates = {"*": kf.sum("X", where="two words"), "`a`.b": kf.min("x"), "A.B": kf.max("c0")}
    result = group_by(df.toDF(*names), names[:2], aggregates)
    assert result.columns == [*names[:2], *aggregates]
    assert by_key(result, 2) == {(0, "); --"): (6, -4, 1), (1, "); --"): (8, -5, 1)}


def test_every_type_comes_back_as_itself(spark):
    numbers = ["tinyint", "smallint", "int", "bigint", "float", "double", "decimal(5, 1)"]
    values = [f"cast(n - 1 as {kind})" for kind in [*numbers, "decimal(38, 9)", "boolean"]]
    values += ["repeat('é', n * 9)", "binary(string(n))", "date_from_unix_date(n)", "null"]
    values += ["timestamp_micros(n)", "make_timestamp_ntz(2024, 3, 10, n, 0, 0)"]
    values += ["make_dt_interval(n)"]
    df = spark.range(0, 12, 1, 2).selectExpr("int(nullif(id % 4, 3)) as n").selectExpr(values)
    df = df.toDF(*(f"k{index}" for index in range(len(values))))
    aggregates = {f"max({name})": kf.max(name) for name in df.columns}
    assert len(assert_sparks_answer(df, df.columns, aggregates, strategy="global")) == 4
    types = [field.dataType for field in group_by(df, df.columns, aggregates).schema]
    assert types == [field.dataType for field in df.schema] * 2


def test_a_task_spills_to_keep_the_workers_limit(spark):
    def task(batches):
        import mmap
        import resource

        from keyfold.spark import _task_defaults

        # The worker's own size depends on the machine, so this takes all but 150 MiB of the limit.
        first = next(batches)
        limit, _ = resource.getrlimit(resource.RLIMIT_AS)
        size = int(Path("/proc/self/statm").read_text().split()[0]) * mmap.PAGESIZE
        with mmap.mmap(-1, limit - size - 150 * 2**20, mmap.MAP_PRIVATE, prot=0):
            reader = pa.RecordBatchReader.from_batches(first.schema, chain([first], batches))
            groups = kf.group_by_stream(reader, "k", [kf.sum("id")], **_task_defaults())
            count = sum(map(len, groups))
        yield pa.record_batch([[limit], [count], [groups.stats.spilled_bytes]], ["a", "b", "c"])

    df = spark.range(0, 16_000_000, 1, 1).selectExpr("id", "id * 1000003 as k")
    [(limit, groups, spilled)] = df.mapInArrow(task, "a long, b long, c long").collect()
    assert (limit, groups) == (4 * 2**30, 16_000_000)
    assert spilled > 0


def test_without_aggregates_the_keys_are_distinct(flights_df):
    assert set(by_key(group_by(flights_df, "origin"), 1)) == {("EWR",), ("JFK",), ("LGA",)}


@pytest.mark.parametrize(
    ("keys", "aggregates", "code", "message"),
    [
        ("ID", [], "invalid_argument", "unknown column 'ID'.*'id'"),
        ([], [kf.sum("text")], "invalid_argument", "column 'text' has type"),
        ([], [kf.max("list")], "unsupported", "column 'list' of type list"),
        ("folded", [], "unsupported", "column 'folded' has the collation UTF8_LCASE"),
        ([], [], "invalid_argument", "a key or an aggregate"),
    ],
)
def test_a_wrong_query_is_refused_on_the_driver(spark, keys, aggregates, code, message):
    df = spark.range(1).selectExpr(
        "id", "'' text", "array(id) list", "'' collate UTF8_LCASE folded"
    )
    with pytest.raises(kf.Error, match=message) as caught:
        group_by(df, keys, aggregates)
    assert caught.value.code == code


def test_wrong_arguments_are_refused_on_the_driver(spark):
    with pytest.raises(TypeError, match="does not take step"):
        group_by(spark.range(1), "id", step="partial")
    with pytest.raises(TypeError, match="unknown option 'thread'"):
        group_by(spark.range(1), "id", thread=1)
    with pytest.raises(TypeError, match="DataFrame, not Table"):
        group_by(pa.table({"id": [1]}), "id")
