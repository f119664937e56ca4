"""A query's keys and aggregates, and their way into the library."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

from keyfold import _native
from keyfold._aggregates import Aggregate
from keyfold._error import wrong_type
from keyfold._polars import refuse_objects

Keys: TypeAlias = str | Iterable[str]
Aggregates: TypeAlias = Mapping[str, Aggregate] | Iterable[Aggregate]


def to_query(
    source: object, keys: Keys, aggregates: Aggregates
) -> tuple[list[str], list["_native._Call"]]:
    """The keys and calls of a query over `source`, which is data or a schema."""
    query = key_names(keys), to_calls(aggregates)
    refuse_objects(source, *query)
    return query


def key_names(keys: Keys) -> list[str]:
    if isinstance(keys, str):
        return [keys]
    if isinstance(keys, bytes) or not hasattr(keys, "__iter__"):
        raise wrong_type("keys", "a column's name or a list of names", keys)
    names = list(keys)
    for name in names:
        if not isinstance(name, str):
            raise wrong_type("a key", "a column's name (str)", name)
    return names


def to_calls(aggregates: Aggregates) -> list["_native._Call"]:
    named: Iterable[tuple[str | None, Aggregate]]
    if isinstance(aggregates, (dict, Mapping)):  # An abstract class is slow to check.
        for output in aggregates:
            if not isinstance(output, str):
                raise wrong_type("an aggregate's name", "str", output)
        named = aggregates.items()
    elif isinstance(aggregates, (list, Iterable)):
        named = [(None, aggregate) for aggregate in aggregates]
    else:
        raise wrong_type("aggregates", "a dict or a list of aggregates", aggregates)

    calls = []
    for name, aggregate in named:
        if not isinstance(aggregate, Aggregate):
            what = "an aggregate" if name is None else f"aggregate {name!r}"
            raise wrong_type(what, "the result of a call such as keyfold.sum('v')", aggregate)
        calls.append((name, *aggregate._call))
    return calls
