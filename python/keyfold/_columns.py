"""Separate columns of any library, joined into Arrow data."""

import sys
from array import array
from collections.abc import Sequence
from typing import Any

from keyfold import _native
from keyfold._buffers import from_list, from_numpy, nulls
from keyfold._device_columns import is_device_array, to_batch
from keyfold._dtypes import is_instance
from keyfold._error import wrong_type
from keyfold._pandas import from_pandas


def null_columns(names: Sequence[str], rows: int) -> _native.HostColumns:
    joined = _native.HostColumns()
    for name in names:
        joined.add_buffers(name, *nulls(rows))
    return joined


def join_arrays(columns: Sequence[tuple[str, Any]]) -> object:
    """Named columns of one length, which may be on a device."""
    arrays = [column for _, column in columns]
    if any(map(is_device_array, arrays)) or all(map(_has_only_dlpack, arrays)):
        return to_batch(columns)
    return join_host_columns(columns)


def join_host_columns(columns: Sequence[tuple[str, Any]]) -> _native.HostColumns:
    joined = _native.HostColumns()
    for name, column in columns:
        if is_instance(column, "numpy", "ndarray"):
            joined.add_buffers(name, *from_numpy(name, column))
        elif _is_of_pandas(column):
            joined.add_arrow(name, from_pandas(name, column))
        elif _exports_arrow(column):
            joined.add_arrow(name, column)
        elif isinstance(column, list | tuple | range | array):
            joined.add_buffers(name, *from_list(name, column))
        elif hasattr(column, "__dlpack__") and "numpy" in sys.modules:
            joined.add_buffers(name, *from_numpy(name, sys.modules["numpy"].from_dlpack(column)))
        else:
            raise wrong_type(f"column {name!r}", "an array, a Series or a list", column)
    return joined


def _has_only_dlpack(column: object) -> bool:
    is_known = is_instance(column, "numpy", "ndarray") or _exports_arrow(column)
    return hasattr(column, "__dlpack__") and not is_known


def _exports_arrow(column: object) -> bool:
    return hasattr(column, "__arrow_c_stream__") or hasattr(column, "__arrow_c_array__")


def _is_of_pandas(column: object) -> bool:
    return (
        is_instance(column, "pandas", "Series")
        or is_instance(column, "pandas", "Index")
        or is_instance(column, "pandas.api.extensions", "ExtensionArray")
    )
