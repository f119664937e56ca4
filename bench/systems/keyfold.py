"""keyfold, with default options unless placed on a GPU, on the Arrow batches as they come."""

from functools import partial

import pyarrow as pa

import keyfold as kf
from bench.systems import Call, Placement, System
from bench.workload import Case


def query_of(case: Case) -> tuple[list[str], dict[str, kf.Aggregate]]:
    """The keys and the aggregates."""
    return list(case.keys), {
        output: getattr(kf, aggregate.function)(*aggregate.columns, *aggregate.numbers)
        for output, aggregate in case.outputs.items()
    }


class Driver(System):
    version = kf.__version__

    def __init__(self, table: pa.Table, threads: int, placement: Placement) -> None:
        self._table = table
        self._threads = threads
        self._placement = placement

    def prepare(self, case: Case) -> dict[str, Call]:
        table = self._table.select(sorted(case.columns))
        keys, aggregates = query_of(case)
        run = partial(kf.group_by, keys=keys, aggregates=aggregates, threads=self._threads)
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
