"""The form in which ClickHouse gets its input."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pyarrow as pa
import pytest

from bench.workload import Case, each


def load_and_sum(table):
    # Imported here, since chDB stays out of the process that runs the other tests.
    from bench.systems import clickhouse

    system = clickhouse.Driver(table, threads=1)
    (call,) = system.prepare(Case("sum", ["k"], each("sum", "v"))).values()
    return clickhouse._loaded_type(table["k"]), system.to_arrow(call()).to_pydict()


@pytest.mark.parametrize(("labels", "decoded"), [(3, False), (2**15, True)])
def test_a_dictionary_is_decoded_only_if_no_enum_holds_it(labels, decoded):
    names = [f"n{index}" for index in range(labels)]
    keys = pa.DictionaryArray.from_arrays(pa.array([2, 0, None, 2], pa.int32()), names)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        done = process.submit(load_and_sum, pa.table({"k": keys, "v": [1, 2, 4, 8]}))
    loaded, result = done.result()
    assert loaded == (pa.string() if decoded else keys.type)
    assert dict(zip(*result.values(), strict=True)) == {"n2": 9, "n0": 2, None: 4}
