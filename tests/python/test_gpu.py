"""GPUs from Python. OpenCL's first device is PoCL where there is no other."""

import pyarrow as pa
import pytest
from groups import groups

import keyfold as kf
from examples import flights

TABLE = pa.table({"k": ["a", "b", "a"], "v": [1, 2, 3]})


def test_the_flights_example_gives_the_cpus_answer(capsys):
    table = flights.read_flights()
    result = flights.by_carrier(table, "opencl:0")
    assert result.stats.rows_by_device == {"opencl:0": len(table)}
    assert groups(result) == {
        carrier: pytest.approx(row, rel=1e-11)
        for carrier, row in groups(flights.by_carrier(table, "cpu")).items()
    }
    flights.main(["--device", "opencl:0"])
    assert "336,776 flights in 16 groups" in capsys.readouterr().out
    with pytest.raises(kf.Error, match="opencl:99"):
        flights.main(["--device", "opencl:99"])


@pytest.mark.parametrize(
    ("option", "good", "bad"),
    [("device_memory_limit", 2**20, 1000), ("groups_per_unit", 2, 3), ("group_size", 1, 3)],
)
def test_options_reach_the_device(option, good, bad):
    def run(value):
        return kf.group_by(TABLE, "k", [kf.sum("v")], device="opencl:0", **{option: value})

    assert groups(run(good)) == {"a": 4, "b": 2}
    with pytest.raises(kf.Error, match=f"{option} is {bad}"):
        run(bad)


def test_profile_tells_kernels_from_transfers():
    table = pa.table({"k": list(range(1000)) * 200, "v": [1.5] * 200_000})

    def times(aggregates, **options):
        result = kf.group_by(table, "k", aggregates, **options)
        assert len(result) == 1000
        return result.stats.kernel_seconds, result.stats.transfer_seconds

    assert min(times([kf.sum("v")], device="opencl:0", profile=True)) > 0
    assert times([kf.sum("v")], device="opencl:0") == (0, 0)
    assert times([kf.sum("v")], device="cpu", profile=True) == (0, 0)


def test_a_list_of_devices_shares_the_rows():
    result = kf.group_by(TABLE, "k", [kf.sum("v")], device=["cpu", "opencl:0"])
    assert groups(result) == {"a": 4, "b": 2}
    assert set(result.stats.rows_by_device) == {"cpu", "opencl:0"}
    assert sum(result.stats.rows_by_device.values()) == len(TABLE)


def test_a_reproducible_sum_carries_on_a_device():
    term = 2.0**30 - 2.0**-22  # Its digits are so great that their sums wrap after 2^23 rows.
    batch = pa.record_batch({"v": pa.repeat(term, 2**20)})
    table = pa.Table.from_batches([batch] * 16 + [pa.record_batch({"v": [2.0**50]})])
    for device in ("cpu", "opencl:0"):
        result = kf.group_by(
            table, [], [kf.sum("v")], device=device, reproducible=True, autotune=False
        )
        assert groups(result, 0) == {(): 2**24 * term + 2.0**50}


def test_a_runtime_has_devices_or_a_reason():
    present = {device.id.partition(":")[0] for device in kf.devices()}
    assert {runtime.name: not runtime.absent_reason for runtime in kf.runtimes()} == {
        name: name in present for name in ("opencl", "cuda", "hip")
    }


def test_without_a_driver_the_cpu_still_runs(run_python, monkeypatch, tmp_path):
    monkeypatch.setenv("OCL_ICD_VENDORS", str(tmp_path))
    script = """
        import keyfold as kf, pyarrow as pa
        table = pa.table({"k": [1, 1, 2]})
        try:
            kf.group_by(table, "k", device="opencl:0")
        except kf.Error as error:
            print(error.code, kf.runtimes()[0].absent_reason in str(error))
        print(kf.group_by(table, "k").stats.rows_by_device)
    """
    assert run_python(script) == "device True\n{'cpu': 3}"
