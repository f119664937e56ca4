"""The user's data, as Arrow data that has only the columns which are needed."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple, Protocol, TypeAlias

from keyfold import _native
from keyfold._adapters import (
    Adapter,
    Export,
    Library,
    StreamCapsule,
    adapt,
    exports_arrow,
    is_arrow_table,
)
from keyfold._columns import null_columns
from keyfold._dtypes import dictionaries_in, is_instance, refuse_objects
from keyfold._error import Error, wrong_type
from keyfold._pandas import ChunkTypes
from keyfold._query import Query


class ArrowStream(Protocol):
    def __arrow_c_stream__(self) -> object: ...


class ArrowArray(Protocol):
    def __arrow_c_array__(self) -> tuple[object, object]: ...


class ArrowDeviceStream(Protocol):
    def __arrow_c_device_stream__(self) -> object: ...


class ArrowDeviceArray(Protocol):
    def __arrow_c_device_array__(self) -> tuple[object, object]: ...


class LazyFrame(Protocol):
    def collect_schema(self) -> object: ...


class DatasetOrScanner(Protocol):
    def to_batches(self) -> object: ...


class ParquetFile(Protocol):
    def iter_batches(self) -> object: ...


Table: TypeAlias = (
    ArrowStream
    | ArrowArray
    | ArrowDeviceStream
    | ArrowDeviceArray
    | LazyFrame
    | DatasetOrScanner
    | ParquetFile
    | Mapping[str, Any]
)
Data: TypeAlias = Table | Iterable[Table]

# The columns of partial states start with this, and go on with the format's version.
_STATE_PREFIX = "_kf"


class Input(NamedTuple):
    arrow: object  # What the extension reads.
    dtypes: Mapping[str, object]  # By name, in the terms of the data's own library.
    library: Library


def read_query_columns(data: Data, query: Query, *, is_states: bool) -> Input:
    """The columns that `query` reads from rows, or from partial states."""
    names = query.keys if is_states else query.columns()
    if is_arrow_table(data):  # Exporting it converts nothing, and is quicker than selecting.
        return Input(data, dictionaries_in(data, names), "pyarrow")
    named = dict.fromkeys(names)

    def select(table: Adapter) -> Input:
        if is_states:
            states = (name for name in table.names if name.startswith(_STATE_PREFIX))
            return _select(table, _positions(table, [*named, *states]))
        if not named.keys() <= set(table.names):
            _refuse_unknown_column(table, query)
        return _select(table, _positions(table, named))

    columns = _read(data, select, chunk_types=ChunkTypes(), needs_columns=is_states or bool(names))
    refuse_objects(columns.dtypes, query.columns(with_counted=False))
    return columns


def read_schema_columns(data: Data, names: Sequence[str]) -> Input:
    """The columns called `names`. The sink that gets them reports any that are missing."""
    return _read(data, lambda table: _select(table, _positions(table, names)))


def _positions(table: Adapter, wanted: Iterable[str]) -> list[int]:
    """In the order of `wanted`. Columns of one name are all taken, for the library to refuse."""
    by_name: dict[str, list[int]] = {}
    for position, name in enumerate(table.names):
        by_name.setdefault(name, []).append(position)
    wanted = list(wanted)
    if wanted == table.names:  # A sink's schema may repeat a name, and then keeps its order.
        return list(range(len(wanted)))
    return [position for name in dict.fromkeys(wanted) for position in by_name.get(name, ())]


def _refuse_unknown_column(table: Adapter, query: Query) -> None:
    """Raises the library's own error, with its suggestion from among all the table's names."""
    # Columns of nulls suit every function, and need nothing from the table.
    _native.group_by(null_columns(table.names, 0), query, _native.Options())


def _select(table: Adapter, positions: list[int]) -> Input:
    if not positions and (rows := table.count_rows()) is not None:
        return Input(null_columns([""], rows), {}, table.library)
    arrow, dtypes = table.select(positions or range(len(table.names))[:1])
    names = (table.names[position] for position in positions)
    return Input(arrow, dict(zip(names, dtypes, strict=False)), table.library)


def _read(
    data: object,
    select: Callable[[Adapter], Input],
    *,
    chunk_types: ChunkTypes | None = None,
    needs_columns: bool = True,
) -> Input:
    if table := adapt(data):
        return select(table)
    if exports_arrow(data):
        return Input(data, {}, "pyarrow")
    _refuse_files(data)
    if isinstance(data, bytes) or not isinstance(data, Iterable):
        return Input(data, {}, "pyarrow")  # The extension says what it lacks.

    def read_batch(batch: object) -> Input:
        if chunk_types:
            chunk_types.batch += 1
        # All batches must have the same columns, so here an export is narrowed too.
        table = adapt(batch) or (Export(batch) if exports_arrow(batch) else None)
        if table is None:
            _refuse_files(batch)
            raise wrong_type("a batch of data", "a table or a mapping of arrays", batch)
        table.chunk_types = chunk_types
        selected = select(table)
        if needs_columns:
            return selected
        # Each kind of table has its own stand-in for a column, so only the rows are kept.
        return selected._replace(arrow=Export(selected.arrow).select([])[0])

    batches = map(read_batch, data)
    if (first := next(batches, None)) is None:
        raise Error("invalid_argument", "data has no batches, so its columns are not known")
    chain = _native.chain_tables(first.arrow, map(attrgetter("arrow"), batches))
    return first._replace(arrow=StreamCapsule(chain))


def _refuse_files(data: object) -> None:
    if is_instance(data, "pyarrow.parquet", "ParquetDataset"):
        # Only its `read` applies its filters. Scanning its fragments would give too many rows.
        raise TypeError(
            "data cannot be a ParquetDataset, which pyarrow cannot stream with its filters; pass "
            "pyarrow.dataset.dataset(path, partitioning='hive'), with "
            ".filter(pyarrow.parquet.filters_to_expression(filters)) if there are filters, or "
            "data.read(columns=[...]) if those columns fit in memory"
        )
    if isinstance(data, str | os.PathLike):
        raise TypeError(
            f"data must be a table, not {type(data).__name__}; keyfold opens no files, so pass "
            "pyarrow.dataset.dataset(path), polars.scan_parquet(path) or duckdb.read_parquet(path)"
        )
