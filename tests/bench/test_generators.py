"""The generated data has the distributions that the docs state."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from bench import distributions, h2o, mixed
from bench.suites import SIZES, SUITES

ROWS, GROUPS = 200_000, 5000


def draw(distribution):
    keys = distribution(np.random.default_rng(0), ROWS, GROUPS)
    assert len(keys) == ROWS
    assert 0 <= keys.min() <= keys.max() < GROUPS
    return keys


def test_even_keys_are_equally_frequent_and_shuffled():
    keys = draw(distributions.even)
    assert set(np.bincount(keys)) == {ROWS // GROUPS}
    assert np.mean(np.diff(keys) > 0) == pytest.approx(0.5, abs=0.01)


def test_ascending_keys_are_sorted_and_complete():
    assert set(np.diff(draw(distributions.ascending))) == {0, 1}


def test_zipf_frequency_falls_with_the_exponent():
    counts = np.bincount(draw(distributions.zipf))[:100]
    slope, _ = np.polyfit(np.log(np.arange(1, 101)), np.log(counts), 1)
    assert slope == pytest.approx(-0.8, abs=0.03)


def test_the_heavy_hitter_has_half_the_rows():
    counts = np.bincount(draw(distributions.heavy_hitter))
    assert counts[0] == ROWS // 2
    assert np.count_nonzero(counts) == GROUPS


def test_a_moving_cluster_stays_in_its_window():
    stretches = draw(distributions.moving_cluster).reshape(200, -1)
    drift = GROUPS / len(stretches)
    assert 1000 < np.ptp(stretches, axis=1).max() <= 1024 + drift
    assert stretches[-1].min() > GROUPS - 1024 - drift


def test_self_similar_keys_are_80_20_at_each_level():
    keys = draw(distributions.self_similar)
    assert np.mean(keys < GROUPS / 5) == pytest.approx(0.8, abs=0.01)
    assert np.mean(keys < GROUPS / 25) == pytest.approx(0.64, abs=0.01)


def test_scattered_keys_keep_their_groups_and_use_all_bits():
    keys = np.unique(distributions.pairs(distributions.even, ROWS, GROUPS, scattered=True)["k"])
    assert len(keys) == GROUPS
    bits = np.unpackbits(keys.view(np.uint8)).reshape(GROUPS, 64)
    assert bits.mean(axis=0) == pytest.approx(0.5, abs=0.05)


def test_h2o_columns_have_their_ranges():
    table = h2o.table(20_000, dictionary=False)
    ranges = {name: tuple(pc.min_max(table[name]).as_py().values()) for name in table.column_names}
    assert ranges.pop("v3") == pytest.approx((0, 100), abs=0.1)
    assert ranges == {
        "id1": ("id001", "id100"),
        "id2": ("id001", "id100"),
        "id3": ("id0000000001", "id0000000200"),
        "id4": (1, 100),
        "id5": (1, 100),
        "id6": (1, 200),
        "v1": (1, 5),
        "v2": (1, 15),
    }


@pytest.mark.parametrize("variant", [{}, {"k": 2}, {"sort": True}, {"null_share": 0.05}])
def test_h2o_dictionaries_hold_the_same_rows(variant):
    plain, encoded = (h2o.table(2000, dictionary=flag, **variant) for flag in (False, True))
    assert pa.types.is_dictionary(encoded["id3"].type)
    assert encoded.cast(plain.schema) == plain


def test_h2o_variants_are_sorted_or_have_nulls():
    ordered = h2o.table(2000, dictionary=False, sort=True)
    assert ordered == ordered.sort_by([(f"id{number}", "ascending") for number in range(1, 7)])
    for column in h2o.table(20_000, dictionary=False, null_share=0.05).columns:
        assert column.null_count == pytest.approx(1000, rel=0.15)


def test_mixed_data_has_long_strings_views_and_nulls():
    table = mixed.table(20_000)
    table.validate(full=True)
    assert pc.min_max(pc.binary_length(table["url"])).as_py() == {"min": 20, "max": 100}
    assert table["url_view"].type == pa.string_view()
    assert table["url_view"].cast(pa.string()) == table["url"]
    assert table["nullable_user"].null_count == pytest.approx(2000, rel=0.1)


@pytest.mark.parametrize("suite", SUITES)
def test_cases_have_distinct_names(suite):
    names = [case.name for workload in SUITES[suite](SIZES["full"]) for case in workload.cases]
    assert len(names) == len(set(names)) > 0
