"""The `keyfold` command, on PoCL, on the stand-in drivers and on no driver at all."""

import json
import re

import pytest


def test_devices_lists_the_same_as_text_and_as_json(keyfold):
    listed = json.loads(keyfold("devices", "--json").stdout)
    assert [device["id"] for device in listed["devices"]][:2] == ["cpu", "opencl:0"]
    assert listed["runtimes"][0] == {"name": "opencl", "absent_reason": None}
    lines = [line.split(maxsplit=1) for line in keyfold("devices").stdout.splitlines()]
    assert all([device["id"], device["name"]] in lines for device in listed["devices"])


def test_without_drivers_each_runtime_says_why_it_is_absent(keyfold, no_drivers):
    listed = json.loads(keyfold("devices", "--json", **no_drivers).stdout)
    assert [device["id"] for device in listed["devices"]] == ["cpu"]
    assert [runtime["name"] for runtime in listed["runtimes"]] == ["opencl", "cuda", "hip"]
    text = keyfold("devices", **no_drivers).stdout
    assert all(f"absent: {runtime['absent_reason']}" in text for runtime in listed["runtimes"])


@pytest.mark.parametrize("arguments", [[], ["--device", "cuda:0"], ["--device", "cpu"]])
def test_a_check_of_no_gpu_does_not_pass(keyfold, no_drivers, arguments):
    done = keyfold("check", *arguments, **no_drivers)
    assert (done.returncode, done.stdout) == (2, "")
    assert "there is no GPU" in done.stderr


@pytest.mark.parametrize("arguments", [[], ["dance"], ["check", "--rows", "0"]])
def test_wrong_arguments_are_refused(keyfold, arguments):
    done = keyfold(*arguments)
    assert done.returncode == 2
    assert "--help" in done.stderr


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("device", "did you mean 'devices'?"),
        ("hcek", "the verbs are devices, check, tune"),
        ("hceck", "did you mean 'check'?"),
        ("TUNE", "did you mean 'tune'?"),
        ("tuning", "did you mean 'tune'?"),
        ("x" * 100_000, "the verbs are devices, check, tune"),
    ],
    ids=lambda text: text[:12],
)
def test_a_mistyped_verb_gets_the_nearest(keyfold, typed, advice):
    done = keyfold(typed, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert f"unknown verb '{typed}'; {advice}" in done.stderr


@pytest.mark.parametrize(("verb", "flag"), [("tune", "--groups"), ("check", "--rows")])
def test_the_help_states_the_ranges_that_are_taken(keyfold, no_drivers, verb, flag):
    least, most = re.search(rf"{flag} .*?(\d+) - (\d+)", keyfold(verb, "--help").stdout).groups()
    for taken in (least, most):
        assert "there is no GPU" in keyfold(verb, flag, taken, **no_drivers).stderr
    for refused in (int(least) - 1, int(most) + 1):
        assert flag in keyfold(verb, flag, str(refused), **no_drivers).stderr


def assert_passes(done):
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.endswith("\n39 ok, 0 refused, 0 failed\n")


def test_check_passes_on_opencl(keyfold):
    assert_passes(keyfold("check", "--device", "opencl:0"))


@pytest.mark.parametrize("device", ["cuda:0", "hip:1"])
def test_check_passes_through_a_stand_in(keyfold, stand_ins, device):
    assert_passes(keyfold("check", "--device", device, "--rows", "5000", LD_LIBRARY_PATH=stand_ins))


@pytest.mark.parametrize(
    ("fault", "cases"),
    [("device-copies", {"string values"}), ("large-uploads", {"full blocks", "growth"})],
)
def test_check_finds_a_driver_that_loses_data(keyfold, stand_ins, fault, cases):
    arguments = ["check", "--device", "cuda:0", "--rows", "10000"]
    done = keyfold(*arguments, LD_LIBRARY_PATH=stand_ins, STAND_IN_FAULT=fault)
    assert done.returncode == 1, done.stdout + done.stderr
    mismatches = [line for line in done.stdout.splitlines() if "MISMATCH" in line]
    assert cases <= {line[10:24].strip() for line in mismatches}


@pytest.mark.slow
def test_check_fails_on_a_driver_that_miscompiles(keyfold):
    flags = "-Datom_max=atom_min -D_cl_atom_max=_cl_atom_min"
    done = keyfold("check", "--device", "opencl:0", "--rows", "2000", POCL_EXTRA_BUILD_FLAGS=flags)
    assert done.returncode == 1, done.stdout + done.stderr
    lines = done.stdout.splitlines()
    assert sum("extremes" in line and "MISMATCH: min(signed) is" in line for line in lines) == 3
    assert sum("exact sums" in line and line.endswith(" ok") for line in lines) == 3
