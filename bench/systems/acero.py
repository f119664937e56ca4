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
    "array_agg": ("list",),
    "stddev_samp": ("stddev", pc.VarianceOptions(ddof=1)),
}


class Driver(System):
    version = pa.__version__

    def __init__(self, table: pa.Table, threads: int) -> None:
        pa.set_cpu_count(threads)
        self._table = recast(table, pa.string_view(), pa.string()).combine_chunks()

    def prepare(self, case: Case) -> dict[str, Call]:
        table = self._table.select(sorted(case.columns))
        if case.rollup or any(pa.types.is_nested(table[key].type) for key in case.keys):
            raise NotImplementedError("Acero has no rollups and no nested keys")
        aggregates = []
        for aggregate in case.aggregates:
            if (
                aggregate.function in ("corr", "median", "top_k", "first", "last")
                or aggregate.distinct
            ):
                raise NotImplementedError(f"Acero has no {aggregate.function}")
            function = aggregate.function if aggregate.columns else "count_all"
            aggregates.append((list(aggregate.columns), *FUNCTIONS.get(function, (function,))))

        if case.keep_order:
            aggregates.append(([case.keep_order], "min"))

        def run(*, use_threads: bool) -> pa.Table:
            groups = table.group_by(list(case.keys), use_threads).aggregate(aggregates)
            if case.keep_order:
                return groups.sort_by(groups.column_names[-1]).drop_columns(groups.column_names[-1])
            if case.best is None:
                return groups
            order = [(groups.column_names[len(case.keys)], "descending")]
            order += [(key, "ascending") for key in case.keys]
            return groups.take(pc.select_k_unstable(groups, case.best, order))

        calls: dict[str, Call] = {"threads": partial(run, use_threads=True)}
        if len(table) < SMALL_ROWS:
            calls["serial"] = partial(run, use_threads=False)
        return calls
