"""Keys, and the grouping sets that stand in their place."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from keyfold._dtypes import is_instance
from keyfold._error import Error, wrong_type

_MOST_SETS = 4096


@dataclass(frozen=True)
class GroupingSets:
    """Several lists of keys to group by at once, made by `rollup`, `cube` or `grouping_sets`."""

    sets: tuple[tuple[str, ...], ...]

    def __repr__(self) -> str:
        return f"keyfold.grouping_sets({[list(keys) for keys in self.sets]})"


Keys: TypeAlias = str | GroupingSets | Iterable[str | GroupingSets]


def grouping_sets(sets: Iterable[str | Iterable[str]], /) -> GroupingSets:
    """The groups of each list of keys. A key that a list leaves out is null in its groups."""
    given: object = sets
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise wrong_type("sets", "a list of lists of names", sets)
    made = GroupingSets(tuple(tuple(map(_name, _listed(keys))) for keys in sets))
    if not made.sets:
        raise Error("invalid_argument", "grouping_sets needs a set; [[]] has the empty one")
    return made


def rollup(*keys: str) -> GroupingSets:
    """The groups by all the keys, by all but the last, and so on down to one total."""
    return grouping_sets(keys[:size] for size in range(len(keys), -1, -1))


def cube(*keys: str) -> GroupingSets:
    """The groups by every subset of up to 12 keys."""
    _check_count(2 ** len(keys))
    choices = itertools.product([True, False], repeat=len(keys))
    return grouping_sets(itertools.compress(keys, chosen) for chosen in choices)


def keys_and_sets(keys: Keys) -> tuple[list[str], list[list[str]]]:
    """Several entries of a list combine as in SQL: each set of one with each set of the others."""
    entries = _listed(keys)
    if GroupingSets not in map(type, entries):
        return list(map(_name, entries)), []
    factors = [
        entry.sets if isinstance(entry, GroupingSets) else ((_name(entry),),) for entry in entries
    ]
    _check_count(math.prod(map(len, factors)))
    names = dict.fromkeys(name for sets in factors for each in sets for name in each)
    return list(names), [[*itertools.chain(*parts)] for parts in itertools.product(*factors)]


def _listed(keys: object) -> list[object]:
    if type(keys) is list:
        return keys
    if isinstance(keys, str | GroupingSets):
        return [keys]
    if isinstance(keys, bytes) or not hasattr(keys, "__iter__") or _is_column(keys):
        raise wrong_type("keys", "a column's name or a list of names", keys)
    return list(keys.__iter__())


def _is_column(keys: Any) -> bool:
    """Whether `keys` is a Series of a key's values. One of different strings may list names."""
    if not (is_instance(keys, "pandas", "Series") or is_instance(keys, "polars", "Series")):
        return False
    return len(keys.unique()) < len(keys) or not all(isinstance(key, str) for key in keys)


def _name(key: object) -> str:
    if not isinstance(key, str):
        raise wrong_type("a key", "a column's name (str)", key)
    return key


def _check_count(sets: int) -> None:
    if sets > _MOST_SETS:
        raise Error(
            "invalid_argument", f"the query has {sets} grouping sets; the limit is {_MOST_SETS}"
        )
