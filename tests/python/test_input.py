"""Producers: the capsule protocols, generators, and when their memory is let go."""

import ctypes
import weakref
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf

BATCH = pa.record_batch({"k": pa.array(["a", "b", "a", "a"]).dictionary_encode()})
SCHEMA = pa.schema({"k": pa.int64()})


def exporting(method, exported):
    return SimpleNamespace(**{f"__arrow_c_{method}__": lambda: exported})


@pytest.mark.parametrize("data", [BATCH, BATCH.to_struct_array()], ids=["batch", "struct"])
def test_one_array_is_enough(data):
    only_array = exporting("array", data.slice(1).__arrow_c_array__())
    assert groups(kf.group_by(only_array, "k", [kf.count()])) == {"a": 2, "b": 1}


def test_one_device_array_is_enough():
    data = exporting("device_array", BATCH.slice(1).__arrow_c_device_array__())
    assert groups(kf.group_by(data, "k", [kf.count()])) == {"a": 2, "b": 1}
    with pytest.raises(kf.Error, match="already read"):
        kf.group_by(data, "k")


class DeviceStream:
    """Copies of `BATCH` by the device stream interface, which no library here exports."""

    NAME = b"arrow_device_array_stream"
    Getter = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
    Releaser = ctypes.CFUNCTYPE(None, ctypes.c_void_p)

    def __init__(self, batches):
        self.left, self.releases = batches, 0
        self.callbacks = self.Getter(self.get_schema), self.Getter(self.get_next)
        self.releaser = self.Releaser(self.release)
        get_schema, get_next, release = (
            ctypes.cast(callback, ctypes.c_void_p) for callback in (*self.callbacks, self.releaser)
        )
        cpu = 1
        self.struct = (ctypes.c_void_p * 6)(cpu, get_schema, get_next, None, release, None)

    def get_schema(self, _, out):
        BATCH.schema._export_to_c(out)
        return 0

    def get_next(self, _, out):
        self.left -= 1
        BATCH._export_to_c_device(out) if self.left >= 0 else ctypes.memset(out, 0, 80)
        return 0

    def release(self, _):
        self.releases += 1

    def __arrow_c_device_stream__(self):
        signature = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
        return signature(("PyCapsule_New", ctypes.pythonapi))(self.struct, self.NAME, None)


def test_a_device_stream_is_read_and_released():
    data = DeviceStream(5)
    assert groups(kf.group_by(data, "k", [kf.count()])) == {"a": 15, "b": 5}
    assert data.releases == 1


@pytest.mark.parametrize(
    "data",
    [
        exporting("device_stream", BATCH.__arrow_c_stream__()),
        exporting("device_array", BATCH.__arrow_c_array__()),
        exporting("stream", None),
        exporting("stream", BATCH.schema.__arrow_c_schema__()),
        exporting("array", BATCH.__arrow_c_array__()[1]),
        exporting("array", BATCH.__arrow_c_array__()[::-1]),
    ],
)
def test_a_wrong_capsule_is_refused(data):
    with pytest.raises(TypeError, match=r"data must export .*PyCapsule"):
        kf.group_by(data, "k")


def test_a_capsule_that_was_read_is_refused():
    data = exporting("stream", BATCH.__arrow_c_stream__())
    kf.group_by(data, "k")
    with pytest.raises(kf.Error, match="already read"):
        kf.group_by(data, "k")


def test_an_exception_in_exporting_passes_through():
    with pytest.raises(ZeroDivisionError):
        kf.group_by(SimpleNamespace(__arrow_c_stream__=lambda: 1 / 0), "k")


class Producer:
    """A generator of batches over NumPy arrays, whose release needs the GIL."""

    def __init__(self, batches, failure=None):
        self.arrays = []
        self.most_alive = 0
        self.reader = pa.RecordBatchReader.from_batches(SCHEMA, self._generate(batches, failure))

    def alive(self):
        return sum(array() is not None for array in self.arrays)

    def _generate(self, batches, failure):
        for _ in range(batches):
            self.most_alive = max(self.most_alive, self.alive())
            yield self._batch()
        if failure:
            raise failure

    def _batch(self):
        keys = np.arange(100_000) % 2
        self.arrays.append(weakref.ref(keys))
        return pa.record_batch([keys], SCHEMA)


@pytest.mark.parametrize("threads", [1, 2])
def test_batches_are_released_as_they_are_folded_in(threads):
    producer = Producer(200)
    stream = kf.group_by_stream(producer.reader, "k", [kf.count()], threads=threads)
    assert producer.alive() == 0
    assert producer.most_alive < 20
    assert groups(stream) == {0: 10**7, 1: 10**7}


@pytest.mark.parametrize("batches", [0, 20])
def test_an_exception_in_a_generator_is_an_io_error(batches):
    producer = Producer(batches, failure=ValueError("the tape snapped"))
    with pytest.raises(kf.Error, match="the tape snapped") as caught:
        kf.group_by(producer.reader, "k", threads=2)
    assert caught.value.code == "io"
    assert producer.alive() == 0


@pytest.mark.parametrize("method", ["stream", "array", "device_array"])
def test_input_is_released_when_the_query_is_refused(method):
    keys = np.arange(10)
    alive = weakref.ref(keys)
    data = exporting(method, getattr(pa.record_batch([keys], SCHEMA), f"__arrow_c_{method}__")())
    del keys
    assert alive() is not None
    with pytest.raises(kf.Error):
        kf.group_by(data, "missing")
    assert alive() is None


@pytest.mark.parametrize("kind", [pa.binary(), pa.large_binary(), pa.binary_view(), pa.binary(20)])
def test_a_dictionary_too_large_for_the_cache_is_read_by_few_rows(kind):
    entries = [b"%020d" % i for i in range(70_000)]
    indices = [0, 69_998, None, 35_000, 69_998]
    keys = pa.DictionaryArray.from_arrays(pa.array(indices), pa.array(entries, kind).slice(1))
    counts = groups(kf.group_by(pa.table({"k": keys}), "k", [kf.count()]))
    assert counts == {entries[1]: 1, entries[35_001]: 1, entries[69_999]: 2, None: 1}


def test_what_follows_a_string_in_its_view_is_no_part_of_it():
    views = b"".join(b"\2\0\0\0ab" + bytes([row] * 10) for row in range(101))
    keys = pa.Array.from_buffers(pa.binary_view(), 101, [None, pa.py_buffer(views)])
    assert groups(kf.group_by(pa.table({"k": keys}), "k", [kf.count()])) == {b"ab": 101}
