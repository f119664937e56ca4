"""What can be asked about a query before there are rows."""

from typing import Unpack, cast

from keyfold import _native
from keyfold._error import Error
from keyfold._options import ArrowSchema, Options, checked, to_native
from keyfold._query import Aggregates, to_query
from keyfold._sets import Keys


def output_schema(
    schema: ArrowSchema, keys: Keys, aggregates: Aggregates = (), **options: Unpack[Options]
) -> _native.Schema:
    """The schema of what `group_by` gives for data of `schema`, or the error that refuses it.

    For the steps "partial" and "merge" it is that of the states. Of the options, only `step`,
    `input_schema`, `reproducible`, `non_null_counts` and `keep_order` have a bearing on it.
    """
    return _native.output_schema(
        schema, to_query(schema, keys, aggregates, options), to_native(options)
    )


def assess(
    schema: ArrowSchema,
    keys: Keys,
    aggregates: Aggregates = (),
    *,
    rows: int,
    **options: Unpack[Options],
) -> _native.Assessment:
    """Whether the `device` option can run a query, and is known to gain over the CPU on `rows`.

    What is known comes from `tune`. A query or option that is wrong on every device raises `Error`.
    """
    rows = cast(int, checked("rows", rows, int))
    if not 0 <= rows < 2**64:
        raise Error("invalid_argument", f"rows is out of range: {rows}")
    return _native.assess(
        schema, to_query(schema, keys, aggregates, options), to_native(options), rows
    )
