"""For each kind of table, how to list its columns and ask for only some of them.

Columns are chosen by position, since every library reads some names as patterns or paths.
"""

import functools
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Literal, TypeAlias

from keyfold import _native
from keyfold._columns import join_arrays, join_host_columns
from keyfold._dtypes import Categories, dtype_of
from keyfold._error import Error
from keyfold._pandas import ChunkTypes

Library: TypeAlias = Literal["pandas", "polars", "pyarrow"]
# Arrow data, and the type that each of its columns has in the table's own library.
Selected: TypeAlias = tuple[object, list[object]]


class Adapter:
    """A table of some library, whose columns are called `names`."""

    library: ClassVar[Library] = "pyarrow"  # The library whose column `result[name]` gives.
    names: Sequence[str]
    chunk_types: ChunkTypes | None = None  # Set if the table is one batch of an iterable.

    def __init__(self, table: Any) -> None:
        self.table = table
        self.names = self.list_names()

    def list_names(self) -> Sequence[str]:
        raise NotImplementedError

    def select(self, positions: Sequence[int]) -> Selected:
        raise NotImplementedError

    def count_rows(self) -> int | None:
        """The number of rows, or None if only reading a column tells."""
        return len(self.table)

    def _named(self, positions: Sequence[int], columns: Sequence[Any]) -> list[tuple[str, Any]]:
        return [(self.names[i], column) for i, column in zip(positions, columns, strict=True)]


def _text_of(label: object) -> str:
    """The name that pyarrow gives to a label of pandas."""
    if isinstance(label, tuple):
        return str(tuple(map(_text_of, label)))
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


class _Arrays(Adapter):
    def list_names(self) -> Sequence[str]:
        if not self.table:
            raise Error("invalid_argument", "data has no columns")
        self._labels = list(self.table)
        return list(map(_text_of, self._labels))

    def select(self, positions: Sequence[int]) -> Selected:
        columns = [self.table[self._labels[i]] for i in positions]
        return join_arrays(self._named(positions, columns)), list(map(dtype_of, columns))

    def count_rows(self) -> None:
        return None


class _PandasFrame(Adapter):
    """The levels of the index follow the columns, under the names that pyarrow gives them."""

    library = "pandas"

    def list_names(self) -> Sequence[str]:
        names = list(map(_text_of, self.table.columns.tolist()))
        index = self.table.index
        if index.name is None and isinstance(index, sys.modules["pandas"].RangeIndex):
            return names
        for level, label in enumerate(index.names):
            is_free = label is not None and _text_of(label) not in names
            names.append(_text_of(label) if is_free else f"__index_level_{level}__")
        return names

    def select(self, positions: Sequence[int]) -> Selected:
        columns = list(map(self._column, positions))
        named = self._named(positions, columns)
        if self.chunk_types:
            named = [(name, self.chunk_types.convert(name, column)) for name, column in named]
        return join_host_columns(named), [c.dtype for c in columns]

    def _column(self, position: int) -> Any:
        level = position - len(self.table.columns)
        return (
            self.table.iloc[:, position] if level < 0 else self.table.index.get_level_values(level)
        )


class _PolarsFrame(Adapter):
    library = "polars"

    def list_names(self) -> Sequence[str]:
        return list(self.table.columns)

    def select(self, positions: Sequence[int]) -> Selected:
        columns = list(map(self.table.to_series, positions))
        return join_host_columns(self._named(positions, columns)), [c.dtype for c in columns]


class _PolarsLazyFrame(Adapter):
    library = "polars"

    def list_names(self) -> Sequence[str]:
        self._schema = self.table.collect_schema()
        return list(self._schema)

    def select(self, positions: Sequence[int]) -> Selected:
        selected = self.table.select(sys.modules["polars"].nth(positions))
        dtypes = [self._schema[self.names[i]] for i in positions]
        return selected.collect_batches(maintain_order=True, lazy=True), dtypes

    def count_rows(self) -> int:
        counted = self.table.select(sys.modules["polars"].len())
        return int(counted.collect(engine="streaming").item())


class _DuckDBRelation(Adapter):
    def list_names(self) -> Sequence[str]:
        return list(self.table.columns)

    def select(self, positions: Sequence[int]) -> Selected:
        quoted = (self.names[i].replace('"', '""') for i in positions)
        columns = (f'#{i + 1} AS "{name}"' for i, name in zip(positions, quoted, strict=True))
        selected = self.table.project(", ".join(columns))
        return selected, [
            Categories(dict(kind.children)["values"], True) if kind.id == "enum" else None
            for kind in selected.types
        ]

    def count_rows(self) -> int:
        return int(self.table.aggregate("count(*)").fetchall()[0][0])


class _ArrowTable(Adapter):
    def list_names(self) -> Sequence[str]:
        return list(self.table.schema.names)

    def select(self, positions: Sequence[int]) -> Selected:
        selected = self.table.select(positions)
        return selected, list(map(dtype_of, selected.columns))


