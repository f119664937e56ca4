"""A drawn case is what its name says, and a seed draws from all that the docs list."""

import numpy as np
import pyarrow as pa
import pytest

from bench.drawn import data, shape

ROWS = 50_000


def groups_of(name):
    case = shape.parse(name)
    table = data.table(case, ROWS)
    keys = list(zip(*(table[key].to_pylist() for key in case.key_names), strict=True))
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return table, np.array([numbers[key] for key in keys])


def test_a_seed_gives_the_same_cases_and_their_names_give_them_back():
    cases = shape.draw(7)
    assert len(cases) == 40
    assert cases == shape.draw(7) != shape.draw(8)
    assert [shape.parse(str(case)) for case in cases] == cases


@pytest.mark.parametrize("name", ["", "uuid:9:tidy:count:full:whole", "uid:9:zipf:count:full:8"])
def test_other_names_are_refused(name):
    with pytest.raises(ValueError, match="not the name of a drawn case"):
        shape.parse(name)


def test_one_case_in_four_keeps_values_and_every_kind_of_key_is_drawn():
    cases = [case for seed in range(30) for case in shape.draw(seed)]
    holistic = [case.calls[-1].function in ("median", "count_distinct") for case in cases]
    assert np.mean(holistic) == pytest.approx(0.25, abs=0.04)
    kinds = {key.kind for case in cases for key in case.keys}
    assert kinds == {*shape.NUMBER_KEYS, *shape.STRING_KEYS, *shape.NESTED_KEYS}


@pytest.mark.parametrize("kind", shape.NUMBER_KEYS + shape.STRING_KEYS)
def test_a_key_that_follows_adds_no_groups(kind):
    _, groups = groups_of(f"{kind}+name.dict~7:400:uniform:count:full:whole")
    assert groups.max() + 1 == 400


@pytest.mark.parametrize(("order", "runs"), [("sorted", 300), ("bursts", ROWS / 8.5)])
def test_orders_have_their_runs(order, runs):
    _, groups = groups_of(f"path.view+float:300:{order}:count:full:whole")
    assert np.count_nonzero(np.diff(groups)) == pytest.approx(runs, rel=0.05)


def test_a_tenth_of_the_values_is_null():
    table, _ = groups_of("narrow:400:zipf:sum.decimal+max.text90:nulls:2048")
    assert pa.types.is_decimal(table["decimal"].type)
    assert table["text90"].null_count == pytest.approx(ROWS / 10, rel=0.1)
