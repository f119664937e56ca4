"""Workloads drawn at random, so that no fixed set of cases can be tuned to."""

from collections.abc import Iterable
from functools import partial

from bench.drawn import data
from bench.drawn.shape import Call, Shape
from bench.workload import Aggregate, Case, Workload

SUITE = "drawn"


def workloads(shapes: Iterable[Shape], rows: int) -> list[Workload]:
    return [
        Workload(
            SUITE,
            f"{SUITE}-{shape.seed:08x}-{rows}",
            partial(data.table, shape, rows),
            [_case(shape)],
            shape.batch_rows,
        )
        for shape in shapes
    ]


def _case(shape: Shape) -> Case:
    return Case(str(shape), shape.key_names, [_aggregate(call) for call in shape.calls])


def _aggregate(call: Call) -> Aggregate:
    if call.function in ("first", "last"):
        return Aggregate(call.function, (call.column, data.TIME))
    if call.function == "sum_distinct":
        return Aggregate("sum", (call.column,), distinct=True)
    return Aggregate(call.function, (call.column,) if call.column else ())
