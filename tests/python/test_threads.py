"""Life beside Python's threads, `fork` and exit."""

import sys
import threading
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

import keyfold as kf


@pytest.fixture
def no_forced_switches():
    """Another thread then runs only when this one lets go of the GIL."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.usefixtures("no_forced_switches")
@pytest.mark.parametrize("run", [kf.group_by, kf.group_by_stream])
def test_another_thread_runs_during_a_call_and_can_cancel_it(run):
    ten_billion_rows = pa.Table.from_batches([pa.record_batch({"k": np.arange(10**6) % 9})] * 10**4)
    capsule = ten_billion_rows.__arrow_c_stream__()
    called, token = threading.Event(), kf.CancelToken()

    def export():
        called.set()
        return capsule

    canceller = threading.Thread(target=lambda: called.wait() and token.cancel(), daemon=True)
    canceller.start()
    with pytest.raises(kf.Error) as caught:
        run(SimpleNamespace(__arrow_c_stream__=export), "k", [kf.count()], cancel=token)
    canceller.join()
    assert caught.value.code == "cancelled"


def test_generators_are_grouped_from_several_threads(run_python):
    script = """
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np, pyarrow as pa, keyfold as kf

        def count_groups(groups):
            batches = (pa.record_batch({"k": np.arange(70_000) % groups}) for _ in range(40))
            reader = pa.RecordBatchReader.from_batches(pa.schema({"k": pa.int64()}), batches)
            result = kf.group_by(reader, "k", {"n": kf.count()}, threads=2)
            assert sum(pa.table(result)["n"].to_pylist()) == 40 * 70_000
            return len(result)

        with ThreadPoolExecutor(6) as pool:
            print(list(pool.map(count_groups, [1, 10, 1000, 50_000] * 3)))
    """
    assert run_python(script) == str([1, 10, 1000, 50_000] * 3)


def test_a_forked_child_can_group(run_python):
    script = """
        import os, signal
        import numpy as np, pyarrow as pa, keyfold as kf

        table = pa.table({"k": np.arange(2_000_000) // 2 * 7919})
        def count_groups():
            print(len(kf.group_by(table, "k", [kf.count()], threads=2)), flush=True)

        count_groups()
        if os.fork() == 0:
            signal.alarm(100)  # A child that hangs must not outlive the test.
            count_groups()
        else:
            assert os.wait()[1] == 0
            count_groups()
    """
    assert run_python(script).split() == ["1000000"] * 3


def test_python_exits_cleanly_while_a_daemon_thread_groups(run_python):
    script = """
        import threading
        import pyarrow as pa, keyfold as kf

        data = kf.group_by(pa.table({"k": range(200_000)}), "k")
        busy = threading.Event()
        def group_for_ever():
            while True:
                kf.group_by(data, "k", threads=2)
                busy.set()

        threading.Thread(target=group_for_ever, daemon=True).start()
        print(busy.wait())
    """
    assert run_python(script) == "True"


@pytest.mark.parametrize("pause", ["pass", "time.sleep(0.002)"])
@pytest.mark.parametrize("threads", [1, 2])
def test_python_exits_cleanly_while_a_daemon_thread_groups_a_generator(run_python, pause, threads):
    script = f"""
        import threading, time
        import numpy as np, pyarrow as pa, keyfold as kf

        busy = threading.Event()
        def batches():
            for index in range(10**9):
                yield pa.record_batch({{"k": np.arange(70_000) * 7919}})
                {pause}
                if index == 20:
                    busy.set()

        def group():
            reader = pa.RecordBatchReader.from_batches(pa.schema({{"k": pa.int64()}}), batches())
            kf.group_by(reader, "k", threads={threads})

        class SlowToGo:
            def __del__(self, sleep=time.sleep):
                sleep(0.05)

        lingering = SlowToGo()
        threading.Thread(target=group, daemon=True).start()
        print(busy.wait())
    """
    assert run_python(script) == "True"


def test_each_process_has_its_own_hash(run_python):
    script = """
        import pyarrow as pa, keyfold as kf

        keys = pa.table({"k": [n * 0x9E3779B97F4A7C1 % 2**63 for n in range(100_000)]})
        result = kf.group_by(keys, "k", threads=1, preaggregate="never")
        print(pa.table(result)["k"][:20].to_pylist())
    """
    assert run_python(script) != run_python(script)


def test_an_exit_handler_may_wait_for_a_daemon_threads_query(run_python):
    script = """
        import atexit, threading, time

        @atexit.register
        def finish():
            before, deadline = reads, time.monotonic() + 2
            while reads < before + 3 and time.monotonic() < deadline:
                time.sleep(0.001)
            print(reads >= before + 3)
            exiting.set()
            thread.join()

        import pyarrow as pa, keyfold as kf

        busy, exiting = threading.Event(), threading.Event()
        reads = 0
        def batches():
            global reads
            while not exiting.wait(0.001):
                reads += 1
                yield pa.record_batch({"k": [1, 2]})
                busy.set()

        reader = pa.RecordBatchReader.from_batches(pa.schema({"k": pa.int64()}), batches())
        thread = threading.Thread(target=lambda: print(len(kf.group_by(reader, "k"))), daemon=True)
        thread.start()
        busy.wait()
    """
    assert run_python(script).split() == ["True", "2"]
