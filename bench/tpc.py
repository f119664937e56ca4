"""The whole of TPC-H and TPC-DS, for DuckDB. The queries are those of its source package."""

import math
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import duckdb

from bench.cache import installed_program

SUITES = ("tpch", "tpcds")
# Building the extension leaves the source package there.
_EXTENSIONS = (
    Path(__file__).parents[1]
    / f"build/duckdb/duckdb-{duckdb.__version__}/external/duckdb/extension"
)
_GENERATORS = {"tpch": "dbgen", "tpcds": "dsdgen"}
OFFLINE = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}


def queries(suite: str) -> dict[str, str]:
    files = sorted((_EXTENSIONS / suite / _GENERATORS[suite] / "queries").glob("*.sql"))
    if not files:
        raise FileNotFoundError("the TPC queries are missing; `./dev test quick` fetches them")
    return {f"q{int(file.stem.lstrip('q'))}": file.read_text() for file in files}


def load(connection: duckdb.DuckDBPyConnection, suite: str, scale: float) -> None:
    """Creates the suite's tables, with the data of `tpcgen-cli`."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["parquet", "--quiet", f"--scale-factor={scale:g}", f"--output-dir={folder}"]
        subprocess.run([installed_program("tpcgen-cli"), suite, *options], check=True)
        for file in Path(folder).glob("*.parquet"):
            connection.read_parquet(str(file)).create(file.stem)


def are_same(ours: Any, theirs: Any) -> bool:
    """Whether two fetched values, or lists of rows, are equal but for the last bits of floats."""
    if isinstance(ours, float) and isinstance(theirs, float):
        both_nan = math.isnan(ours) and math.isnan(theirs)
        return both_nan or math.isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-9)
    if isinstance(ours, list | tuple) and isinstance(theirs, Sequence):
        return len(ours) == len(theirs) and all(map(are_same, ours, theirs))
    return type(ours) is type(theirs) and bool(ours == theirs)


def in_any_order(rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Sorted by their other columns before their floats, whose last bits may differ."""

    def key(row: tuple[Any, ...]) -> tuple[str, list[str]]:
        floats = [f"{value:.6g}" for value in row if isinstance(value, float)]
        return repr([value for value in row if not isinstance(value, float)]), floats

    return sorted(rows, key=key)
