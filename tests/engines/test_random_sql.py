"""Seeded random queries over all of DuckDB's types."""

import os
import random

import duckdb
import pytest
from both import check_same, connect, own_answer

ROWS = 6000
SEEDS = range(int(os.environ.get("KEYFOLD_TEST_SQL_SEEDS", "12")))
QUERIES_OF_A_SEED = 40

# Columns with many values, beside the least, the greatest and the null of each of DuckDB's types.
ORDINARY = {
    "few": "(h % 7)::INTEGER",
    "many": "(h % 3000)::BIGINT * 1000003",
    "tiny": "(h % 100)::SMALLINT - 50",
    "huge": "(h % 50)::HUGEINT * 100000000000000000000",
    "price": "((h % 5000)::INTEGER / 100)::DECIMAL(9, 2)",
    "share": "((h % 90)::INTEGER / 10)::DECIMAL(3, 1)",
    "real": "(h % 200)::INTEGER / 8 - 3",
    "odd": "['nan', 'inf', '-inf', '0', '1.5'][(h % 5 + 1)::INTEGER]::DOUBLE",
    "flag": "h % 3 = 0",
    "letter": "chr((65 + h % 4)::INTEGER)",
    "word": "repeat('ab', (h % 11)::INTEGER) || (h % 3)",
    "cased": "['a', 'A', 'b'][(h % 3 + 1)::INTEGER] COLLATE NOCASE",
    "day": "DATE '2020-01-01' + (h % 40)::INTEGER",
    "span": "[INTERVAL 1 MONTH, INTERVAL 30 DAY, INTERVAL 1 DAY][(h % 3 + 1)::INTEGER]",
    "pair": "{'a': nullif(h % 3, 0), 'b': repeat('long text ', (h % 4)::INTEGER)}",
    "items": "list_transform(range((h % 4)::INTEGER), lambda i: nullif('item number ' || i, ''))",
}
NUMBERS = ["few", "many", "tiny", "huge", "price", "share", "real"]
OF_ANY = ["count", "min", "max", "first", "last", "any_value", "list", "histogram"]
OF_NUMBERS = ["sum", "avg", "stddev", "var_pop", "median", "bit_xor", "product"]


@pytest.fixture(scope="module")
def database():
    # On one thread DuckDB's own first rows and lists do not vary.
    with connect(threads=1) as connection:
        connection.execute("CREATE TABLE edges AS FROM test_all_types()")
        edges = connection.table("edges").columns
        columns = [
            f"(SELECT CASE WHEN h % 11 > 0 THEN {text} END FROM (SELECT hash(i, '{name}') // 3 h))"
            f' "{name}"'
            for name, text in ORDINARY.items()
        ]
        columns += [f'e{index % 4}."{name}" "{name}_"' for index, name in enumerate(edges)]
        joins = " ".join(f"JOIN edges e{e} ON e{e}.rowid = hash(i, {e}) % 3" for e in range(4))
        connection.execute(
            f"CREATE TABLE t AS SELECT i, {', '.join(columns)} FROM range({ROWS}) r(i) {joins}"
        )
        yield connection, [*ORDINARY, *(f"{name}_" for name in edges)]


def random_call(draw, column):
    number = f'"{draw.choice(NUMBERS)}"'
    order = f"ORDER BY {column()} {draw.choice(['', 'DESC', 'NULLS FIRST', 'DESC NULLS FIRST'])}, i"
    call = draw.choice(
        [
            "count(*)",
            f"{draw.choice(OF_ANY)}({column()})",
            f"{draw.choice(['min', 'max'])}({column()})",
            f"{draw.choice(OF_NUMBERS)}({number})",
            f"{draw.choice(['sum', 'avg'])}({column()})",
            f"{draw.choice(['sum', 'avg'])}(DISTINCT {number})",
            f"count(DISTINCT {column()})",
            f"{draw.choice(['first', 'last', 'any_value', 'list'])}({column()} {order})",
            f"{draw.choice(['arg_min', 'arg_max', 'arg_min_null'])}({column()}, {column()})",
            f"string_agg(word, '; ' {order})",
            "string_agg(DISTINCT letter, '-' ORDER BY letter)",
            f"quantile_disc({column()}, 0.56)",
            f"quantile_cont({number}, 0.3)",
            f"max({column()}, 3)",
            f"corr(real, {number})",
            f"{draw.choice(['bool_and', 'bool_or', 'count_if'])}(flag)",
        ]
    )
    return call + draw.choice(["", "", "", " FILTER (flag)", " FILTER (few > 9)"])


def random_query(draw, names):
    def column():
        return f'"{draw.choice(list(ORDINARY) if draw.random() < 0.5 else names)}"'

    keys = list(dict.fromkeys(column() for _ in range(draw.randint(1, 3))))
    listed = ", ".join(keys)
    source = draw.choice(["t", "t", "t WHERE i % 3 > 0", "t WHERE i % 2 = 2"])
    if draw.random() < 0.1:
        return f"SELECT DISTINCT {listed} FROM {source}"
    if draw.random() < 0.1:
        return f"SELECT DISTINCT ON ({listed}) {column()}, i FROM {source} ORDER BY tiny, i"
    calls = [random_call(draw, column) for _ in range(draw.randint(0, 3))]
    groups = draw.choice([listed, listed, listed, f"ROLLUP ({listed})", f"CUBE ({listed})"])
    if groups != listed:
        calls.append(f"grouping({listed})")
    having = draw.choice(["", "", "HAVING count(*) > 2", "HAVING max(price) < 49.5"])
    return f"SELECT {', '.join(keys + calls)} FROM {source} GROUP BY {groups} {having}"


def as_text(connection, query):
    """Python has no values for the ends of some types. Floats stay, for their last bits."""
    types = connection.sql(query).types
    columns = [
        f"#{place}" if str(kind) == "DOUBLE" else f"typeof(#{place}), #{place}::VARCHAR"
        for place, kind in enumerate(types, 1)
    ]
    return f"SELECT {', '.join(columns)} FROM ({query})"


@pytest.mark.parametrize("seed", SEEDS)
def test_random_queries_give_duckdbs_answers(database, seed):
    connection, names = database
    draw = random.Random(seed)
    taken = 0
    for _ in range(QUERIES_OF_A_SEED):
        try:
            query = as_text(connection, random_query(draw, names))
        except (duckdb.BinderException, duckdb.NotImplementedException):
            continue
        try:
            own_answer(connection, query)
        except duckdb.Error:
            continue  # A sum may overflow only on its way, which keyfold's does not notice.
        taken += not check_same(connection, query)
    assert taken >= QUERIES_OF_A_SEED / 3
