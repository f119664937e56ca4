"""How time and memory follow the threads and the rows. docs/benchmarks.md has the method."""

import argparse
import sys
import time
from functools import partial

import pyarrow as pa

import keyfold as kf
from bench import distributions, machine
from bench.systems import Call
from bench.timing import paired_ratio, seconds_of

MIB = 2**20
ROWS_PER_GROUP = (100_000, 1000, 100, 1)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="./dev bench scaling", description=__doc__)
    add = parser.add_argument
    add("--rows", type=int, default=100_000_000)
    add("--threads", type=int, default=len(machine.usable_cpus()))
    add("--rounds", type=int, default=5, help="pairs of runs for each ratio")
    options = parser.parse_args(arguments)

    print(
        "| Groups | Keys | Gain of the threads | Serial | Cost of 10 times the rows | Peak, MiB |"
    )
    print("|---:|---|---:|---:|---:|---:|")
    for rows_per_group in ROWS_PER_GROUP:
        groups = max(options.rows // rows_per_group, 1)
        draw = distributions.even if rows_per_group == 1 else distributions.uniform
        for keys in ("dense", "scattered"):
            table = distributions.pairs(draw, options.rows, groups, scattered=keys == "scattered")
            cells = [f"{groups:,}", keys, *_figures(table, options.threads, options.rounds)]
            print(f"| {' | '.join(cells)} |", flush=True)
    return 0


def _figures(table: pa.Table, threads: int, rounds: int) -> list[str]:
    run = partial(kf.group_by, keys=["k"], aggregates=[kf.sum("v")], threads=threads)
    whole, tenth = partial(run, table), partial(run, table.slice(0, len(table) // 10))
    return [
        f"{paired_ratio(partial(whole, threads=1), whole, rounds):.2f}",
        f"{min(_serial_share(whole, threads) for _ in range(rounds)):.1%}",
        f"{paired_ratio(whole, tenth, rounds):.1f}",
        " to ".join(f"{call().stats.peak_memory / MIB:,.0f}" for call in (tenth, whole)),
    ]


def _serial_share(call: Call, threads: int) -> float:
    """The part of the call in which only one thread ran, to judge by its CPU time."""
    results = []  # Freeing a result is not part of the call.
    start = time.process_time()
    seconds = seconds_of(lambda: results.append(call()))
    busy_threads = (time.process_time() - start) / seconds
    return max(0, threads - busy_threads) / max(threads - 1, 1)


if __name__ == "__main__":
    sys.exit(main())
