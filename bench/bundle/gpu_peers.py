"""A sum by an int64 key in PyTorch, CuPy and CUB."""

import ctypes
import importlib
import shutil
import subprocess
import tempfile
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.bundle.skipping import is_installed

Column = NDArray[np.int64]


class Peer(ABC):
    """One library on one device. Each method returns when the device has finished."""

    def __init__(self, ordinal: int) -> None:
        self._ordinal = ordinal

    @abstractmethod
    def upload(self, keys: Column, values: Column) -> None: ...

    @abstractmethod
    def group(self) -> None:
        """Sums the uploaded rows, and leaves the groups on the device."""

    @abstractmethod
    def download(self) -> tuple[Column, Column]:
        """The keys and their sums."""

    @abstractmethod
    def release(self) -> None:
        """Gives the device's memory back, for the next peer."""


class PyTorch(Peer):
    def __init__(self, ordinal: int) -> None:
        super().__init__(ordinal)
        self._torch = importlib.import_module("torch")
        self._device = f"cuda:{ordinal}"  # PyTorch calls an AMD GPU that too.

    def upload(self, keys: Column, values: Column) -> None:
        self._rows = [self._torch.from_numpy(column).to(self._device) for column in (keys, values)]
        self._torch.cuda.synchronize(self._device)

    def group(self) -> None:
        keys, values = self._rows
        distinct, ids = self._torch.unique(keys, sorted=False, return_inverse=True)
        self._groups = [distinct, self._torch.zeros_like(distinct).index_add_(0, ids, values)]
        self._torch.cuda.synchronize(self._device)

    def download(self) -> tuple[Column, Column]:
        keys, sums = (column.cpu().numpy() for column in self._groups)
        return keys, sums

    def release(self) -> None:
        self._rows = self._groups = []
        self._torch.cuda.empty_cache()


class KeyfoldOnTensors(PyTorch):
    """keyfold's whole call on PyTorch's tensors, with the groups left on the device."""

    def group(self) -> None:
        kf = importlib.import_module("keyfold")
        columns = dict(zip("kv", self._rows, strict=True))
        result = kf.group_by(columns, "k", {"v": kf.sum("v")}, result_on_device=True)
        self._groups = [self._torch.from_dlpack(result.on_device[name]) for name in columns]


class CuPy(Peer):
    def __init__(self, ordinal: int) -> None:
        super().__init__(ordinal)
        self._cupy = importlib.import_module("cupy")
        self._device = self._cupy.cuda.Device(ordinal)

    def upload(self, keys: Column, values: Column) -> None:
        self._device.use()
        self._rows = [self._cupy.asarray(column) for column in (keys, values)]
        self._device.synchronize()

    def group(self) -> None:
        keys, values = self._rows
        distinct, ids = self._cupy.unique(keys, return_inverse=True)
        sums = self._cupy.zeros_like(distinct)
        # Every version adds unsigned words atomically, and their bits are those of the signed sum.
        self._cupy.add.at(sums.view(np.uint64), ids, values.view(np.uint64))
        self._groups = [distinct, sums]
        self._device.synchronize()

    def download(self) -> tuple[Column, Column]:
        keys, sums = (self._cupy.asnumpy(column) for column in self._groups)
        return keys, sums

    def release(self) -> None:
        self._rows = self._groups = []
        self._cupy.get_default_memory_pool().free_all_blocks()


class CUB(Peer):
    """cub_sum.cu, which this compiles for the machine's own GPUs."""

    def __init__(self, ordinal: int, architecture: str = "native") -> None:
        super().__init__(ordinal)
        with tempfile.TemporaryDirectory() as folder:
            library = Path(folder) / "cub_sum.so"
            source = Path(__file__).with_name("cub_sum.cu")
            options = ["-O2", "-std=c++17", f"-arch={architecture}", "-shared", "-Xcompiler=-fPIC"]
            subprocess.run(["nvcc", *options, source, "-o", library], check=True)
            self._library = ctypes.CDLL(str(library))
        self._count = ctypes.c_int()

    def upload(self, keys: Column, values: Column) -> None:
        self._call("upload", self._ordinal, keys.ctypes, values.ctypes, len(keys))

    def group(self) -> None:
        self._call("group", ctypes.byref(self._count))

    def download(self) -> tuple[Column, Column]:
        keys, sums = (np.empty(self._count.value, np.int64) for _ in range(2))
        self._call("download", keys.ctypes, sums.ctypes, self._count)
        return keys, sums

    def release(self) -> None:
        self._call("release")

    def _call(self, name: str, *arguments: object) -> None:
        function = self._library[f"cub_sum_{name}"]
        function.restype = ctypes.c_char_p
        if error := function(*arguments):
            raise RuntimeError(error.decode(errors="replace"))


def on(device: str) -> list[type[Peer]]:
    """The installed peers that are built for the runtime of one of keyfold's devices."""
    runtime = device.partition(":")[0]
    peers: list[type[Peer]] = []
    if runtime not in ("cuda", "hip"):
        return peers
    if is_installed("torch") and getattr(importlib.import_module("torch").version, runtime):
        peers += [PyTorch, KeyfoldOnTensors]
    if is_installed("cupy") and importlib.import_module("cupy").cuda.runtime.is_hip == (
        runtime == "hip"
    ):
        peers.append(CuPy)
    if runtime == "cuda" and shutil.which("nvcc"):
        peers.append(CUB)
    return peers
