from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest

import keyfold as kf

ROWS = pa.table({"k": [1, 1, 2, 3], "v": [10, 20, 30, 40]})


def totals(groups):
    return dict(zip(*pa.table(groups).to_pydict().values(), strict=True))


def test_threads_feed_one_aggregation():
    aggregation = kf.Aggregation(ROWS.schema, "k", {"total": kf.sum("v")}, threads=4)

    def feed(_):
        with aggregation.sink() as sink:
            sink.consume(ROWS)
            sink.consume(ROWS.to_batches()[0])

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(feed, range(4)))
    assert aggregation.stats.rows == aggregation.progress.rows == 32
    assert pa.schema(aggregation).names == ["k", "total"]
    assert totals(aggregation.finish()) == {1: 240, 2: 240, 3: 320}


def test_numbers_give_the_row_order():
    aggregation = kf.Aggregation(ROWS.schema, "k", [kf.first("v")])
    with aggregation.sink() as sink:
        sink.consume(ROWS[:1], 5)
        sink.consume(ROWS[1:], 4)
    assert totals(aggregation.finish())[1] == 20


def test_sorted_groups_are_ready_before_the_end():
    aggregation = kf.Aggregation(ROWS.schema, "k", [kf.sum("v")], sorted_input=True)
    with aggregation.sink() as sink:
        sink.consume(ROWS)
        assert totals(pa.record_batch(aggregation.take_ready())) == {1: 30, 2: 30}
        assert aggregation.take_ready() is None
    assert totals(aggregation.finish()) == {3: 40}


def test_a_partial_step_that_emits_early_reads_its_stream_lazily():
    def batches():
        for start in range(0, 3_000_000, 100_000):
            read.append(start)
            yield pa.record_batch({"k": pa.arange(start, start + 100_000)})

    read = []
    schema = pa.schema({"k": pa.int64()})
    options = {"step": "partial", "emit_early": True, "memory_limit": 16 << 20}
    reader = pa.RecordBatchReader.from_batches(schema, batches())
    states = kf.group_by_stream(reader, "k", [kf.count(), kf.max("k")], **options)
    rest = iter(states)
    first = len(next(rest))
    assert len(read) < 30
    assert first + sum(map(len, rest)) == 3_000_000
    assert states.stats.spilled_bytes == 0


def leave_by_an_error(aggregation):
    with pytest.raises(ZeroDivisionError), aggregation.sink():
        1 / 0  # noqa: B018


def give_another_schema(aggregation):
    with pytest.raises(kf.Error, match=r"column 1 .* 'v'"):
        aggregation.sink().consume(ROWS.cast(pa.schema({"k": pa.int64(), "v": pa.int32()})))


def give_a_failing_stream(aggregation):
    def batches():
        yield from ROWS.to_batches()
        raise OSError("the disk is gone")

    sink = aggregation.sink()
    with pytest.raises(kf.Error, match="the disk is gone"):
        sink.consume(pa.RecordBatchReader.from_batches(ROWS.schema, batches()))
    with pytest.raises(kf.Error, match="abandoned"):
        sink.close()


def drop_an_open_sink(aggregation):
    aggregation.sink().consume(ROWS)


@pytest.mark.parametrize(
    "mishap",
    [
        leave_by_an_error,
        give_another_schema,
        give_a_failing_stream,
        drop_an_open_sink,
        kf.Aggregation.cancel,
    ],
)
def test_no_answer_is_short_of_rows(mishap):
    aggregation = kf.Aggregation(ROWS.schema, "k", [kf.sum("v")])
    mishap(aggregation)
    with pytest.raises(kf.Error) as caught:
        aggregation.finish()
    assert caught.value.code == "cancelled"


def test_each_listed_function_has_a_builder():
    assert {"sum", "grouping"} <= set(kf.functions()) <= set(kf.__all__)
