"""DataFusion, on record batches in one partition a thread. Strings become views.

Dictionaries are grouped both as they are and as views.
"""

from functools import partial
from typing import Any

import datafusion
import pyarrow as pa

from bench.systems import Call, System, recast, sql
from bench.workload import Case

BATCH_ROWS = 65_536  # With many groups, faster than the default of 8,192.
DIALECT = {
    "any_value": "min({0})",  # Some value, and with many groups several times faster to get.
    "first": "first_value({0} ORDER BY {1}) FILTER (WHERE {0} IS NOT NULL)",
    "last": "last_value({0} ORDER BY {1}) FILTER (WHERE {0} IS NOT NULL)",
    "top_k": "array_slice(array_sort(array_agg({0}), 'DESC', 'NULLS LAST'), 1, {1})",
}


class Driver(System):
    version = datafusion.__version__

    def __init__(self, table: pa.Table, threads: int) -> None:
        table = table.combine_chunks()
        self._dictionaries = {f.name for f in table.schema if pa.types.is_dictionary(f.type)}
        self._contexts = {"": _load(table, threads)}
        if self._dictionaries:
            for name in self._dictionaries:
                table = recast(table, table[name].type, pa.string())
            self._contexts["views"] = _load(table, threads)

    def prepare(self, case: Case) -> dict[str, Call]:
        query = sql.select(case, DIALECT)

        def run(context: datafusion.SessionContext) -> Any:
            return context.sql(query).collect()

        variants = ["views", ""] if case.columns & self._dictionaries else [""]
        return {variant: partial(run, self._contexts[variant]) for variant in variants}

    def to_arrow(self, result: Any) -> pa.Table:
        return pa.Table.from_batches(result)


def _load(table: pa.Table, threads: int) -> datafusion.SessionContext:
    config = datafusion.SessionConfig().with_target_partitions(threads)
    context = datafusion.SessionContext(config.with_batch_size(BATCH_ROWS))
    table = recast(table, pa.string(), pa.string_view())
    # Columns without nulls are declared so, which spares it the checks.
    fields = [field.with_nullable(table[field.name].null_count > 0) for field in table.schema]
    table = table.cast(pa.schema(fields))
    share = -(-len(table) // threads)
    partitions = [
        table.slice(start, share).to_batches(BATCH_ROWS) for start in range(0, len(table), share)
    ]
    context.register_record_batches("input", partitions)
    return context
