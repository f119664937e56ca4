"""What a user of pandas is likely to pass, and keyfold must refuse by name."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest

import keyfold as kf

SALES = pd.DataFrame({"city": ["Oslo", "Lima", "Oslo"], "price": [3, 5, 4]})
NOON = dt.datetime(2024, 1, 1, 12)


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([NOON.date(), NOON], "mixes date and datetime"),
        ([NOON, 5], "mixes datetime and int"),
        ([NOON, NOON.replace(tzinfo=dt.UTC)], "with and without a time zone"),
        ([NOON.replace(tzinfo=dt.UTC).timetz()], "times of day with a time zone"),
        ([pd.Timestamp(1), pd.Timestamp(2)], "nanoseconds"),
        ([pd.Timedelta(1), pd.Timedelta(2)], "nanoseconds"),
        (["a", b"a"], "mixes bytes and str"),
    ],
)
def test_objects_that_pyarrow_would_change_are_refused(values, words, dtype):
    keys = pd.Index(values, dtype=object)
    if dtype == "category":
        keys = pd.Categorical.from_codes(range(len(keys)), keys)
    frame = pd.DataFrame({"k": pd.Series(keys, dtype=keys.dtype)})
    with pytest.raises(kf.Error, match=f"column 'k' .*{words}"):
        kf.group_by(frame, "k")


@pytest.mark.parametrize("values", [[NOON, pd.Timestamp(NOON)], [NOON.date()], [b"a"]])
def test_objects_of_one_kind_may_be_missing_in_any_way(values):
    keys = pd.Series([*values, None, np.nan, pd.NaT, pd.NA], dtype=object)
    assert len(kf.group_by({"k": keys}, "k")) == 2


@pytest.mark.parametrize("keys", [SALES["city"], SALES["price"], pl.Series(SALES["city"])])
def test_a_column_is_no_key(keys):
    with pytest.raises(TypeError, match=r"keys must be a column's name .* not Series"):
        kf.group_by(SALES, keys)


def test_a_series_of_names_lists_keys():
    assert len(kf.group_by(SALES, pd.Series(["city", "price"]))) == 3


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ({"sort": True}, "order_by"),
        ({"dropna": False}, "null key"),
        ({"total": kf.sum("price")}, r"as a dict, such as \{'total': keyfold.sum\('price'\)\}"),
    ],
)
def test_an_argument_of_groupby_gets_advice(option, words):
    with pytest.raises(TypeError, match=f"unknown option '.*'; (?!the options).*{words}"):
        kf.group_by(SALES, "city", **option)


@pytest.mark.parametrize(
    ("aggregate", "order_by"),
    [(kf.count(), "bin"), (kf.max("bin"), None), (kf.first("v", order_by="bin"), None)],
)
def test_ranking_the_intervals_of_cut_gets_advice_that_works(aggregate, order_by):
    frame = pd.DataFrame({"bin": pd.cut([15, 1, 7], [0, 5, 10, 20]), "v": [1, 2, 3]})
    advice = r"'bin' .* pandas\.cut .*rename_categories\(str\)"
    with pytest.raises(kf.Error, match=advice):
        kf.group_by(frame, "bin", aggregate, order_by=order_by)
    frame["bin"] = frame["bin"].cat.rename_categories(str)
    result = kf.group_by(frame, "bin", aggregate, order_by="bin")
    assert list(result["bin"]) == ["(0, 5]", "(5, 10]", "(10, 20]"]
