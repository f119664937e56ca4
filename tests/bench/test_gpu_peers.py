"""The bundle's GPU peers. NumPy stands in for CuPy, and CUB's program is only compiled."""

import json
import shutil
import sys
from importlib.machinery import ModuleSpec
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from bench.bundle import gpu_peers, peers


@pytest.fixture
def cupy(monkeypatch):
    module = SimpleNamespace(
        __spec__=ModuleSpec("cupy", None),
        cuda=Mock(runtime=Mock(is_hip=False)),
        get_default_memory_pool=Mock(),
        asnumpy=np.asarray,
        **{name: getattr(np, name) for name in ("add", "asarray", "unique", "zeros_like")},
    )
    monkeypatch.setitem(sys.modules, "cupy", module)
    monkeypatch.setattr(gpu_peers, "is_installed", lambda name: name == "cupy")
    monkeypatch.setattr(shutil, "which", lambda _: None)
    return module


def time_peers(folder, *devices, seconds=600):
    options = ["--rows=5000", f"--seconds={seconds}", f"--output={folder / 'peers.json'}"]
    status = peers.main([*devices, *options, "--groups", "16", "1024", "9999"])
    return status, json.loads((folder / "peers.json").read_text())["runs"]


def test_a_peer_is_timed_on_the_devices_of_its_runtime(cupy, tmp_path):
    status, runs = time_peers(tmp_path, "opencl:0", "cuda:1", "hip:0")
    assert status == 0
    assert [(run["peer"], run["device"], run["groups"]) for run in runs] == [
        ("CuPy", "cuda:1", 16),
        ("CuPy", "cuda:1", 1024),
    ]
    assert all(min(run["host_ms"], run["device_ms"]) > 0 for run in runs)
    cupy.cuda.Device.assert_called_once_with(1)


def test_a_wrong_sum_gets_no_time(cupy, tmp_path):
    cupy.add = np.maximum
    status, [run] = time_peers(tmp_path, "cuda:0")
    assert (status, run["error"]) == (1, "wrong answer")


@pytest.mark.usefixtures("cupy")
def test_late_cases_are_left_out_without_failing(tmp_path):
    status, runs = time_peers(tmp_path, "cuda:0", seconds=0)
    assert (status, {run["error"] for run in runs}) == (0, {"out of time"})


@pytest.mark.usefixtures("cupy")
def test_a_machine_without_peers_skips_them(tmp_path):
    with pytest.raises(SystemExit, match="77"):
        time_peers(tmp_path, "opencl:0")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("nvcc"), reason="there is no nvcc")
def test_cubs_program_compiles_and_reports_a_device_that_is_not_there():
    peer = gpu_peers.CUB(999, architecture="sm_90")
    with pytest.raises(RuntimeError, match=r"driver|device"):
        peer.upload(np.arange(3), np.arange(3))
