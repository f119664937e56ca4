"""A few numbers that stand for a result, so that processes can compare answers cheaply.

Each group gets a weight from a hash of its keys, and each column is reduced to a weighted sum. So
the order of the groups does not matter, but a value under the wrong key does. Nor do types matter:
one system's int64 equals another's decimal128(38, 0), and a dictionary equals its values.
"""

import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bench.scatter import scatter
from bench.workload import Case

Words = NDArray[np.uint64]

FLOAT_TOLERANCE = 1e-10  # Relative. Systems add floats in different orders.
BATCH_ROWS = 1 << 16  # Keeps numpy's temporaries in the cache.
NULL = np.uint64(0x6E756C6C_6E756C6C)


@dataclass(frozen=True)
class Digest:
    groups: int
    exact: dict[str, int]  # Weighted sums modulo 2^64, by what they sum.
    approximate: dict[str, tuple[float, float]]  # Weighted sums, each with the error it may have.

    def differences(self, other: "Digest") -> list[str]:
        """The parts in which two results differ; none if they are the same answer."""
        if self.groups != other.groups:
            return [f"{self.groups:,} groups against {other.groups:,}"]
        differing = [name for name, total in self.exact.items() if total != other.exact.get(name)]
        for name, (total, error) in self.approximate.items():
            other_total, other_error = other.approximate.get(name, (math.nan, 0))
            if not abs(total - other_total) <= error + other_error:
                differing.append(name)
        return differing


def digest(case: Case, result: pa.Table) -> Digest:
    """`result` has the keys of `case`, then its aggregates."""
    exact: dict[str, int] = {}
    approximate: dict[str, tuple[float, float]] = {}

    def add_exact(name: str, terms: Words) -> None:
        exact[name] = (exact.get(name, 0) + int(terms.sum())) % 2**64

    for batch in result.to_batches(BATCH_ROWS):
        hashes = np.zeros(len(batch), np.uint64)
        for key in batch.columns[: len(case.keys)]:
            hashes = scatter(hashes ^ _words(key, null=NULL))
        add_exact("keys", hashes)
        weights = hashes | np.uint64(1)  # Odd, so that no error is multiplied to zero.

        values = batch.columns[len(case.keys) :]
        for aggregate, given in zip(case.aggregates, values, strict=True):
            column = _list_totals(given) if aggregate.function in ("top_k", "array_agg") else given
            name = f"{aggregate.function}({', '.join(aggregate.columns)})"
            name += " distinct" if aggregate.distinct else ""
            # Polars gives 0 for the sum of no values, where SQL gives null.
            if aggregate.function != "sum":
                add_exact(f"nulls of {name}", weights[_nulls(column)])
            if aggregate.function == "any_value":
                continue
            if aggregate.function == "mean" or pa.types.is_floating(column.type):
                total, error = approximate.get(name, (0.0, 0.0))
                more, more_error = _float_sum(column, hashes.view(np.int64) / 2**63)
                approximate[name] = (total + more, error + more_error)
            else:
                add_exact(name, weights * _words(column, null=np.uint64(0)))
    return Digest(len(result), exact, approximate)


def _list_totals(lists: pa.Array) -> pa.Array:
    """The sum of each list, since most systems leave their order open, and some keep nulls."""
    rows = np.repeat(np.arange(len(lists)), pc.list_value_length(lists).fill_null(0))
    return pa.array(np.bincount(rows, lists.flatten().fill_null(0), len(lists)))


def _nulls(column: pa.Array) -> NDArray[np.bool_]:
    """Where there is no value. NaN counts: some systems give it for an undefined statistic."""
    return np.asarray(pc.is_null(column, nan_is_null=True))


def _float_sum(column: pa.Array, weights: NDArray[np.float64]) -> tuple[float, float]:
    values = np.where(_nulls(column), 0, np.asarray(column.cast(pa.float64())))
    terms = weights * values
    error = FLOAT_TOLERANCE * np.abs(terms).sum()
    if pa.types.is_decimal(column.type):  # Some systems round the mean of decimals.
        error += 10.0**-column.type.scale * np.abs(weights).sum()
    return float(terms.sum()), float(error)


def _words(column: pa.Array, null: np.uint64) -> Words:
    """A word for each value, the same for equal values of any width."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        labels = column.dictionary.cast(pa.large_string())
        return _words(labels.take(column.indices), null)
    if pa.types.is_struct(kind):
        words = np.zeros(len(column), np.uint64)
        for field in column.flatten():
            words = scatter(words ^ _words(field, null))
    elif pa.types.is_nested(kind):
        rows = np.repeat(np.arange(len(column)), pc.list_value_length(column).fill_null(0))
        words = np.zeros(len(column), np.uint64)
        np.add.at(words, rows, scatter(_words(column.flatten(), null)))
    elif kind in (pa.string(), pa.large_string(), pa.string_view()):
        words = _hash_strings(column.cast(pa.large_string()))
    else:
        if pa.types.is_decimal(kind):
            column = column.cast(pa.decimal128(38, kind.scale))
        elif pa.types.is_floating(kind):
            column = column.cast(pa.float64())
        else:
            column = column.view(pa.int32()) if pa.types.is_date32(kind) else column
            column = column.cast(pa.int64(), safe=False)
        stride = column.type.byte_width // 8  # Of a decimal, only the low word is taken.
        end = (column.offset + len(column)) * stride
        words = np.frombuffer(column.buffers()[1], np.uint64, end)[column.offset * stride :: stride]
    return np.where(_nulls(column), null, words) if column.null_count else words


def _hash_strings(column: pa.LargeStringArray) -> Words:
    """Hashes all strings at once, eight bytes a pass."""
    _, offset_buffer, text = column.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(column) + 1, column.offset * 8)
    padded = text[offsets[0] : offsets[-1]].to_pybytes() + bytes(8)
    word_at: Words = np.ndarray(len(padded) - 7, np.uint64, padded, strides=(1,))
    masks = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)

    starts, lengths = offsets[:-1] - offsets[0], np.diff(offsets)
    hashes = scatter(lengths.astype(np.uint64))
    for done in range(0, lengths.max(initial=0), 8):
        words = word_at[np.minimum(starts + done, len(word_at) - 1)]
        words &= masks[np.clip(lengths - done, 0, 8)]
        hashes = np.where(lengths > done, scatter(hashes ^ words), hashes)
    return hashes
