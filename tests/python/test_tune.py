"""Tuning from Python. Each script is a process of its own, in which PoCL has one group size."""

import pytest
from public_data import files

import keyfold as kf

QUERY = """
    import keyfold as kf, pyarrow as pa
    table = pa.concat_tables([pa.table({"k": list(range(1000)) * 10})] * 200)
    def timed_blocks(**options):
        result = kf.group_by(table, "k", [kf.count()], device="opencl:0", **options)
        assert set(pa.table(result)["count()"].to_pylist()) == {2000}
        return result.stats.tuning_blocks
"""


@pytest.fixture(autouse=True)
def one_group_size(monkeypatch):
    monkeypatch.setenv("POCL_MAX_WORK_GROUP_SIZE", "1")


def test_a_second_process_uses_what_queries_found(run_python):
    first = """
    print(timed_blocks(autotune=False), timed_blocks(threads=1) > 0)
    while timed_blocks(threads=1): pass
    """
    assert run_python(QUERY + first) == "0 True"
    assert run_python(QUERY + "    print(timed_blocks(threads=1))") == "0"
    [winner] = kf.cached_tunings()
    assert (winner.shape, winner.groups, winner.gain) == ("key8 count", 1024, 0)
    assert kf.clear_tunings() == 1


def test_ctrl_c_stops_tuning_and_keeps_what_was_finished(run_python):
    script = """
    import signal
    signal.signal(signal.SIGINT, signal.default_int_handler)
    def interrupt(progress):
        if (progress.done, progress.total) == (1, 2):
            signal.raise_signal(signal.SIGINT)
    try:
        kf.tune(device="opencl:0", groups=[1000, 4], shape="count", progress=interrupt)
    except KeyboardInterrupt:
        [kept] = kf.tune(device="opencl:0", groups=1000, shape="count")
        print(kept.points_measured, kept.gain >= 1, len(kf.cached_tunings()), timed_blocks())
    """
    assert run_python(QUERY + script) == "0 True 1 0"


def test_a_replay_gives_the_winner_and_the_path():
    result = kf.replay_tuning(*files("landscapes", "k40m.shared.json"))
    assert (result.device, result.strategy, result.group_size) == ("K40m", "shared", 16)
    path = sorted((point for point in result.sweep.points if point.step), key=lambda p: p.step)
    assert (len(path), path[0].group_size, path[0].ms) == (result.points_measured, 512, 1.1)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"groups": -1}, kf.Error, "groups is out of range"),
        ({"groups": 0}, kf.Error, "groups is 0"),
        ({"groups": [1.5]}, TypeError, "groups must be int"),
        ({"exhaustive": "yes"}, TypeError, "exhaustive must be bool"),
        ({"progress": 1}, TypeError, "progress must be callable"),
        ({"device": "opencl:0", "record": "file"}, kf.Error, "needs exhaustive"),
    ],
)
def test_wrong_arguments_are_refused(options, error, cause):
    with pytest.raises(error, match=cause):
        kf.tune(**options)
