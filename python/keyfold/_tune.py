"""Tuning GPUs ahead of time."""

import os
from collections.abc import Callable, Iterable
from typing import SupportsIndex

from keyfold import _native
from keyfold._error import wrong_type
from keyfold._options import checked, set_option


def tune(
    *,
    device: str | None = None,
    groups: SupportsIndex | Iterable[SupportsIndex] | None = None,
    shape: str | None = None,
    exhaustive: bool = False,
    record: str | os.PathLike[str] | None = None,
    progress: Callable[[_native.TuneProgress], object] | None = None,
    cancel: _native.CancelToken | None = None,
) -> list[_native.TuneResult]:
    """Find, check and keep the fastest configuration of each case that the cache lacks.

    Each winner is kept as soon as it is found, so Ctrl-C loses only the case in hand.

    Args:
        device: A GPU's id from `devices()`; by default every GPU.
        groups: One number of groups or several; by default a range from 1 to 2**20.
        shape: "sum", "count", "mean" or "text"; by default all.
        exhaustive: Also time every configuration, and fill each result's `sweep`.
        record: A file for the sweep of one device and one number of groups.
        progress: Called between samples. What it raises ends the call.
        cancel: A `CancelToken` with which another thread can stop the call.

    Raises:
        Error: There is no such GPU, its answer is wrong, or a file cannot be written.
        TypeError: An argument has the wrong type.
    """
    if progress is not None and not callable(progress):
        raise wrong_type("progress", "callable", progress)
    options = _native.TuneOptions()
    for name, value, expected in [
        ("device", device, str),
        ("shape", shape, str),
        ("exhaustive", exhaustive, bool),
        ("record", None if record is None else os.fspath(record), str),
        ("cancel", cancel, _native.CancelToken),
    ]:
        if value is not None:
            set_option(options, name, checked(name, value, expected))
    if groups is not None:
        counts = groups if isinstance(groups, Iterable) else [groups]
        set_option(options, "groups", [checked("groups", count, int) for count in counts])
    return _native.tune(options, progress)


def replay_tuning(sweep_file: str | os.PathLike[str]) -> _native.TuneResult:
    """Run the search on a recorded sweep. It uses no device, and leaves the cache alone."""
    return _native.replay_tuning(os.fspath(sweep_file))
