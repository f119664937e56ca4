"""What a Polars frame knows about its columns, and leaves out of its Arrow export."""

import sys
from typing import Any, cast

from keyfold import _native
from keyfold._error import Error


def refuse_objects(source: object, keys: list[str], calls: list["_native._Call"]) -> None:
    """Polars exports an Object column as the objects' addresses, which only `count` can use."""
    polars = sys.modules.get("polars")
    if polars is None:
        return
    if isinstance(source, getattr(polars, "DataFrame", ())):
        schema = cast(Any, source).schema
    elif isinstance(source, getattr(polars, "Schema", ())):  # Polars has had it since 1.0.
        schema = source
    else:
        return
    values = (name for _, function, columns, *_ in calls if function != "count" for name in columns)
    for name in (*keys, *values):
        if name in schema and schema[name] == polars.Object:
            raise Error(
                "unsupported",
                f"column '{name}' has the Polars type Object, which is exported as addresses and "
                "not as values; convert it with map_elements, for example to strings",
            )
