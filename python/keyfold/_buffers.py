"""Arrow's buffers for a NumPy array or a list, which export no Arrow data themselves."""

import datetime as dt
import itertools
import sys
from array import array
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

from keyfold._error import Error

_EPOCH = dt.datetime(1970, 1, 1)
_MICROSECOND = dt.timedelta(microseconds=1)


class Buffers(NamedTuple):
    """One array, in the terms of Arrow's C data interface."""

    format: str
    rows: int
    buffers: Sequence[object]


def nulls(rows: int) -> Buffers:
    """A column of Arrow's null type, which takes no memory."""
    return Buffers("n", rows, [])


# Arrow's format for each type of NumPy's that has the same layout. The extension makes
# "arrow.bool8" an int8 with that extension type.
_NUMPY_FORMATS = {
    "b1": "arrow.bool8",
    **dict(zip(["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"], "csilCSIL", strict=True)),
    **dict(zip(["f2", "f4", "f8"], "efg", strict=True)),
    **{f"M8[{unit}]": f"ts{unit[0]}:" for unit in ("s", "ms", "us", "ns")},
    **{f"m8[{unit}]": f"tD{unit[0]}" for unit in ("s", "ms", "us", "ns")},
    "M8[D]": "tdD",
}
# Units of time that Arrow lacks, and that can be written in seconds.
_COARSE_UNITS = {"M8[Y]", "M8[M]", "M8[W]", "M8[h]", "M8[m]", "m8[W]", "m8[D]", "m8[h]", "m8[m]"}


def from_numpy(name: str, column: Any) -> Buffers:
    """Contiguous numbers and times are not copied. NaT and masked values are null; NaN is not."""
    numpy = sys.modules["numpy"]
    if column.ndim != 1:
        raise Error("invalid_argument", f"column {name!r} has {column.ndim} dimensions, not 1")
    if column.dtype.kind in "OSUT":
        return from_list(name, column.tolist())
    code = column.dtype.str[1:]
    if code in _COARSE_UNITS:
        code = code[:2] + "[s]"
    if code not in _NUMPY_FORMATS:
        raise Error("unsupported", f"column {name!r} has the NumPy type {column.dtype}; cast it")

    values = numpy.ascontiguousarray(column, code)
    is_null = getattr(column, "mask", numpy.False_)
    if values.dtype.kind in "Mm":
        is_null = is_null | numpy.isnat(values)
        values = values.astype("i4") if code == "M8[D]" else values.view("i8")
    validity = numpy.packbits(~is_null, bitorder="little") if is_null.any() else None
    return Buffers(_NUMPY_FORMATS[code], len(values), [validity, values.view("u1")])


def _bitmap(bits: Iterable[object]) -> bytes:
    digits = "".join(["1" if bit else "0" for bit in bits])
    return int(digits[::-1], 2).to_bytes((len(digits) + 7) // 8, "little")


def _strings(values: list[bytes]) -> list[object]:
    return [array("q", itertools.accumulate(map(len, values), initial=0)), b"".join(values)]


def _days(dates: list[dt.date]) -> list[object]:
    return [array("i", ((date - _EPOCH.date()).days for date in dates))]


def _microseconds(durations: Iterable[dt.timedelta]) -> list[object]:
    return [array("q", (duration // _MICROSECOND for duration in durations))]


def _timestamps(times: list[dt.datetime]) -> list[object]:
    if any(time.tzinfo is not None for time in times):
        raise ValueError("a list cannot hold time zones; make it an array of pyarrow or Polars")
    return _microseconds(time - _EPOCH for time in times)


class _ListType(NamedTuple):
    accepts: Callable[[type], bool]
    format: str
    filler: object  # Stands in for None.
    encode: Callable[[list[Any]], list[object]]


def _is_boolean(kind: type) -> bool:
    return kind in (bool, getattr(sys.modules.get("numpy"), "bool_", bool))


def _any_kind_of(base: type) -> Callable[[type], bool]:
    return lambda kind: issubclass(kind, base)


def _exactly(base: type) -> Callable[[type], bool]:
    """For times, whose subclasses hold more: a datetime is a date, and pandas adds nanoseconds."""
    return lambda kind: kind is base


# The first entry that accepts all of a list's values is taken.
_LIST_TYPES = [
    _ListType(_is_boolean, "b", False, lambda values: [_bitmap(values)]),
    _ListType(_any_kind_of(Integral), "l", 0, lambda values: [array("q", values)]),
    _ListType(_any_kind_of(Real), "g", 0, lambda values: [array("d", values)]),
    _ListType(_any_kind_of(str), "U", "", lambda values: _strings([*map(str.encode, values)])),
    _ListType(_any_kind_of(bytes), "Z", b"", _strings),
    _ListType(_exactly(dt.date), "tdD", _EPOCH.date(), _days),
    _ListType(_exactly(dt.datetime), "tsu:", _EPOCH, _timestamps),
    _ListType(_exactly(dt.timedelta), "tDu", dt.timedelta(), _microseconds),
]


def from_list(name: str, values: Sequence[object]) -> Buffers:
    """None is null. Integers become int64, or float64 if there are floats among them."""
    types = set(map(type, values))
    validity = _bitmap(value is not None for value in values) if type(None) in types else None
    types.discard(type(None))
    if not types:
        return nulls(len(values))
    kind = next((kind for kind in _LIST_TYPES if all(map(kind.accepts, types))), None)
    if kind is None:
        listed = " and ".join(sorted(each.__name__ for each in types))
        raise Error(
            "unsupported",
            f"column {name!r} has values of type {listed}; make it an array of pyarrow or Polars",
        )
    try:
        buffers = kind.encode([kind.filler if value is None else value for value in values])
    except (OverflowError, TypeError, ValueError) as error:
        raise Error("invalid_argument", f"column {name!r} cannot be read: {error}") from error
    return Buffers(kind.format, len(values), [validity, *buffers])
