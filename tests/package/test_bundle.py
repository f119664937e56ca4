"""The bundle, away from the checkout and with an empty environment."""

import json
import os
import re
import runpy
import select
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from building import run

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
STAND_INS = ROOT / "build/release/tests/gpu/stand_in/lib"
FILES = ["devices.json", "grid.json", "landscapes.json", "run.log", "threads.json", "tune.json"]


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    run(sys.executable, "-m", "bench.bundle.assemble", cwd=ROOT)
    return shutil.copytree(ROOT / "build/bundle", tmp_path_factory.mktemp("far") / "a bundle", True)


def start(bundle, out, *arguments, **variables):
    """The exit status, and each step's verdict."""
    done = subprocess.run(
        [bundle / "run", out, *arguments], env=variables, cwd="/", capture_output=True, check=False
    )
    log = (out / "run.log").read_text() if out.exists() else ""
    print(log, done.stderr)
    return done.returncode, dict(re.findall(r"^== (.+?): (\w+)", log, re.MULTILINE))


def test_it_is_small_has_no_links_and_loads_nothing_of_the_checkout(bundle):
    paths = list(bundle.rglob("*"))
    assert not any(path.is_symlink() for path in paths)
    assert sum(path.stat().st_size for path in paths) <= 30_000_000
    for binary in [*bundle.glob("bin/*"), *bundle.glob("python/keyfold/*.so")]:
        for name, path in re.findall(r"(\S+) => (.+) \(0x", run("ldd", binary)):
            is_the_systems = re.match(r"lib(c|m|stdc\+\+|gcc_s)\.so", name)
            assert is_the_systems or Path(path).is_relative_to(bundle), name
    assert (bundle / "lib/c++/libstdc++.so.6").exists()
    assert (bundle / "licenses/GoogleTest.txt").exists()


def test_the_quick_round_passes_and_becomes_a_page(bundle, tmp_path):
    status, verdicts = start(bundle, tmp_path / "out", "--quick")
    assert status == 0
    on_opencl = [f"{part} opencl:0" for part in ("check", "runtime", "tests", "tune")]
    for step in ["devices", *on_opencl, "landscapes", "grid", "threads"]:
        assert verdicts[step] == "passed"
    files = {path.name for path in (tmp_path / "out").iterdir()}
    assert files - {"peers.json"} == set(FILES)

    page = runpy.run_path(ROOT / "tests/bench/test_report.py")["Page"](tmp_path, tmp_path / "out")
    assert ["out", "check opencl:0"] in [row[:2] for row in page.rows]
    floors = [row for row in page.rows if row[0] == "Floor"]
    assert len(floors) >= 2
    assert all(float(row[1]) > 0 for row in floors)
    assert any("Threads" in chart and "partitioned" in chart for chart in page.charts)
    assert any("group_size" in chart for chart in page.charts)
    assert not any("out of time" in row for row in page.rows)


def test_its_python_package_is_right_on_real_input_after_tuning(bundle, tmp_path):
    variables = {"PYTHON": sys.executable, "POCL_MAX_WORK_GROUP_SIZE": "2"}
    status, verdicts = start(bundle, tmp_path, "--quick", "answers", **variables)
    assert (status, verdicts) == (0, {"answers": "passed"})
    log = (tmp_path / "run.log").read_text()
    for query in ("flights", "TPC-H query 1"):
        assert f"{query} on auto: ok, with rows on {{'cpu'" in log
        assert f"{query} on opencl:0: ok, with rows on {{'opencl:0'" in log


def test_a_failing_part_does_not_stop_the_rest(bundle, tmp_path):
    if not (STAND_INS / "libcuda.so.1").exists() and os.environ.get("CI") != "true":
        pytest.skip("built without CUDA's headers")
    sanitizer = tmp_path / "compute-sanitizer"
    sanitizer.write_text('#!/bin/sh\nshift 4\nexec "$@"\n')
    sanitizer.chmod(0o755)
    variables = {
        "PATH": f"{tmp_path}:{os.defpath}",
        "LD_LIBRARY_PATH": STAND_INS,
        "OCL_ICD_VENDORS": tmp_path,
        "STAND_IN_FAULT": "sticky",
    }
    status, verdicts = start(
        bundle, tmp_path / "out", "--quick", "sanitizer", "threads", **variables
    )
    failures = {"sanitizer cuda:0": "FAILED", "sanitizer cuda:1": "FAILED"}
    assert (status, verdicts) == (1, failures | {"threads": "passed"})
    assert "ILLEGAL_ADDRESS" in (tmp_path / "out/run.log").read_text()
    assert json.loads((tmp_path / "out/threads.json").read_text())["benchmarks"]


def test_a_step_that_hangs_is_cut_off_with_its_children(bundle, tmp_path):
    # Reading the pipe ends only when no process has it open for writing.
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    python = tmp_path / "python"
    hang = f"(echo started; sleep 60) >{pipe} & wait"
    python.write_text(f'#!/bin/sh\n[ "$1" = -I ] && exec echo /nowhere\n{hang}\n')
    python.chmod(0o755)
    status, verdicts = start(bundle, tmp_path / "out", "--seconds", "2", "answers", PYTHON=python)
    assert (status, verdicts) == (1, {"answers": "FAILED"})
    assert os.read(reader, 100) == b"started\n"
    assert select.select([reader], [], [], 10)[0]
    assert os.read(reader, 100) == b""


@pytest.mark.parametrize("arguments", [["dance"], ["--rows", "many"], ["--slow"]])
def test_wrong_arguments_start_nothing(bundle, tmp_path, arguments):
    assert start(bundle, tmp_path / "out", *arguments) == (2, {})
