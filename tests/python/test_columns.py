"""Input as a mapping of arrays, and results as arrays on a GPU."""

import gc
import os
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf

KEYS = np.array([1, 2, 1, 2])


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8", "?"])
def test_takes_each_type_of_dlpack(dtype):
    values = np.array([1, 0, 1, 1], dtype)
    result = kf.group_by({"k": KEYS, "v": values}, "k", [kf.sum("v")])
    assert groups(result) == {1: 2, 2: 1}
    keys = pa.table(kf.group_by({"v": values}, "v"))["v"].to_numpy()
    assert keys.dtype == ("i1" if dtype == "?" else dtype)


def test_reads_only_the_columns_of_the_query():
    frozen = KEYS.copy()
    frozen.flags.writeable = False
    data = {"k": frozen, "other": "no array", "keep": np.array([True, True, False, True])}
    assert groups(kf.group_by(data, "k", [kf.count(where="keep")])) == {1: 1, 2: 2}
    assert groups(kf.group_by_stream(data, [], [kf.count()]), 0) == {(): 4}


def test_lets_go_of_the_arrays():
    keys = np.arange(200_000)
    alive = weakref.ref(keys)
    result = kf.group_by({"k": keys}, "k")
    del keys
    gc.collect()
    assert alive() is None
    assert len(result) == 200_000


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.arange(8)[::2], "not contiguous"),
        (np.arange(3), "3 rows, but 'k' has 4"),
        (np.zeros((4, 2)), "2 dimensions"),
        (np.zeros(4, "f2"), "cast it"),
        (np.array(list("abcd")), "cannot be exported"),
        (np.ma.masked_equal(KEYS, 1), "mask"),
        (pa.array([1, None, 3, 4]), "cannot be exported"),
    ],
)
def test_refuses_a_column_by_name(values, words):
    with pytest.raises(kf.Error, match=f"column 'v'.*{words}"):
        kf.group_by({"k": KEYS, "v": values}, "k", [kf.sum("v")])


def test_refuses_what_is_missing_or_no_array():
    with pytest.raises(kf.Error, match=r"no column 'v'.*'k'"):
        kf.group_by({"k": KEYS}, "v")
    with pytest.raises(kf.Error, match="no columns"):
        kf.group_by({}, [], [kf.count()])
    with pytest.raises(TypeError, match=r"column 'k'.*__dlpack__"):
        kf.group_by({"k": [1, 2]}, "k")


def test_a_result_on_the_host_says_how_to_keep_it_on_a_gpu():
    with pytest.raises(kf.Error, match="result_on_device"):
        _ = kf.group_by({"k": KEYS}, "k").on_device


def test_a_result_stays_on_opencl_for_the_next_query():
    table = pa.table({"k": ["a", "b", "a"], "v": [1, None, 3]})
    aggregates = {"n": kf.count(), "total": kf.sum("v")}
    result = kf.group_by(table, "k", aggregates, device="opencl:0", result_on_device=True)
    assert groups(result) == {"a": (2, 4), "b": (1, None)}
    assert result.on_device.names == pa.schema(result.on_device).names == ["k", "n", "total"]
    assert result.on_device["n"].__dlpack_device__() == (4, 0)
    for name, words in (("k", "a type"), ("total", "nulls")):
        with pytest.raises(kf.Error, match=f"'{name}' has {words}"):
            result.on_device[name]
    with pytest.raises(KeyError):
        result.on_device["v"]

    again = kf.group_by(result.on_device, [], [kf.sum("n"), kf.max("k")])
    assert groups(again, 0) == {(): (3, "b")}
    assert again.stats.rows_by_device["opencl:0"] == 2


def test_cuda_arrays_on_the_stand_in_driver(stand_ins):
    """The driver must be the stand-in from the start, so these tests get their own process."""
    cases = Path(__file__).with_name("cuda_array_cases.py")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", cases],
        env=os.environ | {"LD_LIBRARY_PATH": str(stand_ins)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
