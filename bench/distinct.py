"""Distinct counts of integers and of strings, in few groups and in many."""

import numpy as np
import pyarrow as pa

from bench.distributions import SEED
from bench.scatter import scatter
from bench.workload import Case, each

GROUPS = (10, 10_000, 1_000_000)
CASES = [
    Case(f"{column}-{groups}", [f"k{groups}"], each("count_distinct", column))
    for column in ("integers", "strings")
    for groups in GROUPS
]


def table(rows: int) -> pa.Table:
    """Uniform keys, and visits by a tenth as many users as rows, by number and by name."""
    random = np.random.default_rng(SEED)
    users = random.integers(rows // 10, size=rows)
    numbers = scatter(np.arange(rows // 10, dtype=np.uint64)).view(np.int64)
    names = pa.array([f"user{number % 10**9}" for number in numbers.tolist()])
    keys = {f"k{groups}": random.integers(groups, size=rows, dtype=np.int32) for groups in GROUPS}
    return pa.table({**keys, "integers": numbers[users], "strings": names.take(users)})
