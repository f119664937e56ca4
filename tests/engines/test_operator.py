"""What keyfold takes over from DuckDB, what it leaves, and how one can tell."""

import json
import subprocess
import sys

import duckdb
import pytest
from both import check_same, connect, decisions, plan

import keyfold_duckdb
from bench import inside_duckdb

OPERATOR = "KEYFOLD_GROUP_BY"


@pytest.fixture(scope="module")
def database():
    with connect(threads=2) as connection:
        connection.execute("""
            CREATE TABLE t AS
            SELECT i, i % 1000 AS k, hash(i) % 50000 AS many, nullif(i % 7, 0) AS v,
                'a string of some length ' || i % 300 AS text, 'id' || i % 90 AS code,
                (i % 100 / 7)::DECIMAL(9, 2) AS price
            FROM range(400000) r(i)""")
        yield connection


@pytest.fixture
def connection(database):
    with database.cursor() as cursor:
        yield cursor


def operators(connection, query, kind="EXPLAIN (FORMAT json)"):
    """The details of keyfold's operators in the plan, from the top."""

    def walk(node):
        if isinstance(node, dict) and OPERATOR in node.values():
            yield node["extra_info"]
        for child in node.values() if isinstance(node, dict) else node:
            if isinstance(child, dict | list):
                yield from walk(child)

    return list(walk(json.loads(plan(connection, query, kind))))


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ("SELECT many, sum(v), avg(price), max(text) FROM t GROUP BY many", 1),
        ("SELECT code, text, count(*) FILTER (v > 2) FROM t WHERE i % 3 > 0 GROUP BY ALL", 1),
        ("SELECT DISTINCT text, v FROM t", 1),
        ("SELECT DISTINCT ON (k) k, text FROM t ORDER BY v NULLS FIRST, i DESC", 1),
        ("SELECT k, count(DISTINCT many), sum(DISTINCT v), min(i) FROM t GROUP BY k", 1),
        ("SELECT k, first(text ORDER BY many, i), list(v ORDER BY i DESC) FROM t GROUP BY k", 1),
        ("SELECT code, v, avg(price), sum(i), count(*) FROM t GROUP BY ROLLUP (code, v)", 2),
        ("SELECT code, v, grouping(v, code) FROM t GROUP BY CUBE (code, v)", 1),
        ("SELECT 'constant' c, NULL n, sum(1), max('x') FROM t GROUP BY c, n, k", 1),
        ("SELECT b.text, sum(a.v) FROM t a JOIN t b ON a.k = b.i GROUP BY ALL", None),
        ("SELECT k, sum(v) FROM (FROM t UNION ALL FROM t WHERE v = 3) GROUP BY k", 1),
        (
            "WITH c AS NOT MATERIALIZED (SELECT k, count(DISTINCT v) n FROM t GROUP BY k) "
            "SELECT * FROM c x JOIN c y USING (k)",
            None,
        ),
    ],
)
def test_it_takes_over(connection, query, count):
    assert check_same(connection, query) == []
    found = len(operators(connection, query))
    assert found == count if count else found > 0


def test_it_reads_the_dictionaries_of_a_stored_table(tmp_path):
    with connect(tmp_path / "stored.duckdb") as connection:
        text = "'a string of some length ' || hash(i) % 50"
        connection.execute(f"CREATE TABLE t AS SELECT {text} s FROM range(300000) r(i)")
        connection.execute("CHECKPOINT")
        query = "SELECT s, count(*) FROM t GROUP BY s"
        assert check_same(connection, query) == []
        (details,) = operators(connection, query, "EXPLAIN (ANALYZE, FORMAT json)")
        assert any(line.startswith("dictionary_rows") for line in details["Counters"])
        assert details["Rows by device"] == "cpu: 300000"


@pytest.mark.parametrize(
    ("tail", "taken"),
    [
        ("HAVING sum(price) > 70.5", {"Having"}),
        ("ORDER BY n DESC, many LIMIT 10 OFFSET 3", {"Top"}),
        (
            "HAVING n < 9 AND min(text) >= 'a string of some length 2' ORDER BY n, many LIMIT 5",
            {"Having", "Top"},
        ),
        ("HAVING max(hash(i)) > 18000000000000000000", {"Having"}),
        ("HAVING n % 2 = 0 ORDER BY n, many LIMIT 5", set()),
        ("ORDER BY max(v) FILTER (v > 5) NULLS FIRST, many LIMIT 5", set()),
        ("ORDER BY avg(v), many LIMIT 5", set()),
    ],
)
def test_it_takes_in_a_having_or_a_top_n(connection, tail, taken):
    query = f"SELECT many, count(*) n FROM t GROUP BY many {tail}"
    check_same(connection, query, is_ordered="ORDER" in tail)
    (details,) = operators(connection, query)
    assert set(details) & {"Having", "Top"} == taken


