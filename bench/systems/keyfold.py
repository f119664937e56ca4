"""keyfold, with default options unless placed on a GPU, on the Arrow batches as they come."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

import keyfold as kf
from bench.systems import Call, Placement, System
from bench.workload import Aggregate, Case


def query_of(case: Case) -> tuple[list[str] | kf.GroupingSets, dict[str, kf.Aggregate]]:
    """The keys and the aggregates."""
    keys = kf.rollup(*case.keys) if case.rollup else list(case.keys)
    return keys, {output: _call(aggregate) for output, aggregate in case.outputs.items()}


def clauses_of(case: Case) -> dict[str, Any]:
    order = None if case.best is None else [kf.desc("a0"), *case.keys]
    return {"order_by": order, "limit": case.best, "keep_order": case.keep_order is not None}


def _call(aggregate: Aggregate) -> kf.Aggregate:
    build: Callable[..., kf.Aggregate] = getattr(kf, aggregate.function)
    if aggregate.function in ("first", "last"):
        return build(aggregate.columns[0], order_by=aggregate.columns[1])
    modifiers = {"distinct": True} if aggregate.distinct else {}
    return build(*aggregate.columns, *aggregate.numbers, **modifiers)


class Driver(System):
    version = kf.__version__

    def __init__(self, table: pa.Table, threads: int, placement: Placement) -> None:
        self._table = table
        self._threads = threads
        self._placement = placement

    def prepare(self, case: Case) -> dict[str, Call]:
        table = self._table.select(sorted(case.columns))
        keys, aggregates = query_of(case)
        run = partial(
            kf.group_by, keys=keys, aggregates=aggregates, threads=self._threads, **clauses_of(case)
        )
        if self._placement == Placement():
            return {"": partial(run, table)}

        device = self._placement.device
        calls: dict[str, Call] = {}
        for strategy, groups, size in self._placement.configurations:
            placed = partial(
                run,
                device=device,
                autotune=False,
                strategy=strategy,
                groups_per_unit=groups,
                group_size=size,
            )
            placed(table.slice(0, 1))  # Or compiling would make its warm-up seem far behind.
            calls[f"{device} as {strategy}:{groups}:{size}"] = partial(placed, table)
        return calls
