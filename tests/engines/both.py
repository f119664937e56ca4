"""Runs a query with DuckDB's operator and with keyfold's."""

import keyfold_duckdb
from bench import tpc


def connect(database=":memory:", **config):
    return keyfold_duckdb.connect(database, config=tpc.OFFLINE | {"keyfold_forced": True} | config)


def decisions(connection):
    return connection.execute("FROM keyfold_decisions()").fetchall()


def answer(connection, query):
    """The types and the rows."""
    relation = connection.sql(query)
    return [str(kind) for kind in relation.types], relation.fetchall()


def own_answer(connection, query):
    connection.execute("SET keyfold_enabled = false")
    try:
        return answer(connection, query)
    finally:
        connection.execute("SET keyfold_enabled = true")


def check_same(connection, query, *, is_ordered=False):
    """Returns the reasons for which operators were left to DuckDB."""
    their_types, theirs = own_answer(connection, query)
    types, ours = answer(connection, query)
    assert types == their_types, query
    if not is_ordered:
        ours, theirs = tpc.in_any_order(ours), tpc.in_any_order(theirs)
    assert len(ours) == len(theirs), query
    for our_row, their_row in zip(ours, theirs, strict=True):
        assert tpc.are_same(our_row, their_row), f"{query}\n{our_row}\n{their_row}"
    return [reason for _, _, reason in decisions(connection) if reason]


def plan(connection, query, kind="EXPLAIN (FORMAT json)"):
    return connection.execute(f"{kind} {query}").fetchall()[0][1]
