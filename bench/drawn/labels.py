"""Distinct values of each kind of key, as they look in people's tables."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.random import Generator
from numpy.typing import NDArray

from bench.scatter import scatter

Bytes = NDArray[np.uint8]

MICROSECONDS_IN_2024 = 1_704_067_200_000_000
FOLDERS = ("products", "static/images", "api/v2/accounts", "blog/2024", "search", "docs/reference")


def _narrow(random: Generator, count: int) -> pa.Array:
    values = np.arange(count) + random.integers(20)
    narrowest = next(t for t in (np.int8, np.int16, np.int32) if values[-1] <= np.iinfo(t).max)
    return pa.array(values.astype(narrowest))


def _scattered(random: Generator, count: int) -> pa.Array:
    first = np.uint64(random.integers(2**62))
    return pa.array(scatter(np.arange(count, dtype=np.uint64) + first).view(np.int64))


def _strided(random: Generator, count: int) -> pa.Array:
    return pa.array(random.integers(10**9) + np.arange(count) * random.choice([10, 1000, 4096]))


def _timestamp(random: Generator, count: int) -> pa.Array:
    """Whole seconds or minutes, with gaps."""
    ticks = random.integers(1, 4, count).cumsum() * random.choice([10**6, 60 * 10**6])
    return pa.array(MICROSECONDS_IN_2024 + ticks, pa.timestamp("us"))


def _float(random: Generator, count: int) -> pa.Array:
    return pa.array(random.integers(1, 50, count).cumsum() / 100)


def cents(amounts: NDArray[np.int64]) -> pa.Array:
    """Amounts that are not negative, as decimals with two places."""
    words = np.column_stack([amounts, np.zeros_like(amounts)])
    return pa.Array.from_buffers(pa.decimal128(15, 2), len(amounts), [None, pa.py_buffer(words)])


def _decimal(random: Generator, count: int) -> pa.Array:
    return cents(random.integers(1, 50, count).cumsum())


def _letters(random: Generator, count: int, width: int) -> Bytes:
    """Rows of `width` letters, whose first ones tell the rows apart."""
    letters = random.integers(26, size=(count, width), dtype=np.uint8)
    numbers = random.permutation(count)
    for place in range(_places(count)):
        numbers, letters[:, place] = np.divmod(numbers, 26)
    return letters + np.uint8(ord("a"))


def _places(count: int) -> int:
    return next(places for places in range(1, 14) if 26**places >= count)


def _strings(rows: Bytes, lengths: NDArray[np.int64] | None = None) -> pa.Array:
    """The first `lengths` bytes of each row."""
    count, width = rows.shape
    lengths = np.full(count, width) if lengths is None else lengths
    text = rows[np.arange(width, dtype=np.uint8) < lengths[:, None]]
    offsets = np.append(0, lengths.cumsum())
    return pa.LargeStringArray.from_buffers(count, pa.py_buffer(offsets), pa.py_buffer(text))


def _code(random: Generator, count: int) -> pa.Array:
    width = max(_places(count), int(random.integers(2, 9)))
    return _strings(_letters(random, count, width) - np.uint8(ord("a") - ord("A")))


def _name(random: Generator, count: int) -> pa.Array:
    letters = _letters(random, count, 28)
    letters[np.arange(count), random.integers(5, 10, count)] = ord(" ")
    return _strings(letters, random.integers(12, 29, count))


def _uuid(random: Generator, count: int) -> pa.Array:
    digits = np.frombuffer(b"0123456789abcdef", np.uint8)
    text = digits[random.integers(16, size=(count, 36), dtype=np.uint8)]
    text[:, [8, 13, 18, 23]] = ord("-")
    return _strings(text)


def _path(random: Generator, count: int) -> pa.Array:
    """30 to 100 bytes, with a start and an end that many share."""
    starts = pa.array([f"https://example.com/{folder}/" for folder in FOLDERS], pa.large_string())
    middles = _strings(_letters(random, count, 59), random.integers(5, 60, count))
    end, joint = (pa.scalar(text, pa.large_string()) for text in (".html", ""))
    chosen = starts.take(random.integers(len(FOLDERS), size=count))
    return pc.binary_join_element_wise(chosen, middles, end, joint)


def _struct(random: Generator, count: int) -> pa.Array:
    """A number and a code, which only together tell the values apart."""
    numbers, places = np.divmod(np.arange(count, dtype=np.int32), 30)
    codes = _code(random, 30).cast(pa.string()).take(places)
    return pa.StructArray.from_arrays([pa.array(numbers), codes], ["number", "code"])


def _list(random: Generator, count: int) -> pa.Array:
    """One to four numbers, of which the first tells the values apart."""
    offsets = np.append(0, random.integers(1, 5, count).cumsum()).astype(np.int32)
    items = random.integers(1000, size=offsets[-1], dtype=np.int32)
    items[offsets[:-1]] = np.arange(count)
    return pa.ListArray.from_arrays(offsets, items)


KINDS: dict[str, Callable[[Generator, int], pa.Array]] = {
    "narrow": _narrow,
    "scattered": _scattered,
    "strided": _strided,
    "timestamp": _timestamp,
    "float": _float,
    "decimal": _decimal,
    "code": _code,
    "name": _name,
    "uuid": _uuid,
    "path": _path,
    "struct": _struct,
    "list": _list,
}