@pytest.mark.parametrize(
    ("setting", "query", "reason"),
    [
        ("keyfold_enabled = false", "SELECT DISTINCT k FROM t", "keyfold_enabled"),
        ("keyfold_forced = false", "SELECT k, first(v) FROM t GROUP BY k", "few groups"),
        ("keyfold_forced = false", "SELECT k, min(text) FROM t GROUP BY k", "few groups"),
        (
            "keyfold_forced = false",
            "SELECT DISTINCT ON (k) k, v FROM t ORDER BY k, i",
            "DISTINCT ON",
        ),
        (
            "keyfold_forced = false",
            "SELECT b.text, a.v, sum(a.i) FROM t a JOIN t b ON a.k = b.i GROUP BY ALL",
            "long strings",
        ),
        (
            "keyfold_forced = false",
            "SELECT t.v, count(*) FROM t JOIN range(9) r(j) ON i = j GROUP BY ALL",
            "too few rows",
        ),
        ("", "SELECT k, product(v) FROM t GROUP BY k", "product(DOUBLE)"),
        ("", "SELECT k, median(price) FROM t GROUP BY k", "median(DECIMAL"),
        ("", "SELECT k, quantile_disc(v, 0 ORDER BY v DESC) FROM t GROUP BY k", "quantile_disc"),
        ("", "SELECT k, max([v]) FROM t GROUP BY k", "rank"),
        ("", "SELECT DISTINCT to_days(v::INT) FROM t", "INTERVAL"),
        ("", "SELECT DISTINCT union_value(a := v) FROM t", "UNION"),
        (
            "keyfold_forced = false",
            "SELECT count(*) FROM (SELECT DISTINCT k FROM t LIMIT 3)",
            "LIMIT",
        ),
        (
            "",
            "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r "
            "JOIN (SELECT DISTINCT k FROM t) ON k = n WHERE n < 5) FROM r",
            "recursive",
        ),
    ],
)
def test_it_says_why_it_leaves_an_operator(connection, setting, query, reason):
    if setting:
        connection.execute(f"SET {setting}")
    connection.execute(query).fetchall()
    assert any(reason in (why or "") for _, _, why in decisions(connection))
    assert OPERATOR not in plan(connection, query)


def test_collations_give_duckdbs_groups(connection):
    cased = "(SELECT ['a', 'A', 'B'][i % 3 + 1] COLLATE NOCASE s, k FROM t)"
    check_same(connection, f"SELECT lower(s), count(*) FROM {cased} GROUP BY s")
    check_same(connection, f"SELECT k, lower(min(s)), count(DISTINCT s) FROM {cased} GROUP BY k")


@pytest.mark.parametrize(
    "large", [f"{2**127 - 1}::HUGEINT - v", f"if(i < 2000, '{6 * 10**37}', '0')::DECIMAL(38, 0)"]
)
def test_a_sum_overflows_as_duckdbs_does(connection, large):
    for is_enabled in (False, True):
        connection.execute(f"SET keyfold_enabled = {is_enabled}")
        with pytest.raises(duckdb.OutOfRangeException, match="Overflow"):
            connection.execute(f"SELECT k, sum({large}) FROM t GROUP BY k").fetchall()


def test_other_errors_are_duckdbs(connection):
    with pytest.raises(duckdb.ConversionException):
        connection.execute("SELECT k, sum(code::INT) FROM t GROUP BY k").fetchall()
    with pytest.raises(duckdb.BinderException, match="own use"):
        connection.execute("SELECT __keyfold_distinct(k) FROM t")


def test_a_prepared_statement_runs_again(connection):
    connection.execute("PREPARE p AS SELECT count(*) FROM (SELECT DISTINCT k % $1 FROM t)")
    assert [connection.execute(f"EXECUTE p({n})").fetchone()[0] for n in (3, 3, 8)] == [3, 3, 8]


def test_a_device_can_be_chosen(connection):
    with pytest.raises(duckdb.InvalidInputException, match="keyfold_device"):
        connection.execute("SET keyfold_device = 'abacus:0'")
    connection.execute("SET keyfold_device = 'opencl:0'")
    query = "SELECT text, sum(v), min(price) FROM t WHERE i % 5 > 0 GROUP BY text"
    assert check_same(connection, query) == []
    (details,) = operators(connection, query, "EXPLAIN (ANALYZE, FORMAT json)")
    assert details["Rows by device"] == "opencl:0: 320000"
    (reason,) = check_same(connection, "SELECT k, median(v) FROM t GROUP BY k")
    assert "quantile" in reason


def test_connecting_lets_no_other_unsigned_extension_in(tmp_path):
    locked = {"enable_external_access": False, "lock_configuration": True}
    path = tmp_path / "shared.duckdb"
    with connect(path, **locked) as first, connect(path, **locked) as second:
        settings = (
            "current_setting('allow_unsigned_extensions'), current_setting('lock_configuration')"
        )
        assert first.execute(f"SELECT {settings}").fetchone() == (False, True)
        assert OPERATOR in plan(second, "SELECT DISTINCT i % 3 FROM range(9) r(i)")


def test_connecting_takes_settings_as_duckdb_does(tmp_path):
    path = tmp_path / "shared.duckdb"
    with connect(path, KEYFOLD_DEVICE="cpu", allow_unsigned_extensions="false") as first:
        assert first.execute("SELECT current_setting('keyfold_device')").fetchone() == ("cpu",)
        with pytest.raises(duckdb.ConnectionException, match="enable_external_access"):
            connect(path, enable_external_access=False)


def test_another_duckdb_is_refused_at_import():
    script = "import duckdb; duckdb.__version__ = '2.1.0'; import keyfold_duckdb"
    folder = keyfold_duckdb.__path__[0] + "/.."
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True
    )
    assert "ImportError: keyfold_duckdb works only with DuckDB 2.0.1, but 2.1.0" in done.stderr


def test_the_benchmark_runs_and_its_answers_agree(capsys):
    assert inside_duckdb.main(["h2o", "drawn", "interrupt", "--size=tiny", "--seconds=0"]) == 0
    assert capsys.readouterr().out.count("geometric mean") == 2
