"""Times SQL on DuckDB's own tables, with its GROUP BY and with keyfold's. Prints Markdown.

docs/duckdb.md has the method. The exit status is 1 if any answers differ.
"""

import argparse
import statistics
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial

import duckdb
import pyarrow as pa

import keyfold_duckdb
from bench import drawn, h2o, tpc
from bench.digest import digest
from bench.drawn import shape
from bench.suites import SIZES, Size
from bench.systems import sql
from bench.systems.duckdb import load_input
from bench.timing import seconds_of
from bench.workload import Case

SUITES = ("h2o", "drawn", *tpc.SUITES)
DRAWN_CASES = 20
LEAST_PAIRS = 3
LEAST_SECONDS = 0.6

Connection = duckdb.DuckDBPyConnection


@dataclass(frozen=True)
class Query:
    name: str
    text: str
    connection: Connection
    case: Case | None = None  # For a result that is too large to compare row by row.


def _connect() -> Connection:
    return keyfold_duckdb.connect(config=tpc.OFFLINE)


def _on_table(make: Callable[[], pa.Table], cases: list[Case]) -> Iterator[Query]:
    if not cases:
        return
    with _connect() as connection:
        load_input(connection, make())
        yield from (Query(case.name, sql.select(case), connection, case) for case in cases)


def _queries(suite: str, size: Size, seed: int, wants: Callable[[str], bool]) -> Iterator[Query]:
    if suite == "h2o":
        cases = [case for case in h2o.QUESTIONS if wants(case.name)]
        yield from _on_table(partial(h2o.table, size.h2o_rows, dictionary=False), cases)
    elif suite == "drawn":
        for workload in drawn.workloads(shape.draw(seed)[:DRAWN_CASES], size.mixed_rows):
            yield from _on_table(workload.generate, [c for c in workload.cases if wants(c.name)])
    else:
        with _connect() as connection:
            tpc.load(connection, suite, min(size.tpch_scale, 1))
            texts = tpc.queries(suite).items()
            yield from (Query(name, text, connection) for name, text in texts if wants(name))


def _agree(query: Query, sides: list[Connection]) -> bool:
    if query.case is None:
        return tpc.are_same(*(tpc.in_any_order(side.sql(query.text).fetchall()) for side in sides))
    theirs, ours = (digest(query.case, pa.table(side.sql(query.text))) for side in sides)
    return not ours.differences(theirs)


def _time(query: Query, sides: list[Connection], least_seconds: float) -> list[float]:
    """The median seconds on each side, from runs that take turns to lead."""
    runs: list[list[float]] = [[], []]
    while len(runs[0]) < LEAST_PAIRS or sum(map(sum, runs)) < least_seconds:
        for side in (0, 1) if len(runs[0]) % 2 == 0 else (1, 0):
            relation = sides[side].sql(query.text)
            runs[side].append(seconds_of(relation.materialize))
    return [statistics.median(seconds) for seconds in runs]


def _run_suite(suite: str, options: argparse.Namespace) -> bool:
    def wants(name: str) -> bool:
        return any(fnmatchcase(name, glob) for glob in options.cases)

    print(f"\n| {suite} | DuckDB, ms | keyfold, ms | Ratio | Replaced |\n|---|---:|---:|---:|---|")
    times, all_agree = [], True
    for query in _queries(suite, SIZES[options.size], options.seed, wants):
        with query.connection.cursor() as own, query.connection.cursor() as replaced:
            own.execute("SET keyfold_enabled = false")
            agrees = _agree(query, [own, replaced])
            theirs, ours = _time(query, [own, replaced], options.seconds)
            taken = [row[1] for row in replaced.sql("FROM keyfold_decisions()").fetchall()]
        times.append((theirs, ours))
        all_agree &= agrees
        cells = [query.name, f"{theirs * 1e3:.1f}", f"{ours * 1e3:.1f}", f"{theirs / ours:.2f}"]
        cells.append(f"{sum(taken)} of {len(taken)}" + ("" if agrees else "; the answers differ"))
        print("|", " | ".join(cells), "|", flush=True)
    if times:
        ratios = [theirs / ours for theirs, ours in times]
        total = sum(theirs for theirs, _ in times) / sum(ours for _, ours in times)
        print(
            f"\n{suite}: geometric mean {statistics.geometric_mean(ratios):.2f}, "
            f"total {total:.2f}, worst {min(ratios):.2f}"
        )
    return all_agree


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="./dev bench inside_duckdb", description=__doc__)
    add = parser.add_argument
    add("suites", nargs="*", default=SUITES, help=f"of {', '.join(SUITES)} (default: all)")
    add("--size", choices=SIZES, default="quick")
    add("--seed", type=int, default=1, help="of the drawn cases")
    add("--cases", nargs="+", default=["*"], metavar="GLOB")
    add("--seconds", type=float, default=LEAST_SECONDS, help="the least for a query's runs")
    options = parser.parse_args(arguments)
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"no suite {unknown.pop()!r}; there are {', '.join(SUITES)}")
    verdicts = [_run_suite(suite, options) for suite in options.suites]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
