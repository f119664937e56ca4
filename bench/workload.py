"""What is measured: a data set and its queries, in terms that every system can translate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from bench.cache import cached_file

# Part of every cached file's name. Raise it when a generator's output changes.
DATA_VERSION = 1


@dataclass(frozen=True)
class Aggregate:
    """A function, by keyfold's name for it, and its argument columns.

    `first` and `last` have a second one to order by, in which no two rows tie.
    """

    function: str
    columns: tuple[str, ...] = ()
    numbers: tuple[float, ...] = ()  # The arguments that follow them.
    distinct: bool = False


def each(function: str, *columns: str) -> list[Aggregate]:
    """One aggregate for each of `columns`."""
    return [Aggregate(function, (column,)) for column in columns]


COUNT = Aggregate("count")


@dataclass(frozen=True)
class Case:
    """One query. Its result has the keys, then the aggregates."""

    name: str
    keys: Sequence[str]
    aggregates: Sequence[Aggregate] = ()
    time_reading: bool = False  # Whether to report the time of only reading the input.
    rollup: bool = False  # Of all the keys.
    best: int | None = None  # Keeps so many groups, by the first aggregate falling and the keys.
    # For the order of first rows: a column that numbers the rows, for systems that need one.
    keep_order: str | None = None

    @property
    def outputs(self) -> dict[str, Aggregate]:
        """The aggregates, by the names of their result columns."""
        return {f"a{index}": aggregate for index, aggregate in enumerate(self.aggregates)}

    @property
    def columns(self) -> set[str]:
        """The input columns that the query reads."""
        numbers = [self.keep_order] if self.keep_order else []
        return set(self.keys).union(numbers, *(aggregate.columns for aggregate in self.aggregates))


@dataclass(frozen=True)
class Source:
    """An Arrow file from which a process loads its input."""

    path: Path
    columns: frozenset[str]
    batch_rows: int | None = None

    def read(self) -> pa.Table:
        """Copies the columns into this process's memory: nobody is timed on a mapped file."""
        with pa.OSFile(str(self.path)) as file:
            names = pa.ipc.open_file(file).schema.names
            wanted = [index for index, name in enumerate(names) if name in self.columns]
            options = pa.ipc.IpcReadOptions(included_fields=wanted)
            table = pa.ipc.open_file(file, options=options).read_all()
        return pa.Table.from_batches(table.to_batches(self.batch_rows))


@dataclass(frozen=True)
class Workload:
    """Cases that share a data set, which each system therefore loads once."""

    suite: str
    data_name: str  # Tells this data from any other, also from the same data at another size.
    generate: Callable[[], pa.Table]
    cases: Sequence[Case]
    batch_rows: int | None = None  # None keeps the generator's batches.

    def source(self) -> Source:
        """The columns that the cases read. Generates the data unless it is in the cache."""
        path = cached_file(f"{self.data_name}-v{DATA_VERSION}.arrow", self._write)
        columns = frozenset[str]().union(*(case.columns for case in self.cases))
        return Source(path, columns, self.batch_rows)

    def _write(self, path: Path) -> None:
        table = self.generate()
        with pa.ipc.new_file(path, table.schema) as writer:
            writer.write_table(table)
