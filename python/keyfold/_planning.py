"""What can be asked about a query before there are rows."""

from typing import Unpack

from keyfold import _native
from keyfold._options import ArrowSchema, Options, to_native
from keyfold._query import Aggregates, Keys, key_names, to_calls


def output_schema(
    schema: ArrowSchema, keys: Keys, aggregates: Aggregates = (), **options: Unpack[Options]
) -> _native.Schema:
    """The schema of what `group_by` gives for data of `schema`, or the error that refuses it.

    For the steps "partial" and "merge" it is that of the states. Of the options, only `step` and
    `input_schema` have a bearing on it.
    """
    return _native.output_schema(schema, key_names(keys), to_calls(aggregates), to_native(options))
