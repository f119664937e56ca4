"""The search against a sweep of every configuration. Exits with 1 on a missed target.

PYTHONPATH=build/release/python build/venv/bin/python -m bench.tuning
"""

import argparse
import os
import sys
import tempfile

import keyfold as kf
from bench import machine

MAX_SLOWDOWN = 1.10
MAX_SHARE_OF_SWEEP = 0.2


def compare(device: str, shape: str, groups: int) -> bool:
    """Prints a row of the table, and returns whether it meets both targets."""
    [result] = kf.tune(device=device, shape=shape, groups=groups, exhaustive=True)
    sweep = result.sweep
    assert sweep is not None
    share = sweep.search_seconds / sweep.sweep_seconds
    print(
        f"| {groups:,} | `{result.strategy}` {result.groups_per_unit} x {result.group_size} "
        f"| {result.gain:.2f} | {sweep.search_slowdown:.3f} "
        f"| {result.points_measured} of {len(sweep.points)} "
        f"| {sweep.search_seconds:.1f} | {sweep.sweep_seconds:.1f} | {share:.0%} |",
        flush=True,
    )
    return sweep.search_slowdown <= MAX_SLOWDOWN and share < MAX_SHARE_OF_SWEEP


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="opencl:0")
    parser.add_argument("--shape", default="sum")
    parser.add_argument("--groups", type=int, nargs="+", default=[16, 1024, 65536, 2**20])
    arguments = parser.parse_args()

    print(f"{arguments.device} on {machine.describe()}\n")
    print("| Groups | Winner | Gain | Search / best | Points | Search, s | Sweep, s | Share |")
    print("|---:|---|---:|---:|---:|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as cache:
        os.environ["KEYFOLD_CACHE_DIR"] = cache
        met = [compare(arguments.device, arguments.shape, groups) for groups in arguments.groups]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
