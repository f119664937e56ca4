"""TPC-H's `lineitem` table, its groupings, and query 1's aggregation."""

import datetime
import subprocess
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bench.cache import cached_file, installed_program
from bench.workload import COUNT, Case, each

COLUMNS = [
    "l_orderkey",
    "l_partkey",
    "l_suppkey",
    "l_linenumber",
    "l_quantity",
    "l_extendedprice",
    "l_discount",
    "l_tax",
    "l_returnflag",
    "l_linestatus",
    "l_shipdate",
    "l_commitdate",
    "l_receiptdate",
    "l_shipinstruct",
    "l_shipmode",
    "l_comment",
]

# Table I of Kuiper et al., "Robust External Hash Aggregation in the Solid State Age".
GROUPINGS = [
    ["l_returnflag", "l_linestatus"],
    ["l_partkey"],
    ["l_partkey", "l_returnflag", "l_linestatus"],
    ["l_suppkey", "l_partkey"],
    ["l_orderkey"],
    ["l_orderkey", "l_returnflag", "l_linestatus"],
    ["l_suppkey", "l_partkey", "l_returnflag", "l_linestatus"],
    ["l_suppkey", "l_partkey", "l_shipinstruct"],
    ["l_suppkey", "l_partkey", "l_shipmode"],
    ["l_suppkey", "l_partkey", "l_shipinstruct", "l_shipmode"],
    ["l_orderkey", "l_partkey"],
    ["l_orderkey", "l_suppkey"],
    ["l_suppkey", "l_partkey", "l_orderkey"],
]
THIN = [Case(f"g{number}", keys) for number, keys in enumerate(GROUPINGS, 1)]
WIDE = [
    Case(thin.name, thin.keys, each("any_value", *(c for c in COLUMNS if c not in thin.keys)))
    for thin in THIN
]

QUERY1 = Case(
    "q1",
    ["l_returnflag", "l_linestatus"],
    [
        *each("sum", "l_quantity", "l_extendedprice", "disc_price", "charge"),
        *each("mean", "l_quantity", "l_extendedprice", "l_discount"),
        COUNT,
    ],
)
QUERY1_LAST_SHIP_DATE = datetime.date(1998, 12, 1) - datetime.timedelta(days=90)


def lineitem(scale: float, columns: list[str] | None = None) -> pa.Table:
    """The table as `tpchgen-cli` makes it: about six million rows for each unit of `scale`."""
    path = cached_file(f"lineitem-{scale:g}.parquet", lambda draft: _generate(scale, draft))
    return pq.read_table(path, columns=columns)


def query1_input(lineitem: pa.Table) -> pa.Table:
    """The rows and columns that reach query 1's GROUP BY. The products are exact decimals."""
    values = ["l_quantity", "l_extendedprice", "l_discount"]
    shipped = pc.less_equal(lineitem["l_shipdate"], pa.scalar(QUERY1_LAST_SHIP_DATE))
    # Arrow does not filter string views.
    columns = {key: lineitem[key].cast(pa.string()) for key in QUERY1.keys}
    columns |= {value: lineitem[value] for value in [*values, "l_tax"]}
    rows = pa.table(columns).filter(shipped)

    # A product's precision is the sum of its factors'. The casts, which are checked, keep it low.
    one = pa.scalar(Decimal(1), pa.decimal128(1, 0))
    disc_price = pc.multiply(rows["l_extendedprice"], pc.subtract(one, rows["l_discount"]))
    disc_price = disc_price.cast(pa.decimal128(18, 4))
    charge = pc.multiply(disc_price, pc.add(one, rows["l_tax"])).cast(pa.decimal128(18, 6))

    columns = {key: rows[key].cast(lineitem[key].type) for key in QUERY1.keys}
    columns |= {value: rows[value] for value in values}
    return pa.table(columns | {"disc_price": disc_price, "charge": charge})


def _generate(scale: float, path: Path) -> None:
    program = installed_program("tpchgen-cli")
    options = [f"--scale-factor={scale:g}", "--tables=lineitem", f"--output-dir={path.parent}"]
    subprocess.run([program, "parquet", "--quiet", *options], check=True)
    (path.parent / "lineitem.parquet").rename(path)
