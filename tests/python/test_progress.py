"""Progress and Ctrl-C."""

import _thread
import functools
import operator
import re
import signal
import sys
import time
import weakref
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

import keyfold as kf
from keyfold._progress_bar import ProgressBar

# A little more than the library's interval between two reports.
INTERVAL = 0.06
BATCH = pa.record_batch({"k": np.arange(1000) % 9})
RUNS = [kf.group_by, kf.group_by_stream]


def slowly(batches=4):
    def generate():
        for _ in range(batches):
            time.sleep(INTERVAL)
            yield BATCH

    return pa.RecordBatchReader.from_batches(BATCH.schema, generate())


def long_stream(**options):
    """A stream with many intervals' worth of merging left."""
    table = pa.table({"k": np.arange(3_000_000) * 1_000_003})
    aggregates = {str(copy): kf.corr("k", "k") for copy in range(16)}
    return kf.group_by_stream(table, "k", aggregates, threads=1, **options)


@pytest.mark.parametrize("run", RUNS)
def test_a_function_is_told_the_rows_on_the_calling_thread(run):
    seen = []
    run(slowly(), "k", threads=1, progress=lambda now: seen.append((now.rows, _thread.get_ident())))
    rows, threads = zip(*seen, strict=True)
    assert list(rows) == sorted(rows)
    assert rows[0] < 4000 >= rows[-1]
    assert set(threads) == {_thread.get_ident()}


def test_a_stream_reports_its_merging_and_then_lets_go_of_the_function():
    seen = []

    def note(now):
        seen.append(now)

    stream, alive = long_stream(progress=note), weakref.ref(note)
    del note
    seen.clear()
    assert sum(map(len, stream)) == 3_000_000
    assert seen
    assert all(now.has_all_rows and now.rows == 3_000_000 for now in seen)
    assert seen[0].merged < 1
    assert repr(stream.progress) == "Progress(rows=3000000, has_all_rows=True, merged=1.00)"
    del stream
    assert alive() is None


@pytest.mark.parametrize("run", RUNS)
def test_what_the_function_raises_ends_the_call(run):
    with pytest.raises(ZeroDivisionError):
        run(slowly(10**6), "k", progress=lambda _: 1 / 0)


def test_another_reader_fails_and_what_the_function_raised_is_printed(monkeypatch):
    printed, divisor = [], [1]
    monkeypatch.setattr(sys, "unraisablehook", lambda event: printed.append(event.exc_type))
    stream = long_stream(progress=lambda _: 1 / divisor[0])
    divisor[0] = 0
    with pytest.raises(OSError, match="cancelled"):
        pa.table(stream)
    assert printed == [ZeroDivisionError]


@pytest.mark.parametrize("run", RUNS)
def test_the_bar_is_drawn_on_standard_error_and_wiped(run, capsys):
    assert len(pa.table(run(slowly(), "k", progress=True))) == 9
    out, err = capsys.readouterr()
    assert out == ""
    assert re.fullmatch(r"(\r(reading|merging) .*? rows *)+\r +\r", err)
    run(slowly(), "k", progress=False)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("table", [BATCH, BATCH.to_pandas()], ids=["pyarrow", "pandas"])
def test_the_bar_shows_the_share_of_a_table_and_of_the_merging(table, capsys):
    with ProgressBar(table) as bar:
        bar(SimpleNamespace(rows=500, has_all_rows=False))
        bar(SimpleNamespace(rows=1000, has_all_rows=True, merged=0.1))
    bar(SimpleNamespace(rows=1000, has_all_rows=True, merged=1))
    merging = "merging [###                           ]  10% 1,000 rows"
    assert capsys.readouterr().err.split("\r")[1:] == [
        "reading [###############               ]  50% 500 rows",
        merging,
        " " * len(merging),
        "",
    ]


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A process that was started in the background ignores SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def after_ctrl_c(*calls):
    """Makes the calls after Ctrl-C. No bytecode runs in between, so only keyfold can notice it."""
    list(map(operator.call, [_thread.interrupt_main, *calls]))


@pytest.mark.parametrize("run", ["group_by", "group_by_stream"])
def test_ctrl_c_stops_a_call_that_would_take_hours(run_python, run):
    script = f"""
        import os, signal, threading
        import pyarrow as pa, keyfold as kf

        signal.signal(signal.SIGINT, signal.default_int_handler)
        endless = pa.table([pa.Array.from_buffers(pa.null(), 2**50, [None])], ["k"])
        threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            kf.{run}(endless, "k", [kf.count()])
        except KeyboardInterrupt:
            print(len(kf.group_by(endless[:5], "k")))
    """
    assert run_python(script) == "1"


def test_ctrl_c_in_the_inputs_generator_is_no_io_error():
    def generate():
        yield BATCH
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        kf.group_by(pa.RecordBatchReader.from_batches(BATCH.schema, generate()), "k")


def test_ctrl_c_stops_iteration():
    stream = long_stream()
    batches = iter(stream)
    with pytest.raises(KeyboardInterrupt):
        after_ctrl_c(functools.partial(list, batches))
    with pytest.raises(kf.Error, match="cancelled"):
        next(batches)


def test_ctrl_c_stops_another_reader_and_is_not_lost():
    reader, errors = pa.RecordBatchReader.from_stream(long_stream()), []

    def read_and_carry_on():
        try:
            after_ctrl_c(reader.read_all)
        except OSError as error:
            errors.append(error)
        time.sleep(0)

    with pytest.raises(KeyboardInterrupt):
        read_and_carry_on()
    assert "cancelled" in str(errors[0])


def test_python_exits_cleanly_while_a_daemon_thread_reports(run_python):
    script = """
        import sys, threading, time
        import pyarrow as pa, keyfold as kf

        endless = pa.table([pa.Array.from_buffers(pa.null(), 2**50, [None])], ["k"])
        busy = threading.Event()
        class SlowExit:
            def __del__(self, sleep=time.sleep):
                sleep(0.2)

        sys.slow_exit = SlowExit()
        options = {"progress": lambda _: busy.set(), "threads": 1}
        threading.Thread(None, kf.group_by, None, (endless, "k"), options, daemon=True).start()
        print(busy.wait())
    """
    assert run_python(script) == "True"
