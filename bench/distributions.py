"""Distributions of integer keys. Each draws `rows` keys from 0 to `groups` - 1."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
from numpy.random import Generator
from numpy.typing import NDArray

from bench.scatter import scatter

Keys = NDArray[np.int64]
Distribution = Callable[[Generator, int, int], Keys]

SEED = 1
ZIPF_EXPONENT = 0.8
CLUSTER_WINDOW = 1024
VALUE_LIMIT = 1_000_000


def even(random: Generator, rows: int, groups: int) -> Keys:
    """Every key equally often, in random order."""
    return random.permutation(ascending(random, rows, groups))


def uniform(random: Generator, rows: int, groups: int) -> Keys:
    """Independent draws, so some keys may not occur."""
    return random.integers(groups, size=rows)


def zipf(random: Generator, rows: int, groups: int) -> Keys:
    """Key k has a probability in proportion to (k + 1) ** -0.8."""
    weights = np.arange(1, groups + 1) ** -ZIPF_EXPONENT
    counts = random.multinomial(rows, weights / weights.sum())
    return random.permutation(np.repeat(np.arange(groups), counts))


def heavy_hitter(random: Generator, rows: int, groups: int) -> Keys:
    """Key 0 in half the rows, and the other keys equally often."""
    keys = np.zeros(rows, np.int64)
    keys[: rows // 2] = 1 + ascending(random, rows // 2, groups - 1)
    return random.permutation(keys)


def ascending(_: Generator, rows: int, groups: int) -> Keys:
    """Every key equally often, in order."""
    return np.arange(rows, dtype=np.int64) * groups // rows


def moving_cluster(random: Generator, rows: int, groups: int) -> Keys:
    """Uniform within a window that slides once over all keys."""
    window = min(CLUSTER_WINDOW, groups)
    return ascending(random, rows, groups - window + 1) + uniform(random, rows, window)


def self_similar(random: Generator, rows: int, groups: int) -> Keys:
    """80% of the rows have the lowest 20% of the keys, and so on within those."""
    fractions: NDArray[np.float64] = random.random(rows) ** (np.log(0.2) / np.log(0.8))
    return (groups * fractions).astype(np.int64)


def pairs(distribution: Distribution, rows: int, groups: int, *, scattered: bool) -> pa.Table:
    """An int64 key `k` and an int64 value `v`."""
    random = np.random.default_rng(SEED)
    keys = distribution(random, rows, groups)
    if scattered:
        keys = scatter(keys.view(np.uint64)).view(np.int64)
    return pa.table({"k": keys, "v": uniform(random, rows, VALUE_LIMIT)})
