"""The push API."""

from typing import Unpack

from keyfold import _native
from keyfold._options import ArrowSchema, Options, to_native
from keyfold._query import Aggregates, to_query
from keyfold._sets import Keys


class Aggregation(_native.Aggregation):
    """A GROUP BY that the caller's threads drive, one `Sink` each. keyfold starts none.

    `schema` describes the data to come. The other arguments are those of `group_by`, and `threads`
    is the number of sinks to plan for. An error in one sink fails them all.
    """

    def __init__(
        self,
        schema: ArrowSchema,
        keys: Keys,
        aggregates: Aggregates = (),
        **options: Unpack[Options],
    ) -> None:
        super().__init__(schema, to_query(schema, keys, aggregates, options), to_native(options))
