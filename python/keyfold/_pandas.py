"""Columns of pandas as Arrow arrays. pandas and pyarrow infer their types from their values."""

import datetime as dt
import re
import sys
from contextlib import suppress
from typing import Any

from keyfold._error import Error


def from_pandas(name: str, column: Any) -> Any:
    import pyarrow as pa  # pandas exports through it, and has imported it if it is installed.

    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError) as error:
        message = f"column {name!r} has no Arrow type: {error}; its dtype is {column.dtype}"
        raise Error("unsupported", message) from error
    kind = array.type
    if pa.types.is_dictionary(kind) and hasattr(column.dtype, "categories"):
        column, kind = column.dtype.categories, kind.value_type
    may_have_changed = pa.types.is_temporal(kind) or kind == pa.binary()
    if may_have_changed and column.dtype == object and (loss := _loss_in_objects(column)):
        raise Error("unsupported", f"column {name!r} {loss}")
    return array


def _loss_in_objects(column: Any) -> str | None:
    """What pyarrow drops from objects without an error, which would merge different keys."""
    pandas = sys.modules["pandas"]
    values = sys.modules["numpy"].asarray(column)
    if len(types := set(map(type, values))) > 1:  # The type of a missing value does not count.
        values = values[pandas.notna(values)]
        types = set(map(type, values))
    bases = (dt.datetime, dt.date, dt.timedelta, bytes)
    kinds = {next((base for base in bases if issubclass(t, base)), t).__name__ for t in types}
    if len(kinds) > 1:
        return f"mixes {' and '.join(sorted(kinds))}; convert it to one type"
    if kinds == {"datetime"} and len({value.tzinfo is None for value in values}) > 1:
        return "mixes datetimes with and without a time zone; convert it with to_datetime"
    if kinds == {"time"} and any(value.tzinfo for value in values):
        return "has times of day with a time zone, which Arrow cannot hold"
    for kind, field in ((pandas.Timestamp, "nanosecond"), (pandas.Timedelta, "nanoseconds")):
        if kind in types and any(getattr(value, field, 0) for value in values):
            return "has objects with nanoseconds; convert it with to_datetime or to_timedelta"
    return None


def explain_intervals(error: Error) -> None:
    """If `error` refuses to rank intervals, which Arrow holds as structs, says what to do."""
    if refusal := re.match(r".* cannot rank column .* of type pandas\.interval", str(error)):
        raise Error(
            error.code,
            f"{refusal[0]}, because intervals such as those of pandas.cut are pairs of bounds; "
            "turn the categories into labels that keep their order, with "
            "column.cat.rename_categories(str), or call sort_values on the result's frame",
        ) from None


class ChunkTypes:
    """Gives each pandas frame of an iterable the types of the first, if that changes no value.

    pandas infers a dtype for each chunk of a file. Integers become floats in a chunk that has a
    missing value, a chunk without values has no type, and the codes of categories vary in width.
    """

    def __init__(self) -> None:
        self.batch = -1  # The position of the batch that is being read.
        self._types: dict[str, Any] = {}

    def convert(self, name: str, column: Any) -> Any:
        import pyarrow as pa

        array = from_pandas(name, column)
        found = array.type
        if pa.types.is_dictionary(found):
            found = pa.dictionary(pa.int32(), found.value_type, found.ordered)
        if self.batch == 0:
            self._types[name] = found
        wanted = self._types.get(name, array.type)  # Batch 0 may be of another library.
        if wanted == array.type:
            return array
        if array.null_count == len(array):
            return pa.nulls(len(array), wanted)
        if found == wanted or _is_cast_checked(found, wanted):
            with suppress(pa.ArrowInvalid):
                return array.cast(wanted)
        raise Error(
            "invalid_argument",
            f"column {name!r} has type {wanted} in batch 0, but {found} in batch {self.batch}; "
            "give it one dtype, for example with the dtype argument of read_csv",
        )


def _is_cast_checked(found: Any, wanted: Any) -> bool:
    """Whether the types are of one kind, and pyarrow's cast fails if it would change a value."""
    types = sys.modules["pyarrow"].types
    if types.is_integer(wanted) or types.is_float64(wanted):
        return bool(types.is_integer(found) or types.is_floating(found))
    if types.is_timestamp(wanted):
        return bool(types.is_timestamp(found) and found.tz == wanted.tz)
    return bool(found.id == wanted.id and (types.is_decimal(found) or types.is_duration(found)))
