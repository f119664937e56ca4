"""Time against the memory limit, for keyfold and DuckDB. docs/memory.md has the method."""

import argparse
import statistics
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import duckdb
import pyarrow as pa

import keyfold as kf
from bench import machine, tpch
from bench.systems import sql
from bench.systems.keyfold import query_of
from bench.timing import FAR_BEHIND_WARMING_UP, paired_ratio, seconds_of
from bench.tpc import OFFLINE
from bench.workload import Case, Workload

GROUPINGS = ("g6", "g10", "g13")
DIVISORS = (4, 8, 16)  # Of the in-memory peak.
PAIRS_A_ROUND = 4  # Telling 5% from noise takes more runs than the rest.
MIB = 2**20
LEAST_LIMIT = 16 * MIB


@dataclass(frozen=True)
class Point:
    limit: int | None  # None is the default, which is enough.
    keyfold: float
    duckdb: float | None  # None if it ran out of memory.


@dataclass(frozen=True)
class Curve:
    name: str
    peak: int
    spillable_cost: float  # Its time over that of `partitioned`, with enough memory.
    points: list[Point]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="./dev bench limits", description=__doc__)
    add = parser.add_argument
    add("--thin-scale", type=float, default=4, help="TPC-H's scale factor for the thin queries")
    add("--wide-scale", type=float, default=1, help="the same for the wide ones")
    add("--rounds", type=int, default=3, help="timed runs of keyfold at each limit")
    add("--plot", type=Path, metavar="FILE", help="also draw the curves, as SVG or PNG")
    options = parser.parse_args(arguments)

    curves = [
        *_curves("thin", tpch.THIN, options.thin_scale, options.rounds),
        *_curves("wide", tpch.WIDE, options.wide_scale, options.rounds),
    ]
    print(f"{machine.describe()}; DuckDB {duckdb.__version__}\n\n{_markdown(curves)}")
    if options.plot:
        _plot(curves, options.plot)
    return 0


def _curves(form: str, cases: list[Case], scale: float, rounds: int) -> Iterator[Curve]:
    cases = [case for case in cases if case.name in GROUPINGS]
    columns = sorted(set[str]().union(*(case.columns for case in cases)))
    generate = partial(tpch.lineitem, scale, columns)
    table = Workload(form, f"lineitem-{form}-{scale:g}", generate, cases).source().read()
    for case in cases:
        print(form, case.name, file=sys.stderr)
        yield _curve(f"{case.name} {form}", table.select(sorted(case.columns)), case, rounds)


def _curve(name: str, table: pa.Table, case: Case, rounds: int) -> Curve:
    def drain(strategy: str, limit: int | None) -> kf.Stats:
        groups = kf.group_by_stream(table, *query_of(case), strategy=strategy, memory_limit=limit)
        for _ in groups:
            pass
        return groups.stats

    in_memory = drain("partitioned", None)
    # With nothing between them, since a run that spills slows the next.
    one, other = (partial(drain, strategy, None) for strategy in ("spillable", "partitioned"))
    cost = paired_ratio(one, other, PAIRS_A_ROUND * rounds)
    limits = [None, *(max(in_memory.peak_memory // each, LEAST_LIMIT) for each in DIVISORS)]
    # Round by round, so that noise hits all limits alike.
    runs = [partial(drain, "spillable", limit) for limit in limits]
    times = [[seconds_of(run) for run in runs] for _ in range(rounds)]
    spillable = map(statistics.median, zip(*times, strict=True))
    points = [
        Point(limit, seconds, _duckdb_seconds(table, case, in_memory.groups, limit, seconds))
        for limit, seconds in zip(limits, spillable, strict=True)
    ]
    return Curve(name, in_memory.peak_memory, cost, points)


def _duckdb_seconds(
    table: pa.Table, case: Case, groups: int, limit: int | None, ours: float
) -> float | None:
    with tempfile.TemporaryDirectory() as folder, duckdb.connect(config={**OFFLINE}) as connection:
        connection.execute("SET preserve_insertion_order = false")
        connection.execute("SET temp_directory = ?", [folder])
        if limit:
            connection.execute("SET memory_limit = ?", [f"{limit}B"])
        connection.register("input", table)  # A table of its own would count against its limit.

        def run() -> None:
            # All groups are computed, and all but the last are dropped.
            if len(connection.sql(f"{sql.select(case)} OFFSET {groups - 1}").fetchall()) != 1:
                raise RuntimeError(f"DuckDB does not find {groups} groups for {case.name}")

        try:
            first = seconds_of(run)
            return first if first > FAR_BEHIND_WARMING_UP * ours else min(first, seconds_of(run))
        except duckdb.OutOfMemoryException:
            return None


def _markdown(curves: list[Curve]) -> str:
    heads = ["Peak, MiB", "Over `partitioned`", "Enough", *(f"1/{each}" for each in DIVISORS)]
    rows = [["Case", *heads], ["---", *["---:"] * len(heads)]]
    for curve in curves:
        cells = [
            f"{point.keyfold:.2f} ({'fails' if point.duckdb is None else f'{point.duckdb:.2f}'})"
            for point in curve.points
        ]
        rows.append([curve.name, str(curve.peak // MIB), f"{curve.spillable_cost:.2f}", *cells])
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"Seconds for keyfold, and for DuckDB in brackets.\n\n{table}"


def _plot(curves: list[Curve], path: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5), layout="constrained")
    labels = ["enough", *(f"1/{each}" for each in DIVISORS)]
    for index, curve in enumerate(curves):
        axes = figure.add_subplot(2, len(GROUPINGS), index + 1)
        theirs = [point.duckdb or float("nan") for point in curve.points]
        axes.plot(labels, [point.keyfold for point in curve.points], "o-", label="keyfold")
        axes.plot(labels, theirs, "s-", label="DuckDB, where it finishes")
        axes.set(title=f"{curve.name}, peak {curve.peak // MIB:,} MiB", ylim=(0, None))
    figure.supxlabel("Memory limit, as a part of keyfold's in-memory peak")
    figure.supylabel("Seconds")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(path)


if __name__ == "__main__":
    sys.exit(main())
