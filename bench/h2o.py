"""The group-by task of H2O's db-benchmark: its table and its questions."""

import numpy as np
import pyarrow as pa

from bench.distributions import SEED
from bench.workload import COUNT, Aggregate, Case, each

QUESTIONS = [
    Case("q1", ["id1"], each("sum", "v1")),
    Case("q2", ["id1", "id2"], each("sum", "v1")),
    Case("q3", ["id3"], each("sum", "v1") + each("mean", "v3")),
    Case("q4", ["id4"], each("mean", "v1", "v2", "v3")),
    Case("q5", ["id6"], each("sum", "v1", "v2", "v3")),
    Case("q6", ["id4", "id5"], each("median", "v3") + each("stddev_samp", "v3")),
    Case("q7", ["id3"], each("max", "v1") + each("min", "v2")),
    Case("q8", ["id6"], [Aggregate("top_k", ("v3",), (2,))]),
    Case("q9", ["id2", "id4"], [Aggregate("corr", ("v1", "v2"))]),
    Case("q10", ["id1", "id2", "id3", "id4", "id5", "id6"], [*each("sum", "v3"), COUNT]),
]
STRING_COLUMNS = {"id1", "id2", "id3"}


def table(
    rows: int, *, dictionary: bool, k: int = 100, sort: bool = False, null_share: float = 0
) -> pa.Table:
    """The six keys and three values. The rows do not depend on `dictionary`."""
    random = np.random.default_rng(SEED)
    many = rows // k
    limits = {"id1": k, "id2": k, "id3": many, "id4": k, "id5": k, "id6": many, "v1": 5, "v2": 15}

    def nulls() -> object:
        return random.random(rows) < null_share if null_share else None

    columns = {}
    for name, limit in limits.items():
        first = 0 if name in STRING_COLUMNS else 1  # Strings start out as dictionary indices.
        columns[name] = pa.array(first + random.integers(limit, size=rows), "int32", mask=nulls())
    columns["v3"] = pa.array(random.uniform(0, 100, rows).round(6), mask=nulls())

    if sort:
        order = [(name, "ascending") for name in columns if name.startswith("id")]
        batch = pa.record_batch(columns).sort_by(order)
        columns = {name: batch[name] for name in columns}

    for name, digits in (("id1", 3), ("id2", 3), ("id3", 10)):
        labels = pa.array([f"id{number:0{digits}}" for number in range(1, limits[name] + 1)])
        encoded = pa.DictionaryArray.from_arrays(columns[name], labels)
        columns[name] = encoded if dictionary else encoded.dictionary_decode()
    return pa.table(columns)
