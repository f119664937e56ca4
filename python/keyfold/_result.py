"""The groups, and their ways into pyarrow, pandas and Polars."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from keyfold import _conversion, _native
from keyfold._adapters import Library
from keyfold._dtypes import schema_dtypes
from keyfold._error import wrong_type
from keyfold._html import to_html
from keyfold._options import Options, takes_states
from keyfold._query import Query


class Origin(NamedTuple):
    """What the groups remember of the data that they came from."""

    # For the first output columns, the type of the input column whose values each repeats, or None.
    dtypes: Sequence[object]
    library: Library


_PLAIN_ARROW = Origin((), "pyarrow")


def origin_of(
    query: Query, options: Options, dtypes: Mapping[str, object], library: Library
) -> Origin:
    if takes_states(options):
        dtypes = schema_dtypes(options.get("input_schema"))
    # Partial states have types of their own.
    if not dtypes or options.get("step") in ("partial", "merge"):
        return _PLAIN_ARROW if library == "pyarrow" else Origin((), library)
    return Origin([None if name is None else dtypes.get(name) for name in query.origins()], library)


class Result(_native.Result):
    """All groups, in memory. They can be converted or read any number of times."""

    def __init__(self, groups: _native.Result, origin: Origin) -> None:
        super().__init__(groups)
        self._origin = origin

    def to_arrow(self) -> Any:
        """The groups as a `pyarrow.Table`. Keys that were categories are dictionary arrays."""
        return _conversion.to_arrow(self, self._dtypes())

    def to_pandas(self) -> Any:
        """The groups as a `pandas.DataFrame`, with the keys as columns of their original types."""
        return _conversion.to_pandas(self, self._dtypes())

    def to_polars(self) -> Any:
        """The groups as a `polars.DataFrame`, with the keys in their original types."""
        return _conversion.to_polars(self, self._dtypes())

    def __getitem__(self, name: str) -> Any:
        """One column: a Series if the data was of pandas or Polars, or else a `ChunkedArray`."""
        given: object = name
        if not isinstance(given, str):
            raise wrong_type("a column's name", "str", name)
        dtypes = self._dtypes()
        if name not in dtypes:
            raise KeyError(f"no column {name!r}; the result has {list(dtypes)}")
        return _conversion.to_column(self, name, dtypes[name], self._origin.library)

    __iter__ = None  # Or else `__getitem__` would make a result look like a sequence.

    def _repr_html_(self) -> str:
        return to_html(repr(self))

    def _dtypes(self) -> dict[str, object]:
        return dict(itertools.zip_longest(_native.result_names(self), self._origin.dtypes))


class ResultStream(_native.ResultStream):
    """The groups, once: iterate over their batches, convert them, or pass them to a library."""

    def __init__(self, groups: _native.ResultStream, origin: Origin) -> None:
        super().__init__(groups)
        self._origin = origin

    def to_arrow(self) -> Any:
        """Read all groups into memory, and convert them as `Result.to_arrow` does."""
        return self._collect().to_arrow()

    def to_pandas(self) -> Any:
        """Read all groups into memory, and convert them as `Result.to_pandas` does."""
        return self._collect().to_pandas()

    def to_polars(self) -> Any:
        """Read all groups into memory, and convert them as `Result.to_polars` does."""
        return self._collect().to_polars()

    def _collect(self) -> Result:
        return Result(_native.collect(self), self._origin)
