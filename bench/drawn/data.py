"""The table of a drawn case."""

import math

import numpy as np
import pyarrow as pa
from numpy.random import Generator

from bench import distributions
from bench.distributions import Keys
from bench.drawn import labels
from bench.drawn.shape import NESTED_KEYS, Shape

NULL_SHARE = 0.1
LONGEST_BURST = 16
TIME = "time"  # The column that `first` and `last` order by.


def table(shape: Shape, rows: int) -> pa.Table:
    """One batch. A group's keys are null for all of its rows, so that nulls keep the order."""
    random = np.random.default_rng(shape.seed)
    groups = min(shape.groups, rows)
    row_groups = _row_groups(random, shape.order, rows, groups)
    columns = {}
    numbers = _key_numbers(random, shape, groups)
    for name, key, own in zip(shape.key_names, shape.keys, numbers, strict=True):
        values = labels.KINDS[key.kind](random, int(own.max()) + 1)
        if shape.order == "sorted" and key.kind not in NESTED_KEYS:
            values = values.sort()
        nulls = (random.random(groups) < NULL_SHARE)[row_groups] if shape.has_nulls else None
        picks = pa.array(own.astype(np.int32)[row_groups], mask=nulls)
        columns[name] = _encoded(values, picks, key.encoding)
    for column in dict.fromkeys(call.column for call in shape.calls if call.column):
        values = _values(random, column, rows)
        if shape.has_nulls:
            values = values.take(pa.array(np.arange(rows), mask=random.random(rows) < NULL_SHARE))
        columns[column] = values
    if any(call.function in ("first", "last") for call in shape.calls):
        times = labels.MICROSECONDS_IN_2024 + random.permutation(rows)
        columns[TIME] = pa.array(times, pa.timestamp("us"))
    return pa.table(columns)


def _row_groups(random: Generator, order: str, rows: int, groups: int) -> Keys:
    match order:
        case "sorted":
            return np.sort(distributions.uniform(random, rows, groups))
        case "zipf":
            return random.permutation(groups)[distributions.zipf(random, rows, groups)]
        case "bursts":
            lengths = random.integers(1, LONGEST_BURST + 1, rows // 4 + LONGEST_BURST)
            return np.resize(
                distributions.uniform(random, len(lengths), groups).repeat(lengths), rows
            )
    return distributions.uniform(random, rows, groups)


def _key_numbers(random: Generator, shape: Shape, groups: int) -> list[Keys]:
    """For each key, the number of each group's value. The first key changes most slowly."""
    free = [index for index, key in enumerate(shape.keys) if index > 0 and not key.follows]
    shares = random.dirichlet(np.full(len(free) + 1, 2))
    numbers = {0: np.arange(groups)}
    for index, share in zip(reversed(free), shares, strict=False):
        numbers[0], numbers[index] = np.divmod(numbers[0], max(2, math.floor(groups**share)))
    firsts = int(numbers[0].max()) + 1
    for index, key in enumerate(shape.keys):
        if index not in numbers:
            numbers[index] = (random.permutation(firsts) % key.follows)[numbers[0]]
    return [numbers[index] for index in range(len(shape.keys))]


def _encoded(values: pa.Array, picks: pa.Array, encoding: str) -> pa.Array:
    if values.type != pa.large_string():
        return values.take(picks)
    strings = values.cast(pa.string())
    if encoding == "dict":
        return pa.DictionaryArray.from_arrays(picks, strings)
    plain = strings.take(picks)
    return plain.cast(pa.string_view()) if encoding == "view" else plain


def _values(random: Generator, column: str, rows: int) -> pa.Array:
    match column:
        case "int32":
            return pa.array(random.integers(1, 1000, rows, dtype=np.int32))
        case "int64":
            return pa.array(random.integers(-(10**6), 10**9, rows))
        case "float":
            return pa.array(random.lognormal(3, 1, rows))
        case "decimal":
            return labels.cents(random.integers(10**7, size=rows))
    kind = column.rstrip("0123456789")
    count = min(int(column.removeprefix(kind)), rows)
    values = labels.KINDS["name" if kind == "text" else "scattered"](random, count)
    draw = distributions.zipf if random.random() < 0.5 else distributions.uniform
    return _encoded(values, pa.array(draw(random, rows, count)), "")
