"""The keyword options of `group_by`, and their way into the library."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Protocol, SupportsIndex, TypedDict

from keyfold import _native
from keyfold._aggregates import Aggregate
from keyfold._error import Error, wrong_type
from keyfold._memory import MemoryPool, Size, to_bytes
from keyfold._order import Order


class ArrowSchema(Protocol):
    def __arrow_c_schema__(self) -> object: ...


class Options(TypedDict, total=False):
    """None leaves an option at its default."""

    having: Iterable[tuple[str, str, object]] | None
    order_by: Order
    limit: int | None
    keep_order: bool | None
    device: str | list[str] | tuple[str, ...] | None
    strategy: str | None
    updates: str | None
    preaggregate: str | None
    threads: int | None
    memory_limit: Size | None
    memory_pool: MemoryPool | None
    spill_dir: str | os.PathLike[str] | None
    device_memory_limit: Size | None
    groups_per_unit: int | None
    group_size: int | None
    autotune: bool | None
    profile: bool | None
    result_on_device: bool | None
    stable_dictionaries: bool | None
    sorted_input: bool | None
    part: int | None
    emit_early: bool | None
    batch_rows: int | None
    non_null_counts: bool | None
    create_spill_dir: bool | None
    reproducible: bool | None
    step: str | None
    input_schema: ArrowSchema | None
    expected_groups: int | None
    cancel: _native.CancelToken | None
    progress: bool | Callable[[_native.Progress], object] | None


# These belong to the query.
CLAUSES = ("having", "order_by", "limit", "keep_order")

_SIZES = ("memory_limit", "device_memory_limit")

# The arguments of `groupby` in pandas and of `group_by` in Polars.
_FOREIGN_OPTIONS = {
    "sort": "the groups are sorted only if you pass order_by",
    "maintain_order": "pass keep_order",
    "dropna": "rows with a null key always form a group, which you can drop from the result",
    "as_index": "the keys are always columns of the result",
    "observed": "only the keys that occur in the data form groups",
}

_TYPES: dict[str, type] = {
    "device": str,
    "strategy": str,
    "updates": str,
    "preaggregate": str,
    "threads": int,
    "memory_limit": int,
    "memory_pool": MemoryPool,
    "spill_dir": os.PathLike,
    "device_memory_limit": int,
    "groups_per_unit": int,
    "group_size": int,
    "autotune": bool,
    "profile": bool,
    "result_on_device": bool,
    "stable_dictionaries": bool,
    "sorted_input": bool,
    "part": int,
    "emit_early": bool,
    "batch_rows": int,
    "non_null_counts": bool,
    "create_spill_dir": bool,
    "reproducible": bool,
    "step": str,
    "input_schema": object,  # The extension checks it.
    "expected_groups": int,
    "cancel": _native.CancelToken,
    "progress": bool,
}


def to_native(given: Mapping[str, object], data: object = None) -> _native.Options:
    """Check the options' names and types. The library checks their values."""
    options = _native.Options()
    # A table of pyarrow's owns the very buffers that it exports, for as long as the call lasts.
    options.stable_dictionaries = type(data) is getattr(sys.modules.get("pyarrow"), "Table", None)
    for name, value in given.items():
        if name in CLAUSES:
            continue
        if name not in _TYPES:
            raise TypeError(f"unknown option {name!r}; {_advice(name, value)}")
        if value is not None:
            set_option(options, name, checked(name, value, _TYPES[name]))
    return options


def _advice(name: str, value: object) -> str:
    """What to write in the place of an unknown option."""
    if isinstance(value, Aggregate):
        return f"pass aggregates as a dict, such as {{{name!r}: {value!r}}}"
    return _FOREIGN_OPTIONS.get(name) or "the options are " + ", ".join([*_TYPES, *CLAUSES])


def takes_states(options: Options) -> bool:
    """Whether the step's input is partial states, and not rows."""
    return options.get("step") in ("merge", "final")


def set_option(options: object, name: str, value: object) -> None:
    """Set a field of the extension, which refuses a number that does not fit it."""
    try:
        setattr(options, name, value)
    except TypeError:
        raise Error("invalid_argument", f"{name} is out of range: {value!r}") from None


def checked(name: str, value: object, expected: type) -> object:
    """An option's value as the `expected` type."""
    if type(value) is expected:
        return value
    if name == "device" and isinstance(value, list | tuple):
        if not value:
            raise Error("invalid_argument", "device must list at least one device")
        return ",".join(str(checked(name, device, str)) for device in value)
    if name == "progress":
        if callable(value):
            return value
        raise wrong_type(name, "bool or callable", value)
    if name in _SIZES and isinstance(value, str):
        return to_bytes(name, value)
    if expected is os.PathLike:
        if isinstance(value, str | os.PathLike):
            return value
        raise wrong_type(name, "str or os.PathLike", value)
    if expected is int and isinstance(value, SupportsIndex) and not isinstance(value, bool):
        return value.__index__()
    if expected is not int and isinstance(value, expected):
        return value
    wanted = "int or a size such as '1GB'" if name in _SIZES else expected.__name__
    raise wrong_type(name, wanted, value)
