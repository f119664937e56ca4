"""Times SQL on DuckDB's own tables, with its GROUP BY and with keyfold's. Prints Markdown.

docs/duckdb.md has the method. The exit status is 1 if any answers differ.
"""

import argparse
import statistics
import sys
import tempfile
import threading
import time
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
from bench.timing import paired_medians, seconds_of
from bench.workload import Case

INTERRUPT = "interrupt"
SUITES = ("h2o", "drawn", *tpc.SUITES, INTERRUPT)
DRAWN_CASES = 20
LEAST_PAIRS = 3
LEAST_SECONDS = 0.6
INTERRUPTS = 20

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


def _run(connection: Connection, text: str) -> None:
    connection.sql(text).materialize()


def _run_suite(suite: str, options: argparse.Namespace) -> bool:
    if suite == INTERRUPT:
        _run_interrupts(SIZES[options.size])
        return True

    def wants(name: str) -> bool:
        return any(fnmatchcase(name, glob) for glob in options.cases)

    print(f"\n| {suite} | DuckDB, ms | keyfold, ms | Ratio | Replaced |\n|---|---:|---:|---:|---|")
    times, all_agree = [], True
    for query in _queries(suite, SIZES[options.size], options.seed, wants):
        with query.connection.cursor() as own, query.connection.cursor() as replaced:
            own.execute("SET keyfold_enabled = false")
            agrees = _agree(query, [own, replaced])
            theirs, ours = paired_medians(
                partial(_run, own, query.text),
                partial(_run, replaced, query.text),
                LEAST_PAIRS,
                options.seconds,
            )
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


def _seconds_to_stop(connection: Connection, text: str, delay: float) -> float | None:
    """From an interrupt after `delay` seconds to the exception. None if the query ends first."""
    sent: list[float] = []

    def interrupt() -> None:
        sent.append(time.perf_counter())
        connection.interrupt()

    timer = threading.Timer(delay, interrupt)
    timer.start()
    try:
        _run(connection, text)
    except duckdb.InterruptException:
        return time.perf_counter() - sent[0]
    finally:
        timer.cancel()
        timer.join()
    return None


def _run_interrupts(size: Size) -> None:
    """Interrupts one query at evenly spread points of its input and its merging."""
    text = f"""SELECT count(*), sum(n), sum(total) FROM (
        SELECT hash(i) a, i * 3 b, count(*) n, sum(i) total
        FROM range({6 * size.mixed_rows}) r(i) GROUP BY a, b)"""
    print("\n| memory_limit | Query, ms | Interrupts | Median, ms | Worst, ms |")
    print("|---|---:|---:|---:|---:|")
    for limit in ("100MiB", "8GiB"):
        with tempfile.TemporaryDirectory() as folder, _connect() as connection:
            connection.execute("SET memory_limit = ?", [limit])
            connection.execute("SET temp_directory = ?", [folder])
            whole = min(seconds_of(partial(_run, connection, text)) for _ in range(2))
            delays = (whole * (point + 0.5) / INTERRUPTS for point in range(INTERRUPTS))
            stops = [s for delay in delays if (s := _seconds_to_stop(connection, text, delay))]
        figures = " | ".join(
            f"{f(stops) * 1e3:.0f}" if stops else "" for f in (statistics.median, max)
        )
        print(f"| {limit} | {whole * 1e3:.0f} | {len(stops)} | {figures} |", flush=True)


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
