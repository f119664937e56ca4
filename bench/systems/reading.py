"""The floor under every group-by: reading each byte of the input once, with the same threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa

from bench.systems import Call, System
from bench.workload import Case


class Driver(System):
    version = f"numpy {np.__version__}"

    def __init__(self, table: pa.Table, threads: int) -> None:
        self._table = table
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads)

    def prepare(self, case: Case) -> dict[str, Call]:
        shares = [
            share
            for column in case.columns
            for chunk in self._table[column].chunks
            for share in np.array_split(chunk.to_numpy().view(np.uint32), self._threads)
        ]
        # numpy's maximum of 32-bit words is a SIMD loop without the GIL, and keeps up with memory.
        return {"": lambda: max(self._pool.map(np.max, shares))}

    def to_arrow(self, result: object) -> None:
        return None
