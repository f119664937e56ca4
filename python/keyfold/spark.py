"""GROUP BY on a Spark DataFrame, with keyfold on the executors. Needs `keyfold[spark]`."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Unpack

try:
    import pyarrow as pa
    from pyspark import TaskContext
    from pyspark.sql import DataFrame, functions
    from pyspark.sql.pandas.types import from_arrow_schema
    from pyspark.sql.types import StringType
except ModuleNotFoundError as missing:
    raise ModuleNotFoundError(
        f"keyfold.spark needs {missing.name}: pip install 'keyfold[spark]'", name=missing.name
    ) from missing

from keyfold import _native
from keyfold._error import Error, wrong_type
from keyfold._options import CLAUSES, Options, to_native
from keyfold._query import Aggregates, Query, to_query
from keyfold._sets import Keys

__all__ = ["group_by"]

# A machine runs many tasks at once, so the library's default, most of its memory, would not do.
_TASK_MEMORY_LIMIT = 2**30
# Ours to set, bound to the driver's process, or lost in the shuffle.
_REFUSED_OPTIONS = {
    "step",
    "input_schema",
    "part",
    "memory_pool",
    "cancel",
    "progress",
    "keep_order",
}
# The others choose how rows become states, which the final step does not do.
_FINAL_OPTIONS = {"threads", "memory_limit", "spill_dir", "reproducible"}


def group_by(
    df: DataFrame, keys: Keys, aggregates: Aggregates = (), **options: Unpack[Options]
) -> DataFrame:
    """Group the rows of `df`. The result is a DataFrame, and as lazy as any other.

    Each partition is reduced to partial states, Spark shuffles those by their keys, and each
    partition of states is finished. Every executor's Python needs keyfold and pyarrow. Row order
    is that of the partitions, and of the rows in each.

    Args:
        df: A batch DataFrame. Only the columns that the query names leave the JVM.
        keys: A column's name, or several, as in `df.columns`. An empty list gives one row.
        aggregates: As for `keyfold.group_by`.
        options: Those of `keyfold.group_by`, for each task, but for `step`, `input_schema`,
            `part`, `memory_pool`, `cancel`, `progress` and `keep_order`.
            By default `threads` is the task's CPUs,
            `memory_limit` is 1 GiB, and `spill_dir` is one of the executor's local folders.

    Raises:
        Error: The query was refused. What fails later, in a task, is raised by Spark.
        TypeError: An argument has the wrong type.
    """
    if not isinstance(df, DataFrame):
        raise wrong_type("df", "a pyspark.sql.DataFrame", df)
    given = {name: value for name, value in options.items() if value is not None}
    if refused := sorted(given.keys() & _REFUSED_OPTIONS):
        raise TypeError(f"keyfold.spark.group_by does not take {', '.join(refused)}")
    query = to_query(None, keys, aggregates, options)
    given = {name: value for name, value in given.items() if name not in CLAUSES}
    if not query.keys and not query.calls:
        raise Error("invalid_argument", "Spark needs a column: give a key or an aggregate")

    rows, schema = _select(df, query)
    partial = _Step(query, schema, given | {"step": "partial"})
    final_options = {name: given[name] for name in given.keys() & _FINAL_OPTIONS}
    final_options |= {"step": "final", "input_schema": schema}
    final = _Step(query, partial.output_schema(), final_options)

    states = partial.map(rows)
    if [] in (query.sets or [query.keys]):
        # Spark may run no task at all for no rows. The state of no rows makes sure of one.
        on_driver = {"step": "partial", "reproducible": given.get("reproducible"), "part": 0}
        empty = _Step(query, schema, on_driver).run([])
        states = states.union(df.sparkSession.createDataFrame(pa.Table.from_batches(empty)))
    # The number of a grouping set follows the keys.
    shuffled_by = states.columns[: len(query.keys) + bool(query.sets)]
    groups = final.map(states.repartition(*shuffled_by) if shuffled_by else states.repartition(1))
    names = final.output_schema().names
    return _sorted_and_limited(groups, names, query).toDF(*names)


def _sorted_and_limited(groups: DataFrame, names: list[str], query: Query) -> DataFrame:
    """Each final step has sorted and limited only its own groups."""
    order = []
    for name, descending in query.order_by:
        column = groups[names.index(name)]
        order.append(column.desc_nulls_last() if descending else column.asc_nulls_last())
    if order:
        groups = groups.orderBy(*order)
    return groups if query.limit is None else groups.limit(query.limit)


def _numbered(count: int) -> list[str]:
    """What Spark calls the columns on the way, since it parses names and ignores their case."""
    return [f"c{position}" for position in range(count)]


def _select(df: DataFrame, query: Query) -> tuple[DataFrame, pa.Schema]:
    """The columns that the query reads, and their Arrow schema under their own names."""
    # Columns of nulls suit every function, so this checks just the names, against all of them.
    untyped = pa.schema([(name, pa.null()) for name in df.columns])
    _native.output_schema(untyped, query._replace(having=[], order_by=()), to_native({}))

    names = set(query.columns())
    numbers = _numbered(len(df.columns))
    used = {
        number: field
        for number, field in zip(numbers, df.schema, strict=True)
        if field.name in names
    }
    if not used:  # Spark sends no batches without columns, and `count()` needs their lengths.
        return df.select(functions.lit(True).alias("c0")), pa.schema({"c0": pa.bool_()})
    for field in used.values():
        if isinstance(field.dataType, StringType) and not field.dataType.isUTF8BinaryCollation():
            raise Error(
                "unsupported",
                f"column '{field.name}' has the collation {field.dataType.collation}, but keyfold "
                "compares bytes; collate it as UTF8_BINARY",
            )
    rows = df.toDF(*numbers).select(*used)
    types = rows.limit(0).toArrow().schema.types
    return rows, pa.schema(zip((field.name for field in used.values()), types, strict=True))


@dataclass(frozen=True)
class _Step:
    """One step of a query, as it is sent to the executors."""

    query: Query
    schema: pa.Schema  # Of its input.
    options: Mapping[str, object]

    def output_schema(self) -> pa.Schema:
        options = to_native(self.options)
        return pa.schema(_native.output_schema(self.schema, self.query, options))

    def map(self, df: DataFrame) -> DataFrame:
        types = self.output_schema().types
        schema = pa.schema(zip(_numbered(len(types)), types, strict=True))
        return df.mapInArrow(self.run, from_arrow_schema(schema, prefer_timestamp_ntz=True))

    def run(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        # This names the columns, and casts what depends on the session, such as a time zone.
        named = (pa.record_batch(batch.columns, schema=self.schema) for batch in batches)
        reader = pa.RecordBatchReader.from_batches(self.schema, named)
        options = to_native({**_task_defaults(), **self.options})
        for output in _native.group_by_stream(reader, self.query, options):
            batch = pa.record_batch(output)
            yield batch.rename_columns(_numbered(batch.num_columns))


def _task_defaults() -> dict[str, object]:
    task = TaskContext.get()
    if task is None:
        return {}
    folders = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")
    return {
        "part": task.partitionId(),
        "threads": task.cpus(),
        "memory_limit": _TASK_MEMORY_LIMIT,
        "spill_dir": folders[task.partitionId() % len(folders)] or None,
    }
