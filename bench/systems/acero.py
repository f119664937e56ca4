"""Acero, through pyarrow, on a table with plain strings."""

from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.acero  # Or else the first call would spend half a second importing it.
import pyarrow.compute as pc

from bench.systems import Call, System, recast
from bench.workload import Case

SMALL_ROWS = 1_000_000  # Below this, Acero may be faster without its thread pool.

FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "any_value": ("one",),
    "stddev_samp": ("stddev", pc.VarianceOptions(ddof=1)),
}


class Driver(System):
    version = pa.__version__

    def __init__(self, table: pa.Table, threads: int) -> None:
        pa.set_cpu_count(threads)
        self._table = recast(table, pa.string_view(), pa.string()).combine_chunks()

    def prepare(self, case: Case) -> dict[str, Call]:
        table = self._table.select(sorted(case.columns))
        aggregates = []
        for aggregate in case.aggregates:
            if aggregate.function in ("corr", "median", "top_k"):
                raise NotImplementedError(f"Acero has no {aggregate.function}")
            function = aggregate.function if aggregate.columns else "count_all"
            aggregates.append((list(aggregate.columns), *FUNCTIONS.get(function, (function,))))

        def run(*, use_threads: bool) -> pa.Table:
            return table.group_by(list(case.keys), use_threads).aggregate(aggregates)

        calls: dict[str, Call] = {"threads": partial(run, use_threads=True)}
        if len(table) < SMALL_ROWS:
            calls["serial"] = partial(run, use_threads=False)
        return calls
