"""The push API."""

from typing import Unpack

from keyfold import _native
from keyfold._dtypes import schema_dtypes
from keyfold._error import Error
from keyfold._input import Data, read_schema_columns
from keyfold._options import ArrowSchema, Options, to_native
from keyfold._query import Aggregates, to_query
from keyfold._result import ResultStream, origin_of
from keyfold._sets import Keys


class Sink(_native.Sink):
    """One thread's way into an `Aggregation`."""

    def __init__(self, aggregation: _native.Aggregation) -> None:
        super().__init__(aggregation)
        self._names = _native.input_names(aggregation)

    def consume(self, data: Data, number: int | None = None) -> None:
        """Fold in all rows of `data`, of which the columns in the aggregation's schema are read.

        `number` is the rows' place in row order, if the query depends on that.
        """
        try:
            arrow = read_schema_columns(data, self._names).arrow
        except Error:
            self.abandon()
            raise
        super().consume(arrow, number)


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
        query = to_query(schema, keys, aggregates, options)
        super().__init__(schema, query, to_native(options))
        self._origin = origin_of(query, options, schema_dtypes(schema), "pyarrow")

    def sink(self) -> Sink:
        """A new sink. Close it, or use it in a `with` block."""
        return Sink(self)

    def finish(self) -> ResultStream:
        """The groups. Call it once, after every sink is closed."""
        return ResultStream(super().finish(), self._origin)
