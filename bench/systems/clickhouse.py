"""ClickHouse, embedded by chDB, from one `Memory` table into another."""

from typing import Any

import chdb
import chdb.session
import pyarrow as pa

from bench.systems import Call, System, recast, sql
from bench.workload import Case

BLOCK_ROWS = 65_409  # ClickHouse's own `max_block_size`.


class Driver(System):
    version = f"{chdb.engine_version} (chDB {chdb.__version__})"

    def __init__(self, table: pa.Table, threads: int) -> None:
        self._session = chdb.session.Session()
        self._set(
            max_threads=threads,
            # Blocks go into a table as they are, instead of being copied into larger ones.
            min_insert_block_size_rows=0,
            min_insert_block_size_bytes=0,
        )
        self._load(table)
        self._set(
            max_threads=threads,
            max_insert_threads=threads,
            max_bytes_ratio_before_external_group_by=0,  # Never spill.
            min_count_to_compile_aggregate_expression=0,  # Compile in the warm-up.
            output_format_arrow_compression_method="'none'",
        )

    def prepare(self, case: Case) -> dict[str, Call]:
        query = sql.select(case, {"any_value": "any"})
        self._session.query("DROP TABLE IF EXISTS output")
        self._session.query(f"CREATE TABLE output ENGINE = Memory EMPTY AS {query}")
        return {"": lambda: self._session.query(f"INSERT INTO output {query}")}

    def to_arrow(self, result: Any) -> pa.Table:
        stream = self._session.query("SELECT * FROM output", "ArrowStream")
        return pa.ipc.open_stream(stream.bytes()).read_all()

    def free_result(self) -> None:
        self._session.query("TRUNCATE TABLE output")

    def _set(self, **settings: object) -> None:
        self._session.query("SET " + ", ".join(f"{name} = {v}" for name, v in settings.items()))

    def _load(self, table: pa.Table) -> None:
        columns = ", ".join(f'"{name}" {_type_of(table[name])}' for name in table.column_names)
        self._session.query(f"CREATE TABLE input ({columns}) ENGINE = Memory")
        table = recast(table, pa.string_view(), pa.string()).combine_chunks()
        blocks = pa.Table.from_batches(table.to_batches(BLOCK_ROWS))  # noqa: F841
        # chDB finds the variable by its name. One thread keeps the rows in order.
        self._session.query("INSERT INTO input SELECT * FROM Python(blocks) SETTINGS max_threads=1")


def _type_of(column: pa.ChunkedArray) -> str:
    """The narrowest ClickHouse type: `Nullable` only if there are nulls."""
    encoded = pa.types.is_dictionary(column.type)
    values = column.type.value_type if encoded else column.type
    if pa.types.is_decimal(values):
        name = f"Decimal({values.precision}, {values.scale})"
    else:
        name = {
            pa.bool_(): "Bool",
            pa.int32(): "Int32",
            pa.int64(): "Int64",
            pa.float64(): "Float64",
            pa.date32(): "Date",
            pa.string(): "String",
            pa.string_view(): "String",
        }[values]
    if column.null_count:
        name = f"Nullable({name})"
    return f"LowCardinality({name})" if encoded else name
