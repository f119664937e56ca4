"""A result as a table of pyarrow, pandas or Polars.

The library gives categories back as plain values, and Arrow does not say whether an integer was a
nullable one of pandas. So each column comes with a `dtype`: the type that its values had in the
input, which may be of any library, or None.

That type is the first batch's. If a later batch had categories that it does not list, the column
comes back with unordered categories of its own, so that no value is lost.
"""

from collections.abc import Mapping
from typing import Any

from keyfold._adapters import Library
from keyfold._dtypes import Categories, categories_of, is_instance


def to_arrow(groups: object, dtypes: Mapping[str, object]) -> Any:
    import pyarrow as pa

    table = pa.table(groups)
    for position, dtype in enumerate(dtypes.values()):
        column = _arrow_column(table[position], dtype)
        if column.type != table.field(position).type:
            table = table.set_column(position, table.field(position).with_type(column.type), column)
    return table


def to_pandas(groups: object, dtypes: Mapping[str, object]) -> Any:
    import pandas as pd
    import pyarrow as pa

    columns = zip(dtypes.items(), pa.table(groups).columns, strict=True)
    series = {name: _pandas_column(column, dtype) for (name, dtype), column in columns}
    return pd.DataFrame(series, copy=False)


def to_polars(groups: Any, dtypes: Mapping[str, object]) -> Any:
    import polars as pl

    columns = zip(dtypes.items(), pl.DataFrame(groups).get_columns(), strict=True)
    return pl.DataFrame({name: _polars_column(column, dtype) for (name, dtype), column in columns})


def to_column(groups: Any, name: str, dtype: object, library: Library) -> Any:
    if library == "polars":
        import polars as pl

        return _polars_column(pl.DataFrame(groups).get_column(name), dtype)
    import pyarrow as pa

    column = pa.table(groups)[name]
    if library == "pandas":
        return _pandas_column(column, dtype).rename(name)
    return _arrow_column(column, dtype)


def _arrow_column(column: Any, dtype: Any) -> Any:
    import pyarrow as pa

    if _numpy_kind(dtype) == "b" and column.type != pa.bool_():  # NumPy's booleans are bytes.
        return column.cast(pa.int8()).cast(pa.bool_())
    categories = categories_of(dtype)
    # pyarrow cannot look up nested values or extension types, like the intervals of `pandas.cut`.
    if categories is None or not _is_flat(column.type):
        return column
    return _to_dictionary(column, categories)


def _numpy_kind(dtype: Any) -> str | None:
    return dtype.kind if is_instance(dtype, "numpy", "dtype") else None


def _is_flat(kind: Any) -> bool:
    import pyarrow as pa

    return not (kind.num_fields or pa.types.is_null(kind) or isinstance(kind, pa.BaseExtensionType))


def _to_dictionary(column: Any, categories: Categories) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_string_view(column.type):
        column = column.cast(pa.large_string())
    if categories.values is not None:
        values = pa.chunked_array(pa.array(categories.values)).cast(column.type).combine_chunks()
        indices = pc.index_in(column, values).combine_chunks()
        if indices.null_count == column.null_count:
            encoded = pa.DictionaryArray.from_arrays(indices, values, ordered=categories.is_ordered)
            return pa.chunked_array([encoded])
    return column.dictionary_encode()


def _pandas_column(column: Any, dtype: Any) -> Any:
    series = _to_series(column, dtype)
    # A single chunk is viewed in place, and a view of Arrow's memory is read-only.
    return series.copy() if column.num_chunks == 1 else series


def _to_series(column: Any, dtype: Any) -> Any:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc

    if isinstance(dtype, pd.CategoricalDtype):
        return _to_categorical(column, dtype)
    if isinstance(dtype, pd.IntervalDtype):  # Its own conversion makes an interval of a null.
        return _with_nulls(dtype.__from_arrow__(column.drop_null()), column)
    if hasattr(dtype, "__from_arrow__"):
        return pd.Series(dtype.__from_arrow__(column), copy=False)
    if _numpy_kind(dtype) == "O":
        # Strings are made many times as fast without a list in between.
        objects = column.to_numpy() if column.type == pa.string() else column.to_pylist()
        return pd.Series(objects, dtype=object)
    column = _arrow_column(column, dtype)
    if column.null_count and (pa.types.is_integer(column.type) or column.type == pa.bool_()):
        # pyarrow would make floats of the integers, which rounds those above 2**53.
        nullable = str(column.type).title().replace("Ui", "UI").replace("Bool", "boolean")
        return _to_series(column, pd.api.types.pandas_dtype(nullable))
    if column.type.num_fields and any(map(_has_inexact_values, column.chunks)):
        return pd.Series(column.to_pylist(), dtype=object)
    if pa.types.is_dictionary(column.type) and pa.types.is_floating(column.type.value_type):
        floats = column.cast(column.type.value_type)
        if pc.any(pc.is_nan(floats)).as_py():  # pandas allows no category NaN.
            column = floats
    try:
        return column.to_pandas()
    except pa.ArrowNotImplementedError:  # As for a list of the string views of Polars.
        return pd.Series(column.to_pylist(), dtype=object)


def _has_inexact_values(array: Any) -> bool:
    """Whether pyarrow would change values inside a nested array by converting them to NumPy.

    It drops time zones, and makes floats of integers that have nulls.
    """
    import pyarrow as pa

    kind = array.type
    if pa.types.is_struct(kind):
        return any(map(_has_inexact_values, array.flatten()))
    if isinstance(kind, pa.BaseExtensionType):
        return _has_inexact_values(array.storage)
    if kind.num_fields:
        return _has_inexact_values(array.values)
    return bool(getattr(kind, "tz", None) or (pa.types.is_integer(kind) and array.null_count))


def _to_categorical(column: Any, dtype: Any) -> Any:
    import pandas as pd

    found = dtype.categories.get_indexer(_to_series(column.drop_null(), dtype.categories.dtype))
    if (found < 0).any():
        return _to_series(column, None).astype("category")
    return _with_nulls(pd.Categorical.from_codes(found, dtype=dtype), column)


def _with_nulls(values: Any, column: Any) -> Any:
    """A Series of `values`, spread over the rows in which `column` is not null."""
    import numpy as np
    import pandas as pd

    if not column.null_count:
        return pd.Series(values)
    is_valid = column.is_valid().to_numpy()
    return pd.Series(values.take(np.where(is_valid, is_valid.cumsum() - 1, -1), allow_fill=True))


def _polars_column(column: Any, dtype: Any) -> Any:
    import polars as pl

    if _numpy_kind(dtype) == "b":
        return column.to_physical().cast(pl.Boolean)
    if isinstance(dtype, pl.DataType) and dtype.is_nested():
        return column.cast(dtype)  # It may have categories inside.
    categories = categories_of(dtype)
    if categories is None or column.dtype != pl.String:
        return column
    if isinstance(dtype, pl.Categorical):
        return column.cast(dtype)
    if categories.is_ordered:
        enum = dtype if isinstance(dtype, pl.Enum) else pl.Enum(pl.Series(categories.values))
        encoded = column.cast(enum, strict=False)
        if encoded.null_count() == column.null_count():
            return encoded
    return column.cast(pl.Categorical)
