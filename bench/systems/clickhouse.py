"""ClickHouse (chDB), from one `Memory` table into another. Dictionaries become enums."""

from typing import Any

import chdb
import chdb.session
import pyarrow as pa

from bench.systems import Call, System, sql
from bench.workload import Case

BLOCK_ROWS = 65_409  # ClickHouse's own `max_block_size`.
LOADED_ROWS = 64 * BLOCK_ROWS
ENUM_LABELS = 2**15
DIALECT = {
    "any_value": "any({0})",
    "array_agg": "groupArray({0})",
    "first": "argMin({0}, {1})",
    "last": "argMax({0}, {1})",
    "median": "quantileExactInclusive(0.5)({0})",
    "stddev_samp": "stddevSamp({0})",
    "top_k": "arrayMap(x -> -x, groupArraySorted({1})(-{0}))",
}
TYPES = {
    pa.bool_(): "Bool",
    pa.int8(): "Int8",
    pa.int16(): "Int16",
    pa.int32(): "Int32",
    pa.int64(): "Int64",
    pa.float64(): "Float64",
    pa.date32(): "Date",
    pa.timestamp("us"): "DateTime64(6, 'UTC')",
    pa.string(): "String",
}


class Driver(System):
    version = f"{chdb.engine_version} (chDB {chdb.__version__})"

    def __init__(self, table: pa.Table, threads: int) -> None:
        self._session = chdb.session.Session()
        self._set(
            max_query_size=2**24,  # Room for the labels of enums.
            max_ast_elements=2**20,
            # Blocks go into a table as they are, instead of being copied into larger ones.
            min_insert_block_size_rows=0,
            min_insert_block_size_bytes=0,
        )
        self._load(table)
        self._set(
            group_by_use_nulls=1,  # For the keys that a rollup leaves out.
            max_threads=threads,
            max_insert_threads=threads,
            max_bytes_ratio_before_external_group_by=0,  # Never spill.
            min_count_to_compile_aggregate_expression=0,  # Compile in the warm-up.
            output_format_arrow_compression_method="'none'",
        )

    def prepare(self, case: Case) -> dict[str, Call]:
        query = sql.select(case, DIALECT)
        self._session.query("DROP TABLE IF EXISTS output")
        self._session.query(f"CREATE TABLE output ENGINE = Memory EMPTY AS {query}")
        return {"": lambda: self._session.query(f"INSERT INTO output {query}")}

    def to_arrow(self, result: Any) -> pa.Table:
        # Enums would arrive as numbers.
        lines = self._session.query("DESCRIBE output", "TSV").data().splitlines()
        described = (line.split("\t") for line in lines)
        columns = [f"toString({name})" if "Enum" in kind else name for name, kind, *_ in described]
        stream = self._session.query(f"SELECT {', '.join(columns)} FROM output", "ArrowStream")
        return pa.ipc.open_stream(stream.bytes()).read_all()

    def free_result(self) -> None:
        self._session.query("TRUNCATE TABLE output")

    def _set(self, **settings: object) -> None:
        self._session.query("SET " + ", ".join(f"{name} = {v}" for name, v in settings.items()))

    def _load(self, table: pa.Table) -> None:
        schema = pa.schema((name, _loaded_type(table[name])) for name in table.column_names)
        columns = ", ".join(f'"{name}" {_type_of(table[name])}' for name in table.column_names)
        self._session.query(f"CREATE TABLE input ({columns}) ENGINE = Memory")
        # In pieces, or the copies on the way would need more memory than any query.
        for first in range(0, table.num_rows, LOADED_ROWS):
            piece = table.slice(first, LOADED_ROWS).cast(schema)
            blocks = pa.Table.from_batches(piece.combine_chunks().to_batches(BLOCK_ROWS))  # noqa: F841
            # chDB finds the variable by its name. One thread keeps the rows in order.
            self._session.query(
                "INSERT INTO input SELECT * FROM Python(blocks) SETTINGS max_threads=1"
            )


def _loaded_type(column: pa.ChunkedArray) -> pa.DataType:
    """The Arrow type in which chDB gets a column."""
    if pa.types.is_dictionary(column.type):
        # With more labels than an enum holds, plain strings are faster than `LowCardinality`.
        # They are decoded here, or chDB would convert the whole dictionary for each block.
        return column.type if len(column.chunk(0).dictionary) < ENUM_LABELS else pa.string()
    return pa.string() if column.type == pa.string_view() else column.type


def _type_of(column: pa.ChunkedArray) -> str:
    """The fastest ClickHouse type: `Nullable` only if there are nulls."""
    loaded = _loaded_type(column)
    if pa.types.is_dictionary(loaded):
        name = f"Enum({', '.join(map(repr, column.chunk(0).dictionary.to_pylist()))})"
    elif pa.types.is_decimal(loaded):
        name = f"Decimal({loaded.precision}, {loaded.scale})"
    elif pa.types.is_nested(loaded):
        if column.null_count:
            raise NotImplementedError("ClickHouse has no null tuples or arrays")
        parts = ", ".join(TYPES[loaded.field(i).type] for i in range(loaded.num_fields))
        name = f"Tuple({parts})" if pa.types.is_struct(loaded) else f"Array({parts})"
    else:
        name = TYPES[loaded]
    return f"Nullable({name})" if column.null_count else name
