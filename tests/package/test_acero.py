"""engines/acero, built against the installed library and the pyarrow wheel."""

import csv
import runpy
import sys
from decimal import Decimal
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from building import cmake, run, with_ccache

from bench import tpch

pytestmark = pytest.mark.slow
public_files = runpy.run_path(Path(__file__).parents[1] / "python/public_data.py")["files"]


@pytest.fixture(scope="module")
def build(checkout, prefixes):
    options = [
        f"-DCMAKE_PREFIX_PATH={prefixes['shared']}",
        f"-DPython_EXECUTABLE={sys.executable}",
        "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Werror",
    ]
    source = checkout / "tests/package/acero"
    return cmake(source, checkout / "build/acero", *options, **with_ccache(checkout.parent))


def rows_of(text):
    return list(csv.DictReader(text.splitlines(), delimiter="|"))


def test_the_node_keeps_aceros_contract(build):
    assert "[  PASSED  ] 5 tests" in run(build / "node_test")


def test_query_1_as_an_acero_plan_gives_the_published_answer(build, tmp_path):
    (published,) = public_files("tpch-answers", "q01-sf1.csv")
    path = tmp_path / "lineitem.parquet"
    values = ["l_quantity", "l_extendedprice", "l_discount", "l_tax", "l_shipdate"]
    pq.write_table(tpch.lineitem(1, [*tpch.QUERY1.keys, *values]), path)

    answer, _ = run(build / "example/tpch_q1", path, "1").split("\n\n")
    for row, expected in zip(rows_of(answer), rows_of(published.read_text()), strict=True):
        assert list(row) == list(expected)
        for name, text in expected.items():
            if name in tpch.QUERY1.keys:
                assert row[name] == text
            elif name.startswith("avg"):  # Published to four places.
                assert f"{float(row[name]):.4f}" == text
            else:
                assert Decimal(row[name]) == Decimal(text)
