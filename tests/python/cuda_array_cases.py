"""Arrays in CUDA's memory. test_columns.py runs these on the stand-in driver, which does a stream's
work only when something waits for it."""

import ctypes
import gc
import sys
from types import SimpleNamespace

import pytest
from groups import groups
from manual import run_recipe

import keyfold as kf

CUDA = ctypes.CDLL("libcuda.so.1")
DEFAULT_STREAM = 1


def call(function, *arguments):
    words = [ctypes.c_uint64(each) if isinstance(each, int) else each for each in arguments]
    assert getattr(CUDA, function)(*words) == 0


def made_by(function, *arguments):
    made = ctypes.c_uint64()
    call(function, ctypes.byref(made), *arguments)
    return made.value


def enter(ordinal):
    call("cuInit", 0)
    call(
        "cuCtxPushCurrent_v2", made_by("cuDevicePrimaryCtxRetain", made_by("cuDeviceGet", ordinal))
    )


class Filled:
    """An array of int32 that is still being filled."""

    def __init__(self, value, rows=100, ordinal=0, **changes):
        enter(ordinal)
        stream = made_by("cuStreamCreate", 1) if "version" not in changes else DEFAULT_STREAM
        address = made_by("cuMemAlloc_v2", 4 * rows) if rows else 0
        if rows:
            call("cuMemsetD32Async", address, value, rows, stream)
        self.__cuda_array_interface__ = {
            "version": 3,
            "shape": (rows,),
            "typestr": "<i4",
            "data": (address, False),
            "stream": stream,
        } | changes


def total(keys, values, **options):
    return kf.group_by({"k": keys, "v": values}, "k", {"v": kf.sum("v")}, **options)


@pytest.mark.parametrize("ordinal", [0, 1])
def test_reads_in_place_after_each_columns_stream(ordinal):
    result = total(Filled(5, ordinal=ordinal), Filled(7, ordinal=ordinal, version=2, stream=None))
    assert groups(result) == {5: 700}
    assert result.stats.rows_by_device[f"cuda:{ordinal}"] == 100
    assert result.stats.counters["device_bytes_in"] < 1000


def test_a_results_columns_are_dlpack_input_and_outlive_it():
    first = total(Filled(5), Filled(7), result_on_device=True).on_device
    keys, values = first["k"], first["v"]
    del first
    gc.collect()
    assert keys.__dlpack_device__() == (2, 0)
    assert groups(total(keys, values)) == {5: 700}


def test_dlpack_is_given_the_stream_that_is_then_waited_for():
    column = total(Filled(5), Filled(7), result_on_device=True).on_device["k"]

    class Producer:
        def __dlpack_device__(self):
            return column.__dlpack_device__()

        def __dlpack__(self, stream):
            capsule = column.__dlpack__()
            pointer_of = ctypes.pythonapi.PyCapsule_GetPointer
            pointer_of.restype = ctypes.POINTER(ctypes.c_uint64)
            enter(0)
            call(
                "cuMemsetD32Async",
                pointer_of(ctypes.py_object(capsule), b"dltensor")[0],
                9,
                1,
                stream,
            )
            return capsule

    assert groups(kf.group_by({"k": Producer()}, "k", [kf.count()])) == {9: 1}


def test_the_recipe_for_gpu_arrays(monkeypatch):
    def asarray(host):
        enter(0)
        address, stream = made_by("cuMemAlloc_v2", host.nbytes), made_by("cuStreamCreate", 1)
        pinned = made_by("cuMemHostAlloc", host.nbytes, 0)
        ctypes.memmove(pinned, host.ctypes.data, host.nbytes)
        call("cuMemcpyHtoDAsync_v2", address, pinned, host.nbytes, stream)
        on_device = {"data": (address, False), "stream": stream}
        return SimpleNamespace(__cuda_array_interface__=host.__array_interface__ | on_device)

    cupy = SimpleNamespace(asarray=asarray, from_dlpack=lambda column: column)
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    found = run_recipe("GPU arrays")
    assert found["spent"].__dlpack_device__() == (2, 0)
    expected = found["visits"].groupby("visitor")["spent"].sum().to_dict()
    assert groups(total(found["visitors"], found["spent"])) == expected


def test_no_rows_give_an_empty_result_on_the_device():
    result = total(Filled(0, rows=0), Filled(0, rows=0), result_on_device=True)
    assert len(result) == 0
    assert result.on_device["v"].__dlpack_device__() == (2, 0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ordinal": 1}, "'v' is on another device than 'k'"),
        ({"data": (4096, False)}, "does not know it"),
        ({"mask": object()}, "'v' has a mask"),
        ({"strides": (8,)}, "'v' is not contiguous"),
        ({"shape": (10, 10)}, "'v' has 2 dimensions"),
        ({"typestr": "<M8[ns]"}, "'v' is no array of integers"),
        ({"typestr": ">i4"}, "'v' is no array of integers"),
        ({"typestr": "<i8"}, "'v'.*too short"),
    ],
)
def test_refuses_by_name(changes, words):
    with pytest.raises(kf.Error, match=words):
        total(Filled(5), Filled(7, **changes))
