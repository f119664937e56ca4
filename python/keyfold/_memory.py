"""Amounts of memory, and the limits that outlast a query."""

import re
from typing import TypeAlias

from keyfold import _native
from keyfold._error import Error

Size: TypeAlias = int | str

_UNITS = {"b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", start=1)
    for suffix, base in (("b", 1000), ("ib", 1024))
}


def to_bytes(name: str, size: Size) -> int:
    """The bytes of a text such as "1.5GB" or "512 MiB". A number stays as it is."""
    if not isinstance(size, str):
        return size
    parts = re.fullmatch(r"([0-9]{1,30})(?:\.([0-9]{1,30}))? *([a-z]+)", size.strip().lower())
    if parts is None or parts[3] not in _UNITS:
        raise Error(
            "invalid_argument",
            f"{name} is {size!r}; write a number and one of the units B, kB, MB, GB, TB, KiB, MiB, "
            "GiB and TiB, as in '1GB'",
        )
    whole, decimals, unit = parts.groups("")
    count: int = int(whole + decimals) * _UNITS[unit] // 10 ** len(decimals)
    if count >= 2**64:
        raise Error("invalid_argument", f"{name} is out of range: {size!r}")
    return count


class MemoryPool(_native.MemoryPool):
    """One memory limit for all the queries that are given it: bytes, or a size such as "1GB"."""

    def __init__(self, limit: Size) -> None:
        super().__init__(to_bytes("limit", limit))


def set_page_cache_limit(bytes: Size) -> None:
    """Set the most that is kept of freed pages between calls, such as "256MiB". 0 keeps none."""
    _native.set_page_cache_limit(to_bytes("bytes", bytes))
