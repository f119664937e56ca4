"""What a Polars frame knows about its columns, and leaves out of its Arrow export."""

import sys
from collections.abc import Iterable
from typing import Any, cast

from keyfold._error import Error


def refuse_objects(source: object, columns: Iterable[str]) -> None:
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
    for name in columns:
        if name in schema and schema[name] == polars.Object:
            raise Error(
                "unsupported",
                f"column '{name}' has the Polars type Object, which is exported as addresses and "
                "not as values; convert it with map_elements, for example to strings",
            )
