"""Columns that have DLPack or `__cuda_array_interface__`, as the arrays on a GPU do."""

from collections.abc import Iterable
from typing import Any

from keyfold import _native
from keyfold._error import Error, wrong_type

_CPU = 1  # DLPack's device type.
# By DLPack's device type, the stream that the producer is asked to make wait for its own work: the
# default stream of CUDA (2 and 13) and of ROCm (10).
_DEFAULT_STREAMS = {2: 1, 13: 1, 10: 0}
# DLPack's code for each kind of NumPy's, and for all other kinds.
_TYPE_CODES = {"i": 0, "u": 1, "f": 2, "b": 6}
_OPAQUE = 3


def is_device_array(column: Any) -> bool:
    if hasattr(column, "__dlpack_device__") and not hasattr(column, "__arrow_c_array__"):
        return bool(column.__dlpack_device__()[0] != _CPU)
    return hasattr(column, "__cuda_array_interface__")


def to_batch(columns: Iterable[tuple[str, Any]]) -> _native.Columns:
    """One batch of named arrays, which must all be on one device."""
    batch = _native.Columns()
    for name, column in columns:
        _add(batch, name, column)
    return batch


def _add(batch: _native.Columns, name: str, column: Any) -> None:
    # A masked array of NumPy's exports its values, and leaves the mask behind.
    if hasattr(column, "fill_value") and hasattr(column, "mask"):
        raise _has_mask(name)
    if hasattr(column, "__dlpack__"):
        _add_dlpack(batch, name, column)
    elif hasattr(column, "__cuda_array_interface__"):
        _add_cuda_array(batch, name, column)
    else:
        expected = "an array with __dlpack__ or __cuda_array_interface__"
        raise wrong_type(f"column {name!r}", expected, column)


def _add_dlpack(batch: _native.Columns, name: str, column: Any) -> None:
    try:
        stream = _DEFAULT_STREAMS.get(column.__dlpack_device__()[0])
        try:
            capsule = column.__dlpack__(stream=stream, max_version=(1, 0))
        except TypeError:  # As DLPack prescribes for a producer from before its version 1.
            capsule = column.__dlpack__(stream=stream)
    except (BufferError, TypeError) as error:
        raise Error("unsupported", f"column {name!r} cannot be exported: {error}") from error
    batch.add_dlpack(name, capsule, stream)


def _add_cuda_array(batch: _native.Columns, name: str, column: Any) -> None:
    interface = column.__cuda_array_interface__
    if interface.get("mask") is not None:
        raise _has_mask(name)
    shape, typestr = interface["shape"], interface["typestr"]
    if len(shape) != 1:
        raise Error("invalid_argument", f"column {name!r} has {len(shape)} dimensions, not 1")
    code = _OPAQUE if typestr[0] == ">" else _TYPE_CODES.get(typestr[1], _OPAQUE)
    width = 1 if code == _OPAQUE else int(typestr[2:])
    (stride,) = interface.get("strides") or (width,)
    # Before its version 3 the interface named no stream, and producers used the default one.
    stream = interface.get("stream") if interface["version"] >= 3 else 1
    address = interface["data"][0] or 0
    step = 1 if stride == width else 0
    batch.add_cuda_array(name, column, address, shape[0], step, code, 8 * width, stream)


def _has_mask(name: str) -> Error:
    return Error(
        "unsupported", f"column {name!r} has a mask; pass columns that have nulls as Arrow data"
    )
