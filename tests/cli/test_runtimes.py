"""Finding the vendors' libraries, and choosing among their versions, on the stand-in drivers."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHECK = ["check", "--rows", "100", "--device"]


def install(stand_ins, folder, *patterns):
    folder.mkdir(parents=True, exist_ok=True)
    for pattern in patterns:
        for library in stand_ins.glob(pattern):
            shutil.copy(library, folder)
    return folder


def absent_reason(done, runtime):
    [reason] = [
        r["absent_reason"] for r in json.loads(done.stdout)["runtimes"] if r["name"] == runtime
    ]
    return reason


def assert_passes(done):
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture
def driver_12(stand_ins, tmp_path):
    """The variables of a machine that has a driver for CUDA 12.2, and only NVRTC 13."""
    folder = install(stand_ins, tmp_path / "driver", "libcuda.*", "libnvrtc*.so.13*")
    unset = dict.fromkeys(
        ["CUDA_HOME", "CUDA_PATH", "CONDA_PREFIX", "VIRTUAL_ENV", "PYTHONPATH"], ""
    )
    variables = unset | {"LD_LIBRARY_PATH": str(folder), "STAND_IN_CUDA_VERSION": "12020"}
    known = subprocess.check_output(["/sbin/ldconfig", "-p"], text=True)
    if "libnvrtc.so.12" in known or any(Path("/usr/local").glob("cuda*/lib64/libnvrtc.so.12")):
        pytest.skip("this machine's own NVRTC 12 would be found first")
    return variables


def test_a_driver_without_its_compiler_is_told_the_package(keyfold, driver_12):
    reason = absent_reason(keyfold("devices", "--json", **driver_12), "cuda")
    assert "pip install nvidia-cuda-nvrtc-cu12" in reason


# The check compiles, for which the stand-in needs its built-ins just as NVRTC does.
@pytest.mark.parametrize(
    ("variable", "folder"),
    [
        ("CUDA_HOME", "lib64"),
        ("CONDA_PREFIX", "lib"),
        ("PYTHONPATH", "nvidia/cuda_nvrtc/lib"),
        ("VIRTUAL_ENV", "lib/python3.12/site-packages/nvidia/cu12/lib"),
    ],
)
def test_nvrtc_is_found_where_users_have_it(
    keyfold, stand_ins, driver_12, tmp_path, variable, folder
):
    prefix = tmp_path / "a prefix"
    install(stand_ins, prefix / folder, "libnvrtc*.so.12*")
    assert_passes(keyfold(*CHECK, "cuda:0", **driver_12 | {variable: str(prefix)}))


def test_nvrtc_is_found_on_the_path_of_the_python_that_imports(
    keyfold, stand_ins, driver_12, tmp_path
):
    install(stand_ins, tmp_path / "packages/nvidia/cuda_nvrtc/lib", "libnvrtc*.so.12*")
    script = "import sys; sys.path += sys.argv[1:]; import keyfold; print(*keyfold.devices())"
    folders = [keyfold.build / "python", tmp_path / "packages"]
    command = [sys.executable, "-c", script, *folders]
    assert "cuda:0" in subprocess.check_output(command, env=os.environ | driver_12, text=True)


def test_a_v100_gets_nvrtc_12_under_a_newer_driver(keyfold, stand_ins):
    assert_passes(
        keyfold(*CHECK, "cuda:0", LD_LIBRARY_PATH=stand_ins, STAND_IN_CUDA_CAPABILITY="70")
    )


def test_a_v100_without_nvrtc_12_is_refused_and_hides_no_other_card(keyfold, driver_12):
    variables = driver_12 | {"STAND_IN_CUDA_VERSION": "13000", "STAND_IN_CUDA_CAPABILITY": "70"}
    refused = keyfold(*CHECK, "cuda:0", **variables)
    assert refused.returncode == 1
    assert "sm_70" in refused.stdout
    assert "pip install nvidia-cuda-nvrtc-cu12" in refused.stdout
    assert_passes(keyfold(*CHECK, "cuda:1", **variables))


def test_a_driver_before_cuda_12_is_too_old(keyfold, stand_ins):
    done = keyfold("devices", "--json", LD_LIBRARY_PATH=stand_ins, STAND_IN_CUDA_VERSION="11080")
    assert "needs CUDA 12" in absent_reason(done, "cuda")


def test_rocm_6_is_found_by_the_linker(keyfold, stand_ins):
    assert_passes(keyfold(*CHECK, "hip:0", LD_LIBRARY_PATH=stand_ins / "rocm-6"))


def test_rocm_7_is_found_under_rocm_path(keyfold, stand_ins, tmp_path):
    install(stand_ins / "rocm-7", tmp_path / "rocm/lib", "*")
    assert_passes(keyfold(*CHECK, "hip:0", ROCM_PATH=tmp_path / "rocm"))


def test_the_rocm_that_a_process_has_loaded_wins_over_a_newer_one(keyfold, stand_ins):
    script = """if True:
        import ctypes, sys, keyfold
        ctypes.CDLL(sys.argv[1])
        print(*keyfold.devices(), open("/proc/self/maps").read())"""
    both = f"{stand_ins / 'rocm-7'}:{stand_ins / 'rocm-6'}"
    variables = {"PYTHONPATH": keyfold.build / "python", "LD_LIBRARY_PATH": both}
    command = [sys.executable, "-c", script, stand_ins / "rocm-6/libamdhip64.so.6"]
    output = subprocess.check_output(command, env=os.environ | variables, text=True)
    assert "hip:0" in output
    assert "libhiprtc.so.6" in output
    assert ".so.7" not in "".join(line for line in output.splitlines() if "hip" in line)


def test_a_sticky_fault_says_that_the_process_must_restart(keyfold, stand_ins):
    done = keyfold(*CHECK, "cuda:0", LD_LIBRARY_PATH=stand_ins, STAND_IN_FAULT="sticky")
    assert done.returncode == 1
    # Each later query fails as well, while the CPU goes on giving the expected answers.
    assert done.stdout.count("by other libraries too, so restart the process") == 39
