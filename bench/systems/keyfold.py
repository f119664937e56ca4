"""keyfold, with default options, on the Arrow batches as they come."""

import pyarrow as pa

import keyfold as kf
from bench.systems import Call, System
from bench.workload import Case


class Driver(System):
    version = kf.__version__

    def __init__(self, table: pa.Table, threads: int) -> None:
        self._table = table
        self._threads = threads

    def prepare(self, case: Case) -> dict[str, Call]:
        table = self._table.select(sorted(case.columns))
        keys = list(case.keys)
        aggregates = {
            output: getattr(kf, aggregate.function)(*aggregate.columns)
            for output, aggregate in case.outputs.items()
        }
        return {"": lambda: kf.group_by(table, keys, aggregates, threads=self._threads)}
