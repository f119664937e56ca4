"""Times `keyfold.spark.group_by` beside Spark's own GROUP BY. Prints Markdown.

docs/spark.md has the method. The exit status is 1 if any answers differ.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession

import keyfold as kf
from bench.digest import digest
from bench.systems import sql
from bench.systems.keyfold import query_of
from bench.timing import paired_medians
from bench.workload import COUNT, Case, each
from keyfold.spark import group_by

LOOPBACK = "127.0.0.1"
CORES = 2

_SUM_AND_COUNT = [*each("sum", "v"), COUNT]
CASES = (
    Case("Sum and count, 1,000 groups", ["few"], _SUM_AND_COUNT),
    Case("Sum and count, a group for every 4 rows", ["many"], _SUM_AND_COUNT),
    Case("Sum and count, 100,000 string keys", ["name"], _SUM_AND_COUNT),
    Case("Distinct count, 1,000 groups", ["few"], each("count_distinct", "v")),
    Case("Exact median, 1,000 groups", ["few"], each("median", "v")),
)

# Spark reuses the shuffle files of a DataFrame that has run, so each run builds its own.
MakeQuery = Callable[[], DataFrame]


@contextmanager
def _session() -> Iterator[SparkSession]:
    """A local Spark that listens only on loopback, and leaves no files behind."""
    with tempfile.TemporaryDirectory() as scratch:
        os.environ |= {
            "SPARK_LOCAL_IP": LOOPBACK,
            "SPARK_LOCAL_HOSTNAME": LOOPBACK,
            "SPARK_LOCAL_DIRS": scratch,
            "PYSPARK_PYTHON": sys.executable,
            "PYTHONPATH": str(Path(kf.__file__).parents[1]),
        }
        builder = SparkSession.builder.config(
            map={
                "spark.master": f"local[{CORES}]",
                "spark.driver.host": LOOPBACK,
                "spark.driver.bindAddress": LOOPBACK,
                "spark.driver.memory": "4g",
                "spark.log.level": "ERROR",
                "spark.ui.enabled": "false",
                "spark.ui.showConsoleProgress": "false",
                "spark.sql.ansi.doubleQuotedIdentifiers": "true",
                "spark.sql.shuffle.partitions": CORES,
                "spark.sql.warehouse.dir": str(Path(scratch) / "warehouse"),
            }
        )
        with builder.getOrCreate() as session:
            yield session


def _cached_input(spark: SparkSession, rows: int) -> DataFrame:
    """Uniformly random columns in Spark's cache, which SQL knows as `input`."""
    table = spark.range(0, rows, 1, CORES).selectExpr(
        "pmod(xxhash64(id, 1), 1000) AS few",
        f"xxhash64(pmod(xxhash64(id, 2), {max(1, rows // 4)})) AS many",
        "concat('customer-', pmod(xxhash64(id, 3), 100000)) AS name",
        "pmod(xxhash64(id, 4), 1000000) AS v",
    )
    table.cache().count()
    table.createTempView("input")
    return table


def _run(query: MakeQuery) -> None:
    """Computes all groups, and drops them on the executors."""
    query().write.format("noop").mode("overwrite").save()


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="./dev bench spark", description=__doc__)
    parser.add_argument("--rows", type=int, default=4_000_000)
    parser.add_argument("--rounds", type=int, default=3, help="pairs of runs for each case")
    options = parser.parse_args(arguments)

    all_agree = True
    with _session() as spark:
        table = _cached_input(spark, options.rows)
        print(f"Spark {spark.version}, {options.rows:,} rows\n")
        print("| Query | Spark, s | keyfold, s | Ratio |\n|---|---:|---:|---:|")
        for case in CASES:
            sides: list[MakeQuery] = [
                partial(spark.sql, sql.select(case)),
                partial(group_by, table, *query_of(case)),
            ]
            # Comparing the answers also warms up the JVM and the Python workers.
            expected, found = (digest(case, side().toArrow()) for side in sides)
            agrees = not found.differences(expected)
            all_agree &= agrees
            theirs, ours = paired_medians(
                partial(_run, sides[0]), partial(_run, sides[1]), options.rounds
            )
            name = case.name if agrees else f"{case.name}; the answers differ"
            print(f"| {name} | {theirs:.2f} | {ours:.2f} | {theirs / ours:.2f} |", flush=True)
    return int(not all_agree)


if __name__ == "__main__":
    sys.exit(main())
