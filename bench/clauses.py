"""Ordered functions, lists, a nested key, a rollup, the best groups, and groups in row order."""

import numpy as np
import pyarrow as pa

from bench import distributions
from bench.distributions import SEED
from bench.drawn import labels
from bench.workload import COUNT, Aggregate, Case, each

ENDS = [Aggregate(function, ("v", "time")) for function in ("first", "last")]
LEVELS = ["year", "shop", "item"]
CASES = [
    *(Case(f"first-last-{groups}", [f"k{groups}"], ENDS) for groups in (1000, 1_000_000)),
    *(
        Case(f"lists-{groups}", [f"k{groups}"], each("array_agg", "v"))
        for groups in (1000, 1_000_000)
    ),
    Case("struct", ["place"], each("sum", "v")),
    Case("rollup", LEVELS, each("sum", "v"), rollup=True),
    Case("rollup-finest", LEVELS, each("sum", "v")),
    Case("top-integers", ["user"], [COUNT], best=10),
    Case("top-urls", ["url"], [COUNT], best=10),
    Case("keep-order", ["k1000000"], each("sum", "v"), keep_order="row"),
]


def table(rows: int) -> pa.Table:
    """Events in no order, of a fifth as many users, and a tenth as many URLs and finest groups."""
    random = np.random.default_rng(SEED)

    def drawn(kind: str, count: int) -> pa.Array:
        return labels.KINDS[kind](random, count).take(random.integers(count, size=rows))

    urls = labels.KINDS["path"](random, rows // 10).cast(pa.string())
    return pa.table(
        {
            "k1000": drawn("scattered", 1000),
            "k1000000": drawn("scattered", 1_000_000),
            "v": random.integers(10**6, size=rows),
            "time": pa.array(
                labels.MICROSECONDS_IN_2024 + random.permutation(rows), pa.timestamp("us")
            ),
            "row": np.arange(rows),
            "place": pa.StructArray.from_arrays(
                [drawn("narrow", 1000), drawn("code", 100).cast(pa.string())], ["zone", "code"]
            ),
            "year": drawn("narrow", 10),
            "shop": drawn("code", 100).cast(pa.string()),
            "item": drawn("scattered", rows // 10_000),
            "user": drawn("scattered", rows // 5),
            "url": urls.take(
                random.permutation(len(urls))[distributions.zipf(random, rows, len(urls))]
            ),
        }
    )
