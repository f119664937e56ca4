"""What comes back: `Result`, `ResultStream` and `Stats`."""

import time

import numpy as np
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf

GROUPS = 200_000  # More than one output batch holds.
PAIRS = pa.table({"k": np.arange(2 * GROUPS) // 2})
COUNTS = dict.fromkeys(range(GROUPS), 2)


def count_pairs(run):
    return run(PAIRS, "k", {"n": kf.count()})


def test_a_result_can_be_read_again_and_its_readers_outlive_it():
    result = count_pairs(kf.group_by)
    assert len(result) == GROUPS
    first, second = pa.table(result), pa.RecordBatchReader.from_stream(result)
    assert pa.schema(result) == first.schema
    del result
    assert groups(first) == groups(second) == COUNTS


def test_a_result_prints_as_a_short_table():
    table = pa.table({"city": ["Tromsø", "Tromsø"], "v": [40, 2]})
    text = str(kf.group_by(table, "city", {"total": kf.sum("v")}))
    assert text.index("city") < text.index("total") < text.index("Tromsø") < text.index("42")
    assert len(repr(count_pairs(kf.group_by)).splitlines()) < 20


def test_bytes_that_are_not_utf8_still_print():
    keys = pa.array([b"caf\xe9"]).view(pa.string())
    assert "caf" in str(kf.group_by(pa.table({"k": keys}), "k"))


def test_stats_tell_what_was_done():
    stats = count_pairs(kf.group_by).stats
    assert (stats.rows, stats.groups, stats.spilled_bytes) == (len(PAIRS), GROUPS, 0)
    assert stats.rows_by_device == {"cpu": len(PAIRS)}
    assert stats.strategy == "partitioned"
    assert stats.peak_memory > 0
    assert repr(stats).startswith(f"Stats(rows={len(PAIRS)}, groups={GROUPS}, strategy='part")


def test_a_stream_yields_batches_that_outlive_it():
    stream = count_pairs(kf.group_by_stream)
    schema = pa.schema(stream)
    assert stream.stats.groups == 0
    batches = list(stream)
    assert stream.stats.groups == sum(map(len, batches)) == GROUPS
    del stream
    assert len(batches) > 1
    assert pa.record_batch(batches[0]) == pa.record_batch(batches[0])
    table = pa.Table.from_batches(map(pa.record_batch, batches), schema)
    del batches
    assert groups(table) == COUNTS


@pytest.mark.parametrize("second", [pa.table, list])
@pytest.mark.parametrize("first", [pa.table, iter])
def test_a_stream_refuses_a_second_read(first, second):
    stream = count_pairs(kf.group_by_stream)
    first(stream)
    with pytest.raises(kf.Error, match="only once") as caught:
        second(stream)
    assert caught.value.code == "invalid_argument"


def test_an_error_in_merging_reaches_the_reader_of_a_stream():
    def overflowing():
        return kf.group_by_stream(pa.table({"v": [2**62] * 4}), [], {"total": kf.sum("v")})

    with pytest.raises(kf.Error, match="total") as caught:
        list(overflowing())
    assert caught.value.code == "overflow"
    with pytest.raises((pa.ArrowException, OSError), match="total"):
        pa.table(overflowing())


def test_a_token_cancels_a_stream_that_is_being_read():
    token = kf.CancelToken()
    batches = iter(kf.group_by_stream(PAIRS, "k", cancel=token))
    next(batches)
    assert not token.cancelled
    token.cancel()
    assert token.cancelled
    with pytest.raises(kf.Error) as caught:
        list(batches)
    assert caught.value.code == "cancelled"


@pytest.mark.parametrize("run", [kf.group_by, kf.group_by_stream])
def test_groups_can_be_grouped_again(run):
    assert groups(kf.group_by(count_pairs(run), "n", [kf.count()])) == {2: GROUPS}


def test_counters_say_which_path_the_rows_took_and_seconds_how_long():
    dense = pa.table({"k": [row % 7 for row in range(50_000)]})
    assert kf.group_by(dense, "k", threads=1).stats.counters["array_rows"] == 50_000

    start = time.perf_counter()
    stream = kf.group_by_stream(dense, "k", preaggregate="never")
    assert stream.stats.seconds["merge"] == 0
    assert sum(map(len, stream)) == 7
    stats, elapsed = stream.stats, time.perf_counter() - start
    assert stats.counters["partitioned_rows"] == 50_000
    assert "array_rows" not in stats.counters
    assert stats.seconds.keys() == {"input", "merge"}
    assert 0 < min(stats.seconds.values()) <= sum(stats.seconds.values()) <= elapsed


def test_the_reason_tells_of_the_groups_and_the_counters_of_a_distinct_count_too():
    table = pa.table({"k": [row % 7 for row in range(9000)], "v": range(9000)})
    stats = kf.group_by(
        table, "k", [kf.sum("v"), kf.count_distinct("v")], preaggregate="never"
    ).stats
    assert stats.counters["partitioned_rows"] == 2 * 9000
    reason = kf.group_by(table, "k", [kf.sum("v"), kf.count_distinct("v")]).stats.reason
    assert reason == kf.group_by(table, "k", [kf.sum("v")]).stats.reason
