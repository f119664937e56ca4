"""Tables from pyarrow, Polars, pandas and DuckDB go in as they are, and each reads the result."""

import re
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf


def duckdb_table(source):
    connection = duckdb.connect()
    connection.from_arrow(source).to_table("stored")
    return connection.table("stored")


# Each makes its library's own table from anything that exports an Arrow stream.
PEERS = {
    "pyarrow": pa.table,
    "polars": pl.DataFrame,
    "pandas": pd.DataFrame.from_arrow,
    "duckdb": duckdb_table,
}
each_peer = pytest.mark.parametrize("peer", PEERS.values(), ids=PEERS)

LONG = "a name too long to be stored inline"
ROWS = pa.table({"k": ["a", None, LONG, "a", LONG], "v": [1.5, 2.0, None, 4.0, None]})
TOTALS = {"a": (2, 5.5), None: (1, 2.0), LONG: (2, None)}


@each_peer
def test_a_peers_table_goes_in(peer):
    assert groups(kf.group_by(peer(ROWS), "k", [kf.count(), kf.sum("v")])) == TOTALS


@each_peer
@pytest.mark.parametrize("run", [kf.group_by, kf.group_by_stream])
@pytest.mark.parametrize("key_type", [pa.string(), pa.large_string(), pa.string_view()], ids=str)
def test_a_peer_reads_the_result(peer, run, key_type):
    rows = ROWS.set_column(0, "k", ROWS["k"].cast(key_type))
    assert groups(peer(run(rows, "k", {"n": kf.count(), "total": kf.sum("v")}))) == TOTALS


@each_peer
def test_a_peer_reads_an_empty_result(peer):
    table = pa.table(peer(kf.group_by(ROWS.slice(0, 0), "k", {"n": kf.count()})))
    assert (table.column_names, len(table)) == (["k", "n"], 0)


@pytest.mark.parametrize(
    "make",
    [
        lambda keys: pl.DataFrame({"k": keys}, schema={"k": pl.Categorical}),
        lambda keys: pl.DataFrame({"k": keys}, schema={"k": pl.Enum(["b", "unused", "a"])}),
        lambda keys: pd.DataFrame({"k": pd.Categorical(keys)}),
        lambda keys: duckdb.sql("SELECT unnest($1)::ENUM('b', 'a') AS k", params=[keys]),
    ],
    ids=["polars categorical", "polars enum", "pandas", "duckdb"],
)
def test_categories_come_back_as_strings(make):
    result = pl.DataFrame(kf.group_by(make(["a", "b", None, "a"]), "k", [kf.count()]))
    assert result.schema["k"] == pl.String
    assert groups(result) == {"a": 2, "b": 1, None: 1}


def test_a_column_that_arrow_does_not_define_matters_only_if_named():
    frame = pl.DataFrame({"k": [7, 7], "huge": pl.Series([1, 2], dtype=pl.Int128)})
    assert groups(kf.group_by(frame, "k", [kf.count()])) == {7: 2}
    with pytest.raises(kf.Error, match=r"huge.*_pli128") as caught:
        kf.group_by(frame, "huge")
    assert caught.value.code == "unsupported"


def peak_growth(work):
    """How far the process's resident memory rises during `work`, in bytes."""

    def peak():
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = peak()
    work()
    return peak() - before


@each_peer
@pytest.mark.skipif(not Path("/proc/self/clear_refs").exists(), reason="needs Linux's peak memory")
def test_a_peers_table_is_not_copied(peer):
    values = np.arange(24_000_000)
    column_bytes = values.nbytes
    data = peer(pa.table({"k": values % 10, "v": values}))

    def group():
        result = kf.group_by(data, "k", [kf.sum("v")], threads=2)
        assert sum(groups(result).values()) == values.sum()

    def copy_one_column():
        reader = pa.RecordBatchReader.from_stream(data)
        return [batch["v"].buffers()[1].to_pybytes() for batch in reader]

    # The second figure shows that the first would give a copy away.
    assert peak_growth(group) < column_bytes / 2 < peak_growth(copy_one_column)
