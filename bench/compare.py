"""Compares keyfold with other group-by implementations. docs/benchmarks.md has the method.

Prints Markdown, and its progress on standard error. The exit status is 1 if keyfold failed or any
answers differ.
"""

import argparse
import datetime
import math
import sys
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from bench import drawn, machine, markdown
from bench.drawn import shape
from bench.results import Comparison, Measurement, Row
from bench.suites import SIZES, SUITES
from bench.systems import KEYFOLD, PEERS, READING, Placement
from bench.timing import Task
from bench.worker import Worker
from bench.workload import Workload

DEFAULT_SUITES = ["paper", "h2o", "tpch-thin"]
SYSTEMS = [*PEERS, KEYFOLD]

Reused = dict[tuple[str, str], dict[str, Measurement]]  # By suite and case, then by peer.


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    options.systems = options.systems or ([KEYFOLD] if options.peers_from else SYSTEMS)
    date = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC")
    comparison = Comparison(date, machine.describe(), options.size, options.threads)
    try:
        workloads = list(_chosen_workloads(options))
        reused = _reused_peers(options.peers_from, comparison) if options.peers_from else {}
    except (OSError, ValueError) as error:
        parser.error(str(error))
    if not workloads:
        parser.error("no case of these suites matches --cases; --list shows them")
    if options.list:
        print("\n".join(f"{w.suite} {case.name}" for w in workloads for case in w.cases))
        return 0

    for workload in workloads:
        comparison.rows += _run(workload, reused, options)
        if options.json:
            comparison.save(options.json)  # Each time, so that an interrupted run is not lost.
    print(markdown.render(comparison, memory=options.memory))
    return int(any(_went_wrong(row) for row in comparison.rows))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    add = parser.add_argument
    add(
        "suites",
        nargs="*",
        default=DEFAULT_SUITES,
        help=f"of {', '.join(SUITES)}, or tpch, or all; or drawn"
        f" (default: {' '.join(DEFAULT_SUITES)})",
    )
    add("--size", choices=SIZES, default="quick")
    add("--cases", nargs="+", default=["*"], metavar="GLOB", help="only these, such as '*-dense'")
    add("--seed", type=int, help="of the drawn cases; without it, --cases gives their whole names")
    add("--list", action="store_true", help="name the cases instead of running them")
    add("--systems", nargs="+", choices=SYSTEMS, help="default: all; with --peers-from, keyfold")
    add("--threads", type=_positive, default=len(machine.usable_cpus()))
    add("--repeats", type=_positive, help="timed runs of every system (default: by their length)")
    add("--timeout", type=_positive, default=300, help="seconds for all runs of a system on a case")
    add("--memory", action="store_true", help="print peak memory, from a new process for each case")
    add("--json", type=Path, metavar="FILE", help="also write the measurements here")
    add("--peers-from", type=Path, metavar="FILE", help="take the peers from an earlier --json")
    add("--device", default=Placement.device, help="where keyfold runs, such as opencl:0")
    add(
        "--configurations",
        nargs="+",
        type=_configuration,
        default=Placement.configurations,
        metavar="STRATEGY:GROUPS_PER_UNIT:GROUP_SIZE",
        help="on a GPU, the fastest of these counts",
    )
    return parser


def _configuration(text: str) -> tuple[str, int, int]:
    strategy, groups_per_unit, group_size = text.split(":")
    return strategy, int(groups_per_unit), int(group_size)


def _positive(text: str) -> int:
    if not text.isdigit() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive integer")
    return int(text)


def _chosen_workloads(options: argparse.Namespace) -> Iterator[Workload]:
    suites: list[str] = []
    for word in options.suites:
        matches = [suite for suite in SUITES if word in ("all", suite, suite.partition("-")[0])]
        if word == drawn.SUITE:
            matches = [word]
        if not matches:
            raise ValueError(f"no suite {word!r}; there are {', '.join(SUITES)}")
        suites += matches
    for suite in dict.fromkeys(suites):
        size = SIZES[options.size]
        is_drawn = suite == drawn.SUITE
        for workload in _drawn(options, size.mixed_rows) if is_drawn else SUITES[suite](size):
            cases = [
                c for c in workload.cases if any(fnmatchcase(c.name, g) for g in options.cases)
            ]
            if cases:
                yield replace(workload, cases=cases)


def _drawn(options: argparse.Namespace, rows: int) -> list[Workload]:
    if options.seed is not None:
        return drawn.workloads(shape.draw(options.seed), rows)
    if options.cases == ["*"]:
        raise ValueError("the suite 'drawn' needs a --seed, or the names of --cases")
    return drawn.workloads(map(shape.parse, options.cases), rows)


def _reused_peers(path: Path, now: Comparison) -> Reused:
    earlier = Comparison.load(path)
    for setting in ("size", "threads", "machine"):
        theirs, ours = getattr(earlier, setting), getattr(now, setting)
        if theirs != ours:
            raise ValueError(f"{path} was measured with {setting} {theirs!r}, not {ours!r}")
    return {
        (row.suite, row.case): {
            system: replace(measurement, reused_from=measurement.reused_from or earlier.date)
            for system, measurement in row.measurements.items()
            if system in PEERS
        }
        for row in earlier.rows
    }


def _run(workload: Workload, reused: Reused, options: argparse.Namespace) -> list[Row]:
    """Runs one system after another on all cases, so that each loads the data once."""
    suite = workload.suite
    rows = [Row(suite, case.name, reused.get((suite, case.name), {})) for case in workload.cases]
    source = workload.source()
    placement = Placement(options.device, tuple(options.configurations))
    for system in [*(name for name in SYSTEMS if name in options.systems), READING]:
        with closing(Worker(system, source, options.threads, placement)) as worker:
            for case, row in zip(workload.cases, rows, strict=True):
                if system == READING and not case.time_reading:
                    continue
                row.measurements.pop(system, None)
                rival = row.best_peer_seconds() if system in PEERS else None
                task = Task(case, options.repeats, rival or math.inf)
                if options.memory:
                    measurement = worker.measure_alone(task, options.timeout)
                else:  # Pages kept from the case before hide the peak.
                    measurement = replace(worker.measure(task, options.timeout), peak_bytes=None)
                row.measurements[system] = measurement
                print(suite, case.name, system, markdown.time_cell(measurement), file=sys.stderr)
    # A seed's cases would take 10 GB, and are seldom run twice.
    if not SIZES[options.size].keep_data or (suite == drawn.SUITE and options.seed is not None):
        source.path.unlink()
    return rows


def _went_wrong(row: Row) -> bool:
    ours = row.measurements.get(KEYFOLD, Measurement())
    return bool(ours.failure or ours.reason or row.disagreements())


if __name__ == "__main__":
    sys.exit(main())
