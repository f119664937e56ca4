"""What the operating system says about this machine and this process. Complete only on Linux."""

import contextlib
import ctypes
import gc
import os
import platform
import re
from pathlib import Path

import pyarrow as pa


def usable_cpus() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def confine_to(threads: int) -> None:
    """Gives this process `threads` CPUs, so that no system gains from background threads."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, usable_cpus()[:threads])
    os.environ["POLARS_MAX_THREADS"] = os.environ["TOKIO_WORKER_THREADS"] = str(threads)


def describe() -> str:
    processor = _field("/proc/cpuinfo", "model name") or platform.machine()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return f"{processor}, {len(usable_cpus())} CPUs, {memory:.0f} GiB, {platform.system()}"


class MemoryGrowth:
    """How far the resident size of this process has risen since this object was made."""

    def __init__(self) -> None:
        # Free memory that an allocator still holds would hide as much growth.
        gc.collect()
        pa.default_memory_pool().release_unused()
        with contextlib.suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
        self._start = None
        with contextlib.suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
            self._start = self._high_water()

    def peak_bytes(self) -> int | None:
        return None if self._start is None else max(0, self._high_water() - self._start)

    @staticmethod
    def _high_water() -> int:
        return int(_field("/proc/self/status", "VmHWM").removesuffix("kB")) * 1024


def _field(path: str, name: str) -> str:
    """The value in the first line `name: value` of a file, or nothing."""
    with contextlib.suppress(OSError):
        if match := re.search(rf"^{name}\s*:\s*(.*)$", Path(path).read_text(), re.MULTILINE):
            return match[1]
    return ""
