"""What a library knows about a column's type, and leaves out of its Arrow export."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from keyfold._error import Error


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance`, for a class of a library that keyfold does not import."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


class Categories(NamedTuple):
    """A column of categories, in any library."""

    values: Any  # Anything that `pyarrow.array` takes, or None if the type does not list them.
    is_ordered: bool


def categories_of(dtype: Any) -> Categories | None:
    if isinstance(dtype, Categories):
        if is_instance(dtype.values, "pyarrow", "Array"):  # A dictionary may repeat, or hold null.
            return dtype._replace(values=_distinct(dtype.values))
        return dtype
    if is_instance(dtype, "pandas", "CategoricalDtype"):
        return Categories(dtype.categories, dtype.ordered)
    if is_instance(dtype, "polars", "Enum"):
        return Categories(dtype.categories.to_list(), True)
    return Categories(None, False) if is_instance(dtype, "polars", "Categorical") else None


def _distinct(values: Any) -> Any:
    pyarrow = sys.modules["pyarrow"]
    if pyarrow.types.is_string_view(values.type):
        values = values.cast(pyarrow.large_string())
    try:
        return values.unique().drop_null()
    except pyarrow.ArrowNotImplementedError:  # Nested values, which do not become categories.
        return values


def dtype_of(column: Any) -> object:
    """A column's type in its own library, or `Categories` for a dictionary array of pyarrow's."""
    if not is_instance(getattr(column, "type", None), "pyarrow", "DictionaryType"):
        return getattr(column, "dtype", None)
    chunks = getattr(column, "chunks", [column]) if column.type.ordered else []
    longest = max((chunk.dictionary for chunk in chunks), key=len, default=None)
    return Categories(longest, longest is not None)


def dictionaries_in(table: Any, names: Iterable[str]) -> Mapping[str, object]:
    """The `Categories` of those of the named columns that a table of pyarrow's has encoded."""
    dictionary, schema = sys.modules["pyarrow"].DictionaryType, table.schema
    # The position is -1 for a name that is missing or repeated, which the library refuses.
    return {
        name: dtype_of(table.column(position))
        for name in names
        if (position := schema.get_field_index(name)) >= 0
        and type(schema.field(position).type) is dictionary
    }


def schema_dtypes(schema: Any) -> Mapping[str, object]:
    """The types of a Polars schema. Any other schema says no more than Arrow does."""
    return schema if is_instance(schema, "polars", "Schema") else {}


def refuse_objects(dtypes: Mapping[str, object], columns: Iterable[str]) -> None:
    """Polars exports an Object column as the objects' addresses, which only `count` can use."""
    for name in columns if dtypes else ():
        if is_instance(dtypes.get(name), "polars", "Object"):
            raise Error(
                "unsupported",
                f"column '{name}' has the Polars type Object, which is exported as addresses and "
                "not as values; convert it with map_elements, for example to strings",
            )
