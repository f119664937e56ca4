"""The two ways to run a query."""

from collections.abc import Iterable, Mapping
from typing import Protocol, TypeAlias, Unpack

from keyfold import _native
from keyfold._aggregates import Aggregate
from keyfold._error import wrong_type
from keyfold._options import Options, to_native


class ArrowStream(Protocol):
    def __arrow_c_stream__(self) -> object: ...


class ArrowArray(Protocol):
    def __arrow_c_array__(self) -> tuple[object, object]: ...


Data: TypeAlias = ArrowStream | ArrowArray
Keys: TypeAlias = str | Iterable[str]
Aggregates: TypeAlias = Mapping[str, Aggregate] | Iterable[Aggregate]


def group_by(
    data: Data, keys: Keys, aggregates: Aggregates = (), **options: Unpack[Options]
) -> _native.Result:
    """Group the rows of `data` and return all groups, in no particular order.

    Args:
        data: Anything with `__arrow_c_stream__` or `__arrow_c_array__`. It is read in place.
        keys: A column's name, or several. An empty list gives one row.
        aggregates: A mapping from output names to aggregates, or a list of aggregates, which are
            then named like "sum(v)". Without any, the result is the distinct keys.
        device: "auto", or an id from `devices()`, which may be in a list.
        strategy: "auto"; on the CPU "partitioned"; on a GPU "shared", "independent" or
            "workgroup_local". A forced strategy runs as forced or is refused.
        preaggregate: "adaptive", "always" or "never".
        threads: The most threads to use; by default the CPUs this process may use.
        memory_limit: Bytes of working memory; by default 80% of the container's or machine's.
        device_memory_limit: Bytes of a GPU's memory; by default half of it.
        groups_per_unit: On a GPU, the work groups for each compute unit: a power of two.
        group_size: On a GPU, the work items in each work group: a power of two.
        autotune: On a GPU, False turns off the search for the fastest configuration, and its cache.
        expected_groups: A guess at the number of groups, which may be wrong by any factor.
        cancel: A `CancelToken` with which another thread can stop the call.

    Raises:
        Error: The query was refused or failed; its `code` tells why.
        TypeError: An argument has the wrong type.
    """
    return _native.group_by(data, _names(keys), _calls(aggregates), to_native(options))


def group_by_stream(
    data: Data, keys: Keys, aggregates: Aggregates = (), **options: Unpack[Options]
) -> _native.ResultStream:
    """As `group_by`, but the groups are merged as they are read, and can be read only once.

    All of `data` has been read when this returns. Errors such as "overflow" may still arrive.
    """
    return _native.group_by_stream(data, _names(keys), _calls(aggregates), to_native(options))


def _names(keys: Keys) -> list[str]:
    if isinstance(keys, str):
        return [keys]
    if isinstance(keys, bytes) or not hasattr(keys, "__iter__"):
        raise wrong_type("keys", "a column's name or a list of names", keys)
    names = list(keys)
    for name in names:
        if not isinstance(name, str):
            raise wrong_type("a key", "a column's name (str)", name)
    return names


def _calls(aggregates: Aggregates) -> list["_native._Call"]:
    named: Iterable[tuple[str | None, Aggregate]]
    if isinstance(aggregates, Mapping):
        for output in aggregates:
            if not isinstance(output, str):
                raise wrong_type("an aggregate's name", "str", output)
        named = aggregates.items()
    elif isinstance(aggregates, Iterable):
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
