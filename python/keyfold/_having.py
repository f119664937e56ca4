"""The comparisons of `having`, and their way into the library."""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, TypeAlias

from keyfold._error import Error, wrong_type

# A time is its microseconds, and whether they count from the epoch. Text is also the exact digits
# of a number.
Constant: TypeAlias = int | float | str | bytes | tuple[int, bool]

_MICROSECOND = dt.timedelta(microseconds=1)
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def comparisons(having: object) -> list[tuple[str, str, Constant]]:
    expected = "a list of comparisons such as ('n', '>', 5)"
    if having is None:
        return []
    if isinstance(having, str) or not isinstance(having, Iterable):
        raise wrong_type("having", expected, having)
    checked = []
    for comparison in having:
        match comparison:
            case (str(column), str(operator), constant):
                checked.append((column, operator, _constant(constant)))
            case _:
                raise TypeError(f"having must be {expected}, but has {comparison!r}")
    return checked


def _constant(value: object) -> Constant:
    if isinstance(value, dt.date | dt.time | dt.timedelta):
        return _microseconds(value), isinstance(value, dt.date)
    if (kind := getattr(getattr(value, "dtype", None), "kind", None)) in ("m", "M"):
        return _numpy_microseconds(value), kind == "M"
    if isinstance(value, str | bytes):
        return value
    if isinstance(value, Integral):
        return int(value) if -(2**63) <= int(value) < 2**63 else str(value)
    if isinstance(value, Decimal):
        return str(value) if value.is_finite() else float(value)
    if isinstance(value, Real):
        return float(value)
    raise wrong_type("a constant of having", "a number, a string, bytes or a time", value)


def _microseconds(given: dt.date | dt.time | dt.timedelta) -> int:
    """A datetime without a zone is taken as UTC, as Arrow takes a timestamp without one."""
    time = given
    if time != time:  # The NaT of pandas.
        raise _no_microseconds(given)
    if isinstance(time, dt.time):
        time = dt.datetime.combine(_EPOCH, time)
    elif isinstance(time, dt.date) and not isinstance(time, dt.datetime):
        time = dt.datetime.combine(time, dt.time())
    if isinstance(time, dt.datetime):
        time = (time if time.tzinfo else time.replace(tzinfo=dt.UTC)) - _EPOCH
    count, rest = divmod(time, _MICROSECOND)  # The times of pandas have nanoseconds.
    if rest or not -(2**63) <= count < 2**63:
        raise _no_microseconds(given)
    return count


def _numpy_microseconds(time: Any) -> int:
    converted = time.astype(f"{time.dtype.kind}8[us]")
    if converted.astype(time.dtype) != time:
        raise _no_microseconds(time)
    return int(converted.astype("int64"))


def _no_microseconds(time: object) -> Error:
    return Error(
        "invalid_argument",
        f"having takes times that are whole microseconds in 64 bits, which {time!r} is not; give "
        "an integer in the column's unit",
    )
