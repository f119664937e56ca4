"""keyfold_duckdb as users get it."""

import sys

import pytest
from building import run

pytestmark = pytest.mark.slow

SCRIPT = """
import keyfold_duckdb
connection = keyfold_duckdb.connect(config={"autoinstall_known_extensions": False})
print(connection.sql("SELECT i % 2, sum(i) FROM range(4) r(i) GROUP BY 1 ORDER BY 1").fetchall())
print(connection.sql("SELECT is_replaced FROM keyfold_decisions()").fetchall())
"""


def test_it_installs_from_a_checkout(checkout, tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path)
    run(sys.executable, "-m", "pip", "--python", tmp_path, "install", checkout / "engines/duckdb")
    output = run(tmp_path / "bin/python", "-I", "-c", SCRIPT, cwd=tmp_path)
    assert output == "[(0, 2), (1, 4)]\n[(True,)]\n"
