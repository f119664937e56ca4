"""Times GPU peers, and writes what it finds as JSON."""

import json
import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.bundle.gpu_peers import Column, Peer
from bench.scatter import scatter

VERSION = 1  # Of the JSON.
# An upload takes many times as long as the grouping, whose first runs find the device idle.
HOST_RUNS = 1
DEVICE_RUNS = 11


@lru_cache(maxsize=1)
def _draws_and_values(rows: int) -> tuple[NDArray[np.uint64], Column]:
    """What is the same for every number of groups."""
    positions = np.arange(rows, dtype=np.uint64)
    return scatter(positions), (scatter(~positions) % np.uint64(1_000_000)).view(np.int64)


class Rows:
    """The very rows of keyfold-bench's `grid/uniform`, or all distinct if `groups` is `rows`."""

    def __init__(self, rows: int, groups: int) -> None:
        draws, self.values = _draws_and_values(rows)
        numbers = draws % np.uint64(groups) if groups < rows else np.arange(rows, dtype=np.uint64)
        self.keys = scatter(numbers).view(np.int64)
        self._groups = np.count_nonzero(np.bincount(numbers.view(np.int64)))
        self._checksum = np.dot(self.keys, self.values)

    def is_answer(self, keys: Column, sums: Column) -> bool:
        """Keys times sums over the groups wrap to the same as keys times values over the rows."""
        return bool(len(keys) == self._groups and np.dot(keys, sums) == self._checksum)


def run(
    contenders: Sequence[tuple[str, type[Peer]]],
    rows: int,
    group_counts: Sequence[int],
    seconds: float,
    output: Path,
) -> bool:
    """False if a peer fails. The file is whole after each case, in case a later one crashes."""
    deadline = time.monotonic() + seconds
    runs: list[dict[str, Any]] = []
    peers: dict[tuple[str, type[Peer]], Peer] = {}
    failed = set()
    for groups in group_counts:
        data = Rows(rows, groups) if time.monotonic() < deadline else None
        for contender in contenders:
            if contender in failed:
                continue
            device, kind = contender
            runs.append({"peer": kind.__name__, "device": device, "groups": groups})
            try:
                if data is None or time.monotonic() > deadline:
                    runs[-1]["error"] = "out of time"
                else:
                    if contender not in peers:
                        peers[contender] = kind(int(device.partition(":")[2]))
                    runs[-1] |= _measure(peers[contender], data)
            except Exception as error:  # Each library has its own, and the others are to go on.
                runs[-1]["error"] = str(error)
                failed.add(contender)
            print(runs[-1])
            output.write_text(json.dumps({"gpu_peers": VERSION, "rows": rows, "runs": runs}))
    return not failed


def _measure(peer: Peer, data: Rows) -> dict[str, float]:
    def from_host() -> tuple[Column, Column]:
        peer.upload(data.keys, data.values)
        peer.group()
        return peer.download()

    try:
        if not data.is_answer(*from_host()):  # Also the warm-up.
            raise ValueError("wrong answer")
        return {
            "host_ms": _milliseconds(from_host, HOST_RUNS),
            "device_ms": _milliseconds(peer.group, DEVICE_RUNS),
        }
    finally:
        peer.release()


def _milliseconds(call: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        call()
        times.append(1000 * (time.perf_counter() - start))
    return median(times)
