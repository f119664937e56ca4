"""The time of reproducible float sums and means over that of plain ones."""

import argparse
import statistics
import sys
from collections.abc import Iterator
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

import keyfold as kf
from bench.suites import SIZES, SUITES, Size
from bench.systems.keyfold import query_of
from bench.timing import paired_ratio
from bench.workload import Case


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="./dev bench reproducible", description=__doc__)
    parser.add_argument("--size", choices=SIZES, default="quick")
    parser.add_argument("--rounds", type=int, default=7, help="pairs of runs for each case")
    options = parser.parse_args(arguments)

    print("| Suite | Geometric mean | Cases |\n|---|---:|---|")
    for suite in ("paper", "h2o"):
        ratios = {}
        for case, table in _float_cases(suite, SIZES[options.size]):
            run = partial(kf.group_by, table, *query_of(case))
            ratios[case.name] = paired_ratio(partial(run, reproducible=True), run, options.rounds)
        cases = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items())
        print(f"| `{suite}` | {statistics.geometric_mean(ratios.values()):.2f} | {cases} |")
    return 0


def _float_cases(suite: str, size: Size) -> Iterator[tuple[Case, pa.Table]]:
    """The cases that add floats. In `paper`, the values become floats: hundredths."""
    for workload in SUITES[suite](size):
        table = workload.source().read()
        if suite == "paper":
            table = pa.table({"k": table["k"], "v": pc.divide(table["v"], 100.0)})
        for case in workload.cases:
            added = [
                each.columns[0] for each in case.aggregates if each.function in ("sum", "mean")
            ]
            if any(pa.types.is_floating(table[column].type) for column in added):
                yield case, table.select(sorted(case.columns))


if __name__ == "__main__":
    sys.exit(main())
