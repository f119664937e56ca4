"""What users bring that the published suites lack: nulls, long strings, many keys or aggregates."""

import numpy as np
import pyarrow as pa
from numpy.random import Generator

from bench.distributions import SEED, Keys, uniform
from bench.scatter import scatter
from bench.workload import COUNT, Case, each

NULL_SHARE = 0.1
SHORTEST_TEXT, LONGEST_TEXT = 20, 100
BATCH_ROWS = 1 << 20  # Keeps a batch's strings far below the 2 GiB of 32-bit offsets.

_SUM = each("sum", "amount")
_TOTALS = [COUNT, *_SUM, *each("mean", "price")]
_NULLABLE = [*each("count", "nullable_amount"), *each("sum", "nullable_amount")]
_NULLABLE += each("mean", "nullable_price")
_TWENTY = [
    aggregate
    for function in ("sum", "mean", "min", "max")
    for aggregate in each(function, "amount", "price", "quantity", "weight", "nullable_price")
]

CASES = [
    Case("nulls-few", ["nullable_shop"], _NULLABLE),
    Case("nulls-many", ["nullable_user"], _NULLABLE),
    Case("nulls-two-keys", ["nullable_shop", "nullable_country"], _NULLABLE),
    Case("long-strings-few", ["page"], _SUM),
    Case("long-strings-many", ["url"], _SUM),
    Case("views-short", ["country_view"], _SUM),
    Case("views-long", ["url_view"], _SUM),
    Case("3-keys", ["country", "day", "returned"], _TOTALS),
    Case("4-keys", ["shop", "country", "quantity", "returned"], _TOTALS),
    Case("6-keys", ["user", "page", "day", "country", "rate", "returned"], _TOTALS),
    Case("20-aggregates-few", ["shop"], _TWENTY),
    Case("20-aggregates-many", ["user"], _TWENTY),
]
SMALL_BATCH_CASES = [
    Case("batches-1024-few", ["shop"], _TOTALS),
    Case("batches-1024-many", ["user"], _TOTALS),
]


def table(rows: int) -> pa.Table:
    """Orders in a web shop. `shop` and `page` have 1,000 values; `user` and `url`, rows / 10."""
    random = np.random.default_rng(SEED)

    def draw(groups: int) -> Keys:
        return uniform(random, rows, groups)

    columns = {
        "shop": pa.array(draw(1000), pa.int32()),
        "user": pa.array(scatter(draw(rows // 10).view(np.uint64)).view(np.int64)),
        "day": pa.array(19_000 + draw(365), pa.int32()).cast(pa.date32()),
        "rate": pa.array(draw(8) / 40),
        "returned": pa.array(draw(10) == 0),
        "country": _texts(random, 50, 4, 12).take(draw(50)),
        "page": _texts(random, 1000, SHORTEST_TEXT, LONGEST_TEXT).take(draw(1000)),
        "url": _texts(random, rows // 10, SHORTEST_TEXT, LONGEST_TEXT).take(draw(rows // 10)),
        "amount": pa.array(draw(1_000_000)),
        "quantity": pa.array(1 + draw(10), pa.int32()),
        "price": pa.array(random.uniform(0, 1000, rows)),
        "weight": pa.array(random.exponential(size=rows)),
    }
    kept = [pa.array(np.arange(rows), mask=random.random(rows) < NULL_SHARE) for _ in range(5)]
    for name, indices in zip(("shop", "user", "country", "amount", "price"), kept, strict=True):
        columns[f"nullable_{name}"] = columns[name].take(indices)
    return pa.Table.from_batches(map(_with_views, pa.table(columns).to_batches(BATCH_ROWS)))


def _texts(random: Generator, count: int, shortest: int, longest: int) -> pa.Array:
    """Random lower-case strings whose lengths are uniform from `shortest` to `longest`."""
    offsets = np.append(0, random.integers(shortest, longest + 1, count).cumsum())
    letters = random.integers(ord("a"), ord("z") + 1, offsets[-1], dtype=np.uint8)
    return pa.LargeStringArray.from_buffers(count, pa.py_buffer(offsets), pa.py_buffer(letters))


def _with_views(batch: pa.RecordBatch) -> pa.RecordBatch:
    """`batch` with its strings in buffers of its own, and two of them as views too."""
    columns = {name: batch[name] for name in batch.schema.names}
    for name, column in columns.items():
        if column.type == pa.large_string():
            columns[name] = pa.concat_arrays([column]).cast(pa.string())
    views = {f"{name}_view": columns[name].cast(pa.string_view()) for name in ("country", "url")}
    return pa.record_batch(columns | views)
