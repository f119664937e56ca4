"""DuckDB, on a table of its own. Dictionaries become enums."""

import duckdb
import pyarrow as pa

from bench.systems import Call, System, sql
from bench.tpc import OFFLINE
from bench.workload import Case

PERFECT_HASHING = "PERFECT"  # In the name of the operator that indexes an array.


def load_input(connection: duckdb.DuckDBPyConnection, table: pa.Table) -> None:
    """Makes the table `input`."""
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


class Driver(System):
    version = duckdb.__version__

    def __init__(self, table: pa.Table, threads: int) -> None:
        self._connection = connection = duckdb.connect(config={**OFFLINE, "threads": threads})
        load_input(connection, table)
        self._dense = connection.cursor()
        self._dense.execute("SET SESSION perfect_ht_threshold = 24")

    def prepare(self, case: Case) -> dict[str, Call]:
        query = sql.select(case)
        calls: dict[str, Call] = {"": lambda: self._connection.sql(query).materialize()}
        # Only where it changes the plan, or DuckDB would get the better of two equal tries.
        plans = [
            PERFECT_HASHING in str(connection.sql(f"EXPLAIN {query}").fetchall()).upper()
            for connection in (self._connection, self._dense)
        ]
        if plans == [False, True]:
            calls["perfect_ht_threshold=24"] = lambda: self._dense.sql(query).materialize()
        return calls
