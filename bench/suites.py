"""The suites, each a list of workloads, and the sizes at which they run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bench import clauses, distinct, distributions, flights, h2o, mixed, tpch
from bench.distributions import Distribution
from bench.workload import Case, Workload, each


@dataclass(frozen=True)
class Size:
    pair_rows: int  # For `paper` and `skew`.
    h2o_rows: int  # Also for `distinct` and `clauses`.
    tpch_scale: float
    mixed_rows: int  # Also for `drawn`.
    exhaustive: bool = False  # Adds every power of two to `skew` and the variants to `h2o`.
    keep_data: bool = True  # Whether the data stays in the cache. The full size would fill a disk.


SIZES = {
    "tiny": Size(200_000, 100_000, 0.01, 100_000),  # For checking the harness, not for timing.
    "quick": Size(20_000_000, 10_000_000, 1, 5_000_000),
    "full": Size(100_000_000, 10_000_000, 4, 20_000_000, exhaustive=True, keep_data=False),
}


def _sum_of_pairs(
    suite: str, name: str, distribution: Distribution, rows: int, groups: int, *, scattered: bool
) -> Workload:
    generate = partial(distributions.pairs, distribution, rows, groups, scattered=scattered)
    case = Case(name, ["k"], each("sum", "v"), time_reading=name == "1000-dense")
    return Workload(suite, f"{suite}-{name}-{rows}", generate, [case])


def _paper(size: Size) -> Iterator[Workload]:
    rows = size.pair_rows
    for name, distribution, groups in (
        ("1000", distributions.even, 1000),
        ("100000", distributions.even, 100_000),
        ("tenth", distributions.even, rows // 10),
        ("zipf", distributions.zipf, rows // 10),
        ("heavy", distributions.heavy_hitter, rows // 10),
        ("distinct", distributions.even, rows),
    ):
        for spread, scattered in (("dense", False), ("scattered", True)):
            case = f"{name}-{spread}"
            yield _sum_of_pairs("paper", case, distribution, rows, groups, scattered=scattered)


def _skew(size: Size) -> Iterator[Workload]:
    rows = size.pair_rows
    shapes: list[tuple[str, Distribution, int]] = [
        ("sorted", distributions.ascending, rows // 10),
        ("moving-cluster", distributions.moving_cluster, rows // 10),
        ("self-similar", distributions.self_similar, rows // 10),
    ]
    powers = range(0, 27, 1 if size.exhaustive else 2)
    shapes += [(f"uniform-2^{power}", distributions.uniform, 2**power) for power in powers]
    for name, distribution, groups in shapes:
        yield _sum_of_pairs("skew", name, distribution, rows, groups, scattered=False)


def _h2o(size: Size) -> Iterator[Workload]:
    variants: dict[str, dict[str, Any]] = {"": {}}
    if size.exhaustive:
        variants |= {"-k10": {"k": 10}, "-k2": {"k": 2}}
        variants |= {"-sorted": {"sort": True}, "-nulls": {"null_share": 0.05}}
    for variant, options in variants.items():
        for encoding, dictionary in (("", False), ("-dict", True)):
            suffix = variant + encoding
            # A question that reads no string would only run twice and count double.
            cases = [
                replace(question, name=question.name + suffix)
                for question in h2o.QUESTIONS
                if not dictionary or question.columns & h2o.STRING_COLUMNS
            ]
            generate = partial(h2o.table, size.h2o_rows, dictionary=dictionary, **options)
            yield Workload("h2o", f"h2o{suffix}-{size.h2o_rows}", generate, cases)


def _distinct(size: Size) -> Iterator[Workload]:
    rows = size.h2o_rows
    yield Workload("distinct", f"distinct-{rows}", partial(distinct.table, rows), distinct.CASES)


def _clauses(size: Size) -> Iterator[Workload]:
    rows = size.h2o_rows
    yield Workload("clauses", f"clauses-{rows}", partial(clauses.table, rows), clauses.CASES)


def _lineitem(suite: str, cases: list[Case], size: Size) -> Iterator[Workload]:
    scale = size.tpch_scale
    yield Workload(suite, f"lineitem-{scale:g}", partial(tpch.lineitem, scale), cases)


def _tpch_query1(size: Size) -> Iterator[Workload]:
    scale = size.tpch_scale
    name = f"query1-{scale:g}"
    yield Workload("tpch-q1", name, lambda: tpch.query1_input(tpch.lineitem(scale)), [tpch.QUERY1])


def _real(_: Size) -> Iterator[Workload]:
    yield Workload("real", "flights", flights.table, flights.CASES)


def _small(_: Size) -> Iterator[Workload]:
    for rows in (1000, 100_000):
        cases = [
            Case(f"{rows}-rows-int", ["shop"], each("sum", "amount")),
            Case(f"{rows}-rows-string", ["country"], each("sum", "amount") + each("mean", "price")),
        ]
        yield Workload("small", f"mixed-{rows}", partial(mixed.table, rows), cases)


def _mixed(size: Size) -> Iterator[Workload]:
    rows = size.mixed_rows
    whole = Workload("mixed", f"mixed-{rows}", partial(mixed.table, rows), mixed.CASES)
    yield whole
    yield replace(whole, cases=mixed.SMALL_BATCH_CASES, batch_rows=1024)


SUITES: dict[str, Callable[[Size], Iterator[Workload]]] = {
    "paper": _paper,
    "skew": _skew,
    "h2o": _h2o,
    "distinct": _distinct,
    "clauses": _clauses,
    "tpch-thin": partial(_lineitem, "tpch-thin", tpch.THIN),
    "tpch-wide": partial(_lineitem, "tpch-wide", tpch.WIDE),
    "tpch-q1": _tpch_query1,
    "real": _real,
    "small": _small,
    "mixed": _mixed,
}
