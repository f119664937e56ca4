"""The systems under test. Each module is imported only by the process that measures it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import pyarrow as pa

from bench.workload import Case

KEYFOLD = "keyfold"
READING = "reading"  # No group-by: it only reads the input, for a lower bound.

# Those that are often fastest run first, so that one run shows which of the others are far behind.
PEERS = ("clickhouse", "duckdb", "polars", "datafusion", "acero")

Call = Callable[[], Any]


@dataclass(frozen=True)
class Placement:
    """Where keyfold runs. On a GPU, the fastest of the configurations counts."""

    device: str = "auto"
    # Each is a strategy, work groups per compute unit, and a group size.
    configurations: tuple[tuple[str, int, int], ...] = (("auto", 0, 0),)


class System(ABC):
    """A group-by implementation with one table loaded. Only the calls it prepares are timed."""

    version: str

    @abstractmethod
    def __init__(self, table: pa.Table, threads: int) -> None:
        """Loads `table` into the form that the system reads fastest."""

    @abstractmethod
    def prepare(self, case: Case) -> dict[str, Call]:
        """Named ways to compute the complete result of `case`. The fastest counts."""

    def to_arrow(self, result: Any) -> pa.Table | None:
        """The last call's result: the keys, then the aggregates. None if it is no group-by."""
        return pa.table(result)

    def free_result(self) -> None:  # noqa: B027
        """Frees what the last call left behind, beyond the object that it returned."""


def load(name: str, table: pa.Table, threads: int, placement: Placement) -> System:
    extra = [placement] if name == KEYFOLD else []
    system: System = import_module(f"{__name__}.{name}").Driver(table, threads, *extra)
    return system


def recast(table: pa.Table, old: pa.DataType, new: pa.DataType) -> pa.Table:
    """`table` with its columns of type `old` cast to `new`."""
    fields = [field.with_type(new) if field.type == old else field for field in table.schema]
    return table.cast(pa.schema(fields))
