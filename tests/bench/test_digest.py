"""The result check accepts every form of the right answer, and catches wrong ones."""

from decimal import Decimal

import pyarrow as pa
import pytest

from bench.digest import digest
from bench.workload import Case, each

CASE = Case("", ["name", "id"], each("sum", "n") + each("mean", "x") + each("any_value", "s"))
LONG = "a name that is longer than a few words"
ANSWER = {
    "name": ["", None, LONG, LONG],
    "id": [0, 0, 1, None],
    "sum": [10, -20, 30, 40],
    "mean": [0.5, 1.5, None, 1000 / 3],
    "any": ["p", "q", "r", "s"],
}


def differences(result):
    return digest(CASE, result).differences(digest(CASE, pa.table(ANSWER)))


def changed(**columns):
    return pa.table(ANSWER | columns)


def test_order_and_batches_do_not_matter():
    shuffled = changed().take([2, 0, 3, 1])
    assert differences(pa.Table.from_batches(shuffled.to_batches(3))) == []


@pytest.mark.parametrize(
    "columns",
    [
        {"name": pa.array(ANSWER["name"], pa.string_view())},
        {"name": pa.array(ANSWER["name"]).dictionary_encode()},
        {"id": pa.array(ANSWER["id"], pa.uint8())},
        {"sum": pa.array(ANSWER["sum"], pa.decimal128(38, 0))},
        {"mean": [0.5, 1.5 + 1e-13, None, 1000 / 3]},
        {"mean": [Decimal("0.50"), Decimal("1.50"), None, Decimal("333.33")]},
        {"any": ["w", "x", "y", "z"]},
    ],
)
def test_other_types_and_allowed_values_agree(columns):
    assert differences(changed(**columns)) == []


@pytest.mark.parametrize(
    ("columns", "part"),
    [
        ({"sum": [10, -20, 30, 41]}, "sum(n)"),
        ({"sum": [10, -20, 40, 30]}, "sum(n)"),
        ({"mean": [0.5, 1.5001, None, 1000 / 3]}, "mean(x)"),
        ({"mean": [1.5, 0.5, None, 1000 / 3]}, "mean(x)"),
        ({"mean": [0.5, 1.5, 0, 1000 / 3]}, "nulls of mean(x)"),
        ({"any": ["p", "q", "r", None]}, "nulls of any_value(s)"),
        ({"name": ["", None, LONG, LONG[:-1] + "S"]}, "keys"),
        ({"name": ["", "", LONG, LONG]}, "keys"),
        ({"id": [0, 0, 1, 0]}, "keys"),
    ],
)
def test_a_wrong_value_is_caught(columns, part):
    assert part in differences(changed(**columns))


def test_a_missing_group_is_caught():
    assert differences(changed().slice(1)) == ["3 groups against 4"]
