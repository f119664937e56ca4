"""A query's keys, aggregates and clauses, and their way into the library."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias, cast

from keyfold._aggregates import Aggregate, Parameter
from keyfold._dtypes import refuse_objects, schema_dtypes
from keyfold._error import Error, wrong_type
from keyfold._having import Constant, comparisons
from keyfold._options import Options, checked
from keyfold._order import sort_keys
from keyfold._sets import Keys, keys_and_sets

Aggregates: TypeAlias = Aggregate | Mapping[str, Aggregate] | Iterable[Aggregate]

_PICKING = {
    "any_value",
    "arg_max",
    "arg_min",
    "first",
    "last",
    "max",
    "min",
    "mode",
    "quantile_disc",
}


class Call(NamedTuple):
    name: str | None
    function: str
    columns: tuple[str, ...]
    where: str | None
    wide: bool
    parameter: Parameter
    distinct: bool
    order_by: tuple[tuple[str, bool], ...]
    keep_nulls: bool

    def picks_value(self) -> bool:
        """Whether the result is one of the values of the first argument."""
        return self.function in _PICKING and not isinstance(self.parameter, tuple)


class Query(NamedTuple):
    """What the extension reads."""

    keys: list[str]
    sets: list[list[str]]
    calls: list[Call]
    having: list[tuple[str, str, Constant]]
    order_by: tuple[tuple[str, bool], ...]
    limit: int | None
    keep_order: bool

    def columns(self, *, with_counted: bool = True) -> list[str]:
        """The input columns that it names, with repeats."""
        names = self.keys.copy()
        for call in self.calls:
            if with_counted or call.function != "count" or call.distinct:
                names += call.columns
            for column, _ in call.order_by:
                names.append(column)
            if call.where is not None:
                names.append(call.where)
        return names

    def origins(self) -> list[str | None]:
        """For each output column, the input column whose values it repeats, if there is one."""
        return [
            *self.keys,
            *(call.columns[0] if call.picks_value() else None for call in self.calls),
        ]


def to_query(schema: object, keys: Keys, aggregates: Aggregates, options: Options) -> Query:
    """The query, with the clauses among `options`. `schema` is None if there is data instead."""
    limit, keep_order = options.get("limit"), options.get("keep_order")
    if limit is not None:
        limit = cast(int, checked("limit", limit, int))
        if not 0 <= limit < 2**64:
            raise Error("invalid_argument", f"limit is out of range: {limit}")
    query = Query(
        *keys_and_sets(keys),
        _to_calls(aggregates),
        comparisons(options.get("having")),
        sort_keys(options.get("order_by")),
        limit,
        keep_order is not None and bool(checked("keep_order", keep_order, bool)),
    )
    if schema is not None:
        refuse_objects(schema_dtypes(schema), query.columns(with_counted=False))
    return query


def _to_calls(aggregates: Aggregates) -> list[Call]:
    named: Iterable[tuple[str | None, Aggregate]]
    if isinstance(aggregates, (dict, Mapping)):  # An abstract class is slow to check.
        for output in aggregates:
            if not isinstance(output, str):
                raise wrong_type("an aggregate's name", "str", output)
        named = aggregates.items()
    elif isinstance(aggregates, Aggregate):
        named = [(None, aggregates)]
    elif isinstance(aggregates, (list, Iterable)):
        named = [(None, aggregate) for aggregate in aggregates]
    else:
        raise wrong_type("aggregates", "an aggregate, or a dict or a list of them", aggregates)

    calls = []
    for name, aggregate in named:
        if not isinstance(aggregate, Aggregate):
            what = "an aggregate" if name is None else f"aggregate {name!r}"
            raise wrong_type(what, "the result of a call such as keyfold.sum('v')", aggregate)
        calls.append(Call(name, *aggregate._call))
    return calls
