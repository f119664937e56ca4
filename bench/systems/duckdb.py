"""DuckDB, on a table of its own. Dictionaries become enums."""

import duckdb
import pyarrow as pa

from bench.systems import Call, System, sql
from bench.workload import Case


class Driver(System):
    version = duckdb.__version__

    def __init__(self, table: pa.Table, threads: int) -> None:
        self._connection = connection = duckdb.connect(config={"threads": threads})
        connection.register("arrow", table)
        columns = []
        for field in table.schema:
            column = f'"{field.name}"'
            if pa.types.is_dictionary(field.type):
                labels = f"SELECT DISTINCT {column} FROM arrow WHERE {column} IS NOT NULL"
                connection.execute(f"CREATE TYPE {field.name}_enum AS ENUM ({labels})")
                column = f"{column}::{field.name}_enum AS {column}"
            columns.append(column)
        connection.execute(f"CREATE TABLE input AS SELECT {', '.join(columns)} FROM arrow")
        connection.unregister("arrow")
        # Only now, so that sorted input stays sorted.
        connection.execute("SET preserve_insertion_order = false")

    def prepare(self, case: Case) -> dict[str, Call]:
        query = sql.select(case)
        return {"": lambda: self._connection.sql(query).materialize()}
