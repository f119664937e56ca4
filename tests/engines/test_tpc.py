import pytest
from both import check_same, connect, decisions

from bench import tpc

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("suite", "scale", "count"), [("tpch", 0.05, 22), ("tpcds", 0.2, 99)])
def test_all_queries_give_duckdbs_answers(suite, scale, count):
    queries = tpc.queries(suite)
    assert len(queries) == count
    taken = []
    with connect() as connection:
        tpc.load(connection, suite, scale)
        for query in queries.values():
            with connection.cursor() as cursor:
                check_same(cursor, query)
                taken += [is_replaced for _, is_replaced, _ in decisions(cursor)]
    print(f"{suite}: keyfold took {sum(taken)} of {len(taken)} operators")
    assert sum(taken) >= 0.9 * len(taken) > 0