def _dictionaries(schema: Any) -> list[object]:
    """The dictionaries of a stream are not known before it is read."""
    dictionary = sys.modules["pyarrow"].DictionaryType
    return [Categories(None, False) if isinstance(t, dictionary) else None for t in schema.types]


class _ArrowDataset(Adapter):
    def list_names(self) -> Sequence[str]:
        return list(self.table.schema.names)

    def select(self, positions: Sequence[int]) -> Selected:
        field = sys.modules["pyarrow.dataset"].field
        reader = self.table.scanner(
            columns={self.names[i]: field(self.names[i]) for i in positions},
            # pyarrow's defaults, 16 batches of each of 4 files, take twice the memory.
            batch_readahead=2,
            fragment_readahead=1,
        ).to_reader()
        return reader, _dictionaries(reader.schema)

    def count_rows(self) -> int:
        return int(self.table.count_rows())


def _reader(schema: Any, positions: Sequence[int], batches: Iterable[Any]) -> Any:
    """A stream of `batches`, which have the columns at `positions` of `schema`."""
    pyarrow = sys.modules["pyarrow"]
    selected = pyarrow.schema(map(schema.field, positions))
    return pyarrow.RecordBatchReader.from_batches(selected, batches)


class _ArrowScanner(Adapter):
    """pyarrow cannot change a scanner's columns once it is made, so all of them are read."""

    def list_names(self) -> Sequence[str]:
        return list(self.table.projected_schema.names)

    def select(self, positions: Sequence[int]) -> Selected:
        batches = (batch.select(positions) for batch in self.table.to_batches())
        reader = _reader(self.table.projected_schema, positions, batches)
        return reader, _dictionaries(reader.schema)

    def count_rows(self) -> int:
        return int(self.table.count_rows())


class _ParquetFile(Adapter):
    def list_names(self) -> Sequence[str]:
        return list(self.table.schema_arrow.names)

    def select(self, positions: Sequence[int]) -> Selected:
        names = [self.names[i] for i in positions]
        batches = (
            batch.select(names)  # pyarrow reads "a.b" as the field b of a struct a, too.
            # One at a time, since pyarrow may buffer all the row groups that it is asked for.
            for row_group in range(self.table.num_row_groups)
            for batch in self.table.iter_batches(row_groups=[row_group], columns=names)
        )
        reader = _reader(self.table.schema_arrow, positions, batches)
        return reader, _dictionaries(reader.schema)

    def count_rows(self) -> int:
        return int(self.table.metadata.num_rows)


class StreamCapsule:
    """Exports a stream that the extension has made, once."""

    def __init__(self, capsule: object) -> None:
        self._capsule = capsule

    def __arrow_c_stream__(self) -> object:
        return self._capsule


class Export(Adapter):
    """An object that exports all its columns. The others are dropped from each batch."""

    def __init__(self, table: Any) -> None:
        super().__init__(_native.open_table(table))

    def list_names(self) -> Sequence[str]:
        return list(self.table.names)

    def select(self, positions: Sequence[int]) -> Selected:
        return StreamCapsule(self.table.take_columns(positions)), []

    def count_rows(self) -> None:
        return None


_ADAPTERS: dict[tuple[str, str], type[Adapter]] = {
    ("pandas", "DataFrame"): _PandasFrame,
    ("polars", "DataFrame"): _PolarsFrame,
    ("polars", "LazyFrame"): _PolarsLazyFrame,
    ("duckdb", "DuckDBPyRelation"): _DuckDBRelation,
    ("pyarrow", "Table"): _ArrowTable,
    ("pyarrow", "RecordBatch"): _ArrowTable,
    ("pyarrow.dataset", "Dataset"): _ArrowDataset,
    ("pyarrow.dataset", "Scanner"): _ArrowScanner,
    ("pyarrow.parquet", "ParquetFile"): _ParquetFile,
}


def exports_arrow(data: object) -> bool:
    kinds = ("stream", "array", "device_stream", "device_array")
    return any(hasattr(data, f"__arrow_c_{kind}__") for kind in kinds)


def is_arrow_table(data: object) -> bool:
    kind: type = type(data)
    return _adapter_of(kind) is _ArrowTable


def adapt(data: object) -> Adapter | None:
    """None if `data` is no table that can be asked for columns."""
    kind: type = type(data)
    if adapter := _adapter_of(kind):
        return adapter(data)
    return _Arrays(data) if isinstance(data, Mapping) and not exports_arrow(data) else None


@functools.lru_cache(maxsize=64)
def _adapter_of(kind: type) -> type[Adapter] | None:
    # A library that has not been imported cannot have made the data.
    for (module, name), adapter in _ADAPTERS.items():
        if issubclass(kind, getattr(sys.modules.get(module), name, ())):
            return adapter
    return None
