"""Input as a mapping of arrays, and results as arrays on a GPU."""

import datetime as dt
import gc
import os
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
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


class OnlyDLPack:
    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


DAY, TIME, SPAN = dt.date(1969, 2, 3), dt.datetime(2024, 1, 2, 3, 4), dt.timedelta(hours=-5)


@pytest.mark.parametrize(
    ("column", "values"),
    [
        *(
            (values, values)
            for values in (
                [True, None, False, True] * 3,
                [2**53 + 1, None, -1],
                [1, 0.5, None],
                ["größe", "", None],
                [b"\xff", b"", None],
                [DAY, None],
                [TIME, None],
                [SPAN, None],
                [None, None],
                [],
            )
        ),
        ([np.True_, False], [True, False]),
        (range(3), [0, 1, 2]),
        (np.arange(6)[::-2], [5, 3, 1]),
        (np.array([1, 2], ">i4"), [1, 2]),
        (np.array([0.5], "f2"), [0.5]),
        (np.array([], "i8"), []),
        (np.ma.masked_equal(KEYS, 1), [None, 2, None, 2]),
        (np.array(["a", "bc"]), ["a", "bc"]),
        (np.array(["a", None], object), ["a", None]),
        (np.array([DAY, None], "M8[D]"), [DAY, None]),
        (np.array([TIME, None], "M8[m]"), [TIME, None]),
        (np.array([SPAN, None], "m8[ms]"), [SPAN, None]),
        (OnlyDLPack(KEYS), [1, 2, 1, 2]),
        (pa.array([1, None, 3]).slice(1), [None, 3]),
        (pd.Series([0.5, np.nan], index=[1, 0]), [0.5, None]),
        (pd.Index(["a", "b"]), ["a", "b"]),
        (pd.Categorical(["a", None]), ["a", None]),
        (pl.Series("other name", ["a", None]), ["a", None]),
    ],
)
def test_takes_arrays_of_every_library_and_lists(column, values):
    result = kf.group_by({"row": range(len(values)), "v": column}, ["row", "v"], order_by="row")
    assert pa.table(result)["v"].to_pylist() == values


def test_host_arrays_that_have_only_dlpack_are_read_in_place():
    assert groups(kf.group_by({"k": OnlyDLPack(KEYS)}, "k", kf.count())) == {1: 2, 2: 2}
    with pytest.raises(kf.Error, match="'k' is not contiguous"):
        kf.group_by({"k": OnlyDLPack(KEYS[::2])}, "k")


def test_columns_may_be_cut_into_chunks_at_different_rows():
    texts = ["a", None, "b", "c", None, "d", "e"]
    nested = [[text] for text in texts]
    data = {
        "row": np.arange(7),
        "a": pa.chunked_array([texts[:2], [], texts[2:]]),
        "b": pl.concat([pl.Series(nested[:3]), pl.Series(nested[3:])], rechunk=False),
    }
    result = kf.group_by(data, list(data), keep_order=True)
    assert pa.table(result).to_pydict() == {"row": list(range(7)), "a": texts, "b": nested}


def test_lists_need_no_other_package_and_polars_needs_no_pyarrow(run_python):
    script = """
        import sys
        before = set(sys.modules)
        import keyfold as kf
        result = kf.group_by([{"k": ["a", "a"], "v": [1, 2]}], "k", kf.sum("v"))
        assert ">3</td>" in result._repr_html_()
        print(*{name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)

        sys.modules["pyarrow"] = None
        import polars as pl
        frame = pl.DataFrame({"k": ["a"]}, schema={"k": pl.Enum(["a"])})
        assert kf.group_by(frame.lazy(), "k").to_polars().equals(frame)
        assert kf.group_by(frame, "k")["k"].equals(frame["k"])
    """
    assert run_python(script) == "keyfold"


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
        (np.arange(3), "3 rows, but 'k' has 4"),
        (np.zeros((4, 2)), "2 dimensions"),
        (np.zeros(4, "c8"), "complex64; cast it"),
        ([1, 2, "late", None], "values of type int and str"),
        ([2**63] * 4, "cannot be read"),
        (["\ud800"] * 4, "cannot be read"),
        ([dt.datetime(2024, 1, 1, tzinfo=dt.UTC)] * 4, "time zones"),
    ],
)
def test_refuses_a_column_by_name(values, words):
    with pytest.raises(kf.Error, match=f"column 'v'.*{words}"):
        kf.group_by({"k": KEYS, "v": values}, "k", [kf.sum("v")])


def test_refuses_what_is_missing_or_no_array():
    with pytest.raises(kf.Error, match=r"unknown column 'v'.*'k'"):
        kf.group_by({"k": KEYS}, "v")
    with pytest.raises(kf.Error, match="no columns"):
        kf.group_by({}, [], [kf.count()])
    with pytest.raises(TypeError, match=r"column 'k' must be an array.* not str"):
        kf.group_by({"k": "ab"}, "k")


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
