"""Columns to sort by."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from keyfold._error import wrong_type


@dataclass(frozen=True)
class SortKey:
    """A column and its direction, made by `asc` or `desc`. Nulls come last in both."""

    column: str
    descending: bool

    def __repr__(self) -> str:
        return f"keyfold.{'desc' if self.descending else 'asc'}({self.column!r})"


Order: TypeAlias = str | SortKey | Iterable[str | SortKey] | None


def asc(column: str, /) -> SortKey:
    """From the least value to the greatest, as a name alone sorts."""
    return SortKey(column, False)


def desc(column: str, /) -> SortKey:
    """From the greatest value to the least."""
    return SortKey(column, True)


def sort_keys(order: object) -> tuple[tuple[str, bool], ...]:
    """Each column of an `order_by`, and whether it is descending."""
    if order is None:
        return ()
    keys = []
    for key in (
        order if isinstance(order, Iterable) and not isinstance(order, str | bytes) else [order]
    ):
        column, descending = (
            (key.column, key.descending) if isinstance(key, SortKey) else (key, False)
        )
        if not isinstance(column, str):
            raise wrong_type("a column of order_by", "a name (str) or keyfold.desc(name)", column)
        keys.append((column, descending))
    return tuple(keys)
