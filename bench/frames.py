"""keyfold on data as people have it: whole frames, the recipes, and a folder of Parquet files.

Every time includes the conversions. The exit status is 1 if a figure misses its target.
"""

import argparse
import multiprocessing
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import polars.testing
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

import keyfold as kf
from bench import flights, machine
from bench.timing import in_turns
from bench.tpc import OFFLINE

MIB = 2**20
MOST_FOR_A_WHOLE_FRAME = 1.3
SHARES = {"p50": 0.5, "p90": 0.9, "p99": 0.99}

Way = Callable[[Any], Any]


def visits(rows: int) -> pd.DataFrame:
    """A web log with the columns of docs/recipes.md, whose rows are not in the order of time."""
    random = np.random.default_rng(1)
    pages = np.array([f"/page/{number}" for number in range(5000)])
    countries = np.array([first + second for first in "ABCDE" for second in "VWXYZ"])
    return pd.DataFrame(
        {
            "time": pd.Timestamp("2024-05-01")
            + pd.to_timedelta(random.permutation(rows) * 50, "ms"),
            "visitor": random.integers(rows // 10, size=rows),
            "country": random.choice(countries, rows),
            "page": pages[random.zipf(1.3, rows) % len(pages)],
            "load_ms": random.lognormal(5, 1, rows),
            "spent": random.integers(1, 100, rows),
        }
    )


def trades(rows: int) -> pd.DataFrame:
    """Trades in the order of time, as an exchange sends them."""
    random = np.random.default_rng(2)
    return pd.DataFrame(
        {
            "time": pd.Timestamp("2024-05-01") + pd.to_timedelta(np.arange(rows) * 15, "ms"),
            "symbol": random.choice([f"S{number:02}" for number in range(50)], rows),
            "price": 100 + random.normal(size=rows).cumsum() / 100,
            "size": random.integers(1, 500, rows),
        }
    )


def _back(result: kf.Result, frame: Any) -> Any:
    return result.to_pandas() if isinstance(frame, pd.DataFrame) else result.to_polars()


def _grouped(keys: Any, aggregates: Any, **options: Any) -> Way:
    return lambda frame: _back(kf.group_by(frame, keys, aggregates, **options), frame)


def _bars(frame: Any) -> Any:
    if isinstance(frame, pd.DataFrame):
        frame = frame.assign(minute=frame["time"].dt.floor("min"))
    else:
        frame = frame.with_columns(minute=pl.col("time").dt.truncate("1m"))
    aggregates = {
        "open": kf.first("price"),
        "high": kf.max("price"),
        "low": kf.min("price"),
        "close": kf.last("price"),
        "volume": kf.sum("size"),
    }
    return _grouped(["symbol", "minute"], aggregates)(frame)


def _share(frame: Any) -> Any:
    ids, countries = kf.group_ids(frame, "country", {"total": kf.sum("spent")})
    return (frame["spent"] / countries["total"].to_numpy()[ids]).to_frame("share")


def _pandas_top_pages(frame: pd.DataFrame) -> pd.DataFrame:
    return frame["page"].value_counts().head(10).reset_index(name="views")


def _pandas_slowest(frame: pd.DataFrame) -> pd.DataFrame:
    top = frame.groupby("country", sort=False)["load_ms"].nlargest(3)
    return top.groupby(level=0).agg(list).reset_index(name="slowest")


def _pandas_journeys(frame: pd.DataFrame) -> pd.DataFrame:
    rows = frame.groupby("visitor", sort=False)["time"].agg(["idxmin", "idxmax"])
    pages = frame["page"].array
    ends = {"entry": pages.take(rows["idxmin"]), "exit": pages.take(rows["idxmax"])}
    return pd.DataFrame({"visitor": rows.index, **ends})


def _pandas_bars(frame: pd.DataFrame) -> pd.DataFrame:
    groups = frame.groupby(["symbol", frame["time"].dt.floor("min").rename("minute")], sort=False)
    return groups["price"].ohlc().assign(volume=groups["size"].sum()).reset_index()


def _pandas_percentiles(frame: pd.DataFrame) -> pd.DataFrame:
    found = frame.groupby("page", sort=False)["load_ms"].quantile(list(SHARES.values()))
    return found.unstack().set_axis(list(SHARES), axis=1).reset_index()


def _pandas_rollup(frame: pd.DataFrame) -> pd.DataFrame:
    pages = frame.groupby(["country", "page"], sort=False, as_index=False)["spent"].sum()
    countries = pages.groupby("country", sort=False, as_index=False)["spent"].sum()
    return pd.concat([pages, countries, pd.DataFrame({"spent": [countries["spent"].sum()]})])


def _pandas_share(frame: pd.DataFrame) -> pd.DataFrame:
    totals = frame.groupby("country", sort=False)["spent"].transform("sum")
    return (frame["spent"] / totals).to_frame("share")


def _polars_top_pages(frame: pl.LazyFrame) -> pl.LazyFrame:
    return frame.group_by("page").len("views").sort("views", descending=True).head(10)


def _polars_slowest(frame: pl.LazyFrame) -> pl.LazyFrame:
    return frame.group_by("country").agg(slowest=pl.col("load_ms").top_k(3).sort(descending=True))


def _polars_journeys(frame: pl.LazyFrame) -> pl.LazyFrame:
    page = pl.col("page")
    return frame.group_by("visitor").agg(entry=page.min_by("time"), exit=page.max_by("time"))


def _polars_bars(frame: pl.LazyFrame) -> pl.LazyFrame:
    price = pl.col("price")
    return frame.group_by("symbol", minute=pl.col("time").dt.truncate("1m")).agg(
        open=price.first(),
        high=price.max(),
        low=price.min(),
        close=price.last(),
        volume=pl.sum("size"),
    )


def _polars_percentiles(frame: pl.LazyFrame) -> pl.LazyFrame:
    times = pl.col("load_ms")
    return frame.group_by("page").agg(
        times.quantile(share, "linear").alias(name) for name, share in SHARES.items()
    )


def _polars_rollup(frame: pl.LazyFrame) -> pl.LazyFrame:
    spent = pl.sum("spent")
    pages = frame.group_by("country", "page").agg(spent).cache()
    sets = [pages, pages.group_by("country").agg(spent), pages.select(spent)]
    return pl.concat(sets, how="diagonal")


def _polars_share(frame: pl.LazyFrame) -> pl.LazyFrame:
    return frame.select(share=pl.col("spent") / pl.sum("spent").over("country"))


class Recipe(NamedTuple):
    data: Callable[[int], pd.DataFrame]
    keyfold: Way  # Takes a frame of either library, and gives one of the same.
    pandas: Way
    polars: Callable[[pl.LazyFrame], pl.LazyFrame]


RECIPES = {
    "The ten most visited pages": Recipe(
        visits,
        _grouped("page", {"views": kf.count()}, order_by=kf.desc("views"), limit=10),
        _pandas_top_pages,
        _polars_top_pages,
    ),
    "The top three of each group": Recipe(
        visits,
        _grouped("country", {"slowest": kf.top_k("load_ms", 3)}),
        _pandas_slowest,
        _polars_slowest,
    ),
    "First and last page": Recipe(
        visits,
        _grouped(
            "visitor", {"entry": kf.arg_min("page", "time"), "exit": kf.arg_max("page", "time")}
        ),
        _pandas_journeys,
        _polars_journeys,
    ),
    "Bars by the minute": Recipe(trades, _bars, _pandas_bars, _polars_bars),
    "Percentiles": Recipe(
        visits,
        _grouped("page", {name: kf.quantile("load_ms", share) for name, share in SHARES.items()}),
        _pandas_percentiles,
        _polars_percentiles,
    ),
    "Rollup": Recipe(
        visits,
        _grouped(kf.rollup("country", "page"), {"spent": kf.sum("spent")}),
        _pandas_rollup,
        _polars_rollup,
    ),
    "Share of the total": Recipe(visits, _share, _pandas_share, _polars_share),
}


def check_same(ours: Any, theirs: Any) -> None:
    """Raises unless a frame has the columns of `theirs` with the same rows, in any order."""
    left, right = (
        pl.DataFrame(pa.table(frame)).select(list(theirs.columns)) for frame in (ours, theirs)
    )
    polars.testing.assert_frame_equal(left, right, check_row_order=False, check_dtypes=False)


def _milliseconds(calls: list[Callable[[], object]], rounds: int) -> list[float]:
    """Each call's median, as `in_turns` times them after a warm-up."""
    for call in calls:
        call()
    times = in_turns(calls, rounds)
    return [1000 * statistics.median(column) for column in zip(*times, strict=True)]


class Line(NamedTuple):
    """A row of a table, and whether it meets its target."""

    cells: list[str]
    is_met: bool


def whole_frames(rounds: int) -> Iterator[Line]:
    table = flights.table()
    keys, aggregates = ["carrier"], [kf.count(), kf.mean("dep_delay"), kf.sum("distance")]
    used = [*keys, "dep_delay", "distance"]
    connection = duckdb.connect(config={**OFFLINE})
    connection.from_arrow(table).to_table("flights")
    pandas_frame, polars_frame = table.to_pandas(), pl.DataFrame(table)
    for name, frames in {
        "pandas": (pandas_frame, pandas_frame[used]),
        "Polars": (polars_frame, polars_frame[used]),
        "DuckDB": (connection.table("flights"), connection.table("flights").select(*used)),
    }.items():
        calls = [partial(kf.group_by, frame, keys, aggregates) for frame in frames]
        whole, selected = _milliseconds([*calls], 10 * rounds)
        cells = [name, f"{whole:.2f}", f"{selected:.2f}", f"{whole / selected:.2f}"]
        yield Line(cells, whole <= MOST_FOR_A_WHOLE_FRAME * selected)


def recipes(rows: int, rounds: int) -> Iterator[Line]:
    data = {make: make(rows) for make in {recipe.data for recipe in RECIPES.values()}}
    for name, recipe in RECIPES.items():
        frame = data[recipe.data]
        polars_frame = pl.from_pandas(frame)
        query = recipe.polars(polars_frame.lazy())
        cells, is_met = [name], True
        for ours, theirs in (
            (partial(recipe.keyfold, frame), [partial(recipe.pandas, frame)]),
            (
                partial(recipe.keyfold, polars_frame),
                [partial(query.collect, engine=engine) for engine in ("in-memory", "streaming")],
            ),
        ):
            check_same(ours(), theirs[0]())
            our_time, *their_times = _milliseconds([ours, *theirs], rounds)
            best = min(their_times)
            cells += [f"{our_time:.1f}", f"{best:.1f}", f"{best / our_time:.2f}"]
            is_met &= our_time <= best
        yield Line(cells, is_met)


class FolderRun(NamedTuple):
    groups: int
    peak_memory: int
    spilled_bytes: int
    growth: int
    seconds: float


def write_folder(folder: Path, limit: int) -> int:
    """Writes distinct keys whose groups, at 24 bytes each, are 10 times `limit`. Gives the rows."""
    files = 20
    rows = 10 * limit // 24 // files + 1
    for file in range(files):
        numbers = np.arange(file * rows, (file + 1) * rows, dtype=np.uint64)
        columns = {"key": numbers * np.uint64(0x9E3779B97F4A7C15), "v": numbers, "unused": numbers}
        pq.write_table(pa.table(columns), folder / f"{file:02}.parquet", use_dictionary=False)
    return files * rows


READERS: dict[str, Callable[[Path], Any]] = {
    "pyarrow dataset": ds.dataset,
    "pyarrow scanner without threads": lambda folder: ds.dataset(folder).scanner(
        columns=["key", "v"], use_threads=False, batch_readahead=2, fragment_readahead=1
    ),
    "Polars LazyFrame": pl.scan_parquet,
    "DuckDB relation": lambda folder: duckdb.connect(config={**OFFLINE}).read_parquet(
        f"{folder}/*"
    ),
}


def group_folder(reader: str, folder: Path, limit: int) -> FolderRun:
    """Groups the folder by one call, and reads the groups without keeping them."""
    data = READERS[reader](folder)
    memory = machine.MemoryGrowth()
    start = time.perf_counter()
    stream = kf.group_by_stream(data, "key", [kf.count(), kf.sum("v")], memory_limit=limit)
    groups = sum(map(len, stream))
    seconds = time.perf_counter() - start
    stats = stream.stats
    return FolderRun(
        groups, stats.peak_memory, stats.spilled_bytes, memory.peak_bytes() or 0, seconds
    )


def parquet_folder(limit: int) -> Iterator[Line]:
    # A new process for each run: an allocator's free pages would hide growth.
    processes = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, processes.Pool(1, maxtasksperchild=1) as pool:
        rows = write_folder(Path(folder), limit)
        for reader in READERS:
            run = pool.apply(group_folder, (reader, Path(folder), limit))
            sizes = [
                f"{size / MIB:.0f}" for size in (run.peak_memory, run.spilled_bytes, run.growth)
            ]
            cells = [reader, f"{run.groups:,}", *sizes, f"{run.seconds:.1f}"]
            yield Line(cells, run.groups == rows and run.peak_memory <= limit)


def _print_table(heading: str, lines: Iterator[Line]) -> bool:
    """Whether all the lines meet their targets."""
    print(f"\n| {heading} |\n|---" + "|---:" * heading.count("|") + "|")
    is_met = True
    for line in lines:
        print(f"| {' | '.join(line.cells)} |" + ("" if line.is_met else " MISSED"), flush=True)
        is_met &= line.is_met
    return is_met


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="./dev bench frames", description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000, help="of the recipes' frames")
    parser.add_argument("--rounds", type=int, default=7, help="timed runs of each recipe")
    parser.add_argument("--limit", type=int, default=64, metavar="MIB", help="for the folder")
    options = parser.parse_args(arguments)

    versions = ", ".join(f"{each.__name__} {each.__version__}" for each in (pd, pl, duckdb, pa))
    print(f"{machine.describe()}; {versions}")
    tables = {
        "Flights in | All 19 columns, ms | The 3 used, ms | Ratio": whole_frames(options.rounds),
        "Recipe | keyfold from pandas, ms | pandas, ms | Speed-up | keyfold from Polars, ms "
        "| Polars, ms | Speed-up": recipes(options.rows, options.rounds),
        f"Read by | Groups | keyfold's peak of {options.limit} MiB | Spilled, MiB "
        "| The process's growth, MiB | Seconds": parquet_folder(options.limit * MIB),
    }
    verdicts = [_print_table(heading, lines) for heading, lines in tables.items()]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
