"""How far the process grows under a memory limit, with input and output streamed.

The exit status is 1 if it grows by more than 1.1 times the limit plus 32 MiB.
"""

import argparse
import multiprocessing
import sys
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

import keyfold as kf
from bench.machine import MemoryGrowth

MIB = 2**20
BATCH_BYTES = MIB // 4
TEXT_BYTES = {"integers": 0, "string keys": 56, "string states": 1000}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="./dev bench resident", description=__doc__)
    parser.add_argument("--limits", type=int, nargs="+", default=[16, 64, 256], metavar="MIB")
    parser.add_argument("--times", type=float, default=50, help="the states' size, in limits")
    options = parser.parse_args(arguments)

    print("| Limit, MiB | Allowed growth | " + " | ".join(TEXT_BYTES) + " |")
    print("|---:" * (len(TEXT_BYTES) + 2) + "|")
    is_kept = True
    # A new process for each run: an allocator's free pages would hide growth.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for limit in options.limits:
            allowed = 1.1 * limit + 32
            growths = [pool.apply(_growth, (shape, limit, options.times)) for shape in TEXT_BYTES]
            print(f"| {limit} | " + " | ".join(f"{mib:.0f}" for mib in [allowed, *growths]) + " |")
            is_kept &= max(growths) <= allowed
    return int(not is_kept)


def _growth(shape: str, limit_mib: int, times: float) -> float:
    """In MiB, for distinct keys whose states take `times` the limit."""
    width = TEXT_BYTES[shape]
    rows = BATCH_BYTES // (width + 16)
    batch_count = round(times * limit_mib * MIB / BATCH_BYTES)
    text = pa.array([b"x" * width] * rows)

    def batches() -> Iterator[pa.RecordBatch]:
        for index in range(batch_count):
            numbers = np.arange(index * rows, (index + 1) * rows, dtype=np.uint64)
            yield pa.record_batch({"k": numbers * np.uint64(0x9E3779B97F4A7C15), "text": text})

    reader = pa.RecordBatchReader.from_batches(next(batches()).schema, batches())
    keys = ["k", "text"] if shape == "string keys" else ["k"]
    aggregate = kf.max("text") if shape == "string states" else kf.sum("k")
    memory = MemoryGrowth()
    groups = kf.group_by_stream(reader, keys, [aggregate], memory_limit=limit_mib * MIB)
    if sum(map(len, groups)) != batch_count * rows:
        raise RuntimeError(f"wrong number of groups for {shape}")
    growth = memory.peak_bytes()
    if growth is None:
        raise RuntimeError("resident memory can be measured only on Linux")
    return growth / MIB


if __name__ == "__main__":
    sys.exit(main())
