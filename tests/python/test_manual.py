"""The examples of docs/python.md and docs/recipes.md. cuda_array_cases.py has the GPU's recipe."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from groups import groups
from manual import DOCS, code_in, run_recipe

import keyfold as kf
from bench import frames
from bench.tpc import OFFLINE

# For each section: the variables that hold its answers, and the benchmark's recipe for each.
ANSWERS = {
    "Top n": {"top_pages": "The ten most visited pages", "slowest": "The top three of each group"},
    "The first and last page of each visitor": {"journeys": "First and last page"},
    "Bars by the minute": {"bars": "Bars by the minute"},
    "Percentiles": {"percentiles": "Percentiles"},
    "Rollups": {"subtotals": "Rollup"},
    "A share of the group's total": {"share": "Share of the total"},
}


def test_the_python_page_prints_what_it_says(capsys):
    page = (DOCS / "python.md").read_text()
    exec(code_in(page, "python"), {})
    assert capsys.readouterr().out.startswith(code_in(page, "text"))


def test_every_recipe_has_a_test():
    sections = (DOCS / "recipes.md").read_text().split("\n## ")[1:]
    headings = {section.split("\n")[0] for section in sections if code_in(section, "python")}
    assert headings == {*ANSWERS, "Parquet larger than memory", "GPU arrays"}


@pytest.mark.parametrize("heading", ANSWERS)
def test_a_recipe_gives_the_answer_of_pandas_and_of_polars(heading):
    variables = run_recipe(heading)
    for variable, name in ANSWERS[heading].items():
        recipe, answer = frames.RECIPES[name], variables[variable]
        data = variables[recipe.data.__name__]
        answer = answer.to_frame(variable) if isinstance(answer, pd.Series) else answer
        frames.check_same(answer, recipe.pandas(data))
        polars_data = pl.from_pandas(data)
        frames.check_same(recipe.keyfold(polars_data), recipe.polars(polars_data.lazy()).collect())


def test_the_parquet_recipe_writes_the_groups_of_pandas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    visits = run_recipe("Parquet larger than memory")["visits"]
    keys = ["country", "visitor"]
    expected = visits.groupby(keys, as_index=False)["spent"].agg(views="size", spent="sum")
    frames.check_same(pd.read_parquet("visitors.parquet"), expected)
    for data in (
        pl.scan_parquet("visits"),
        duckdb.connect(config=OFFLINE).read_parquet("visits/*/*", hive_partitioning=True),
    ):
        result = kf.group_by(data, keys, {"views": kf.count(), "spent": kf.sum("spent")})
        frames.check_same(result.to_pandas(), expected)


def test_the_differences_from_pandas_and_their_remedies():
    frame = pd.DataFrame({"k": ["b", None, "a", "b"], "v": [1, 2, np.nan, 4]})
    ours = kf.group_by(frame, "k", {"v": kf.sum("v")}, order_by="k")
    assert groups(ours) == {"a": None, "b": 5, None: 2}
    like_pandas = ours.to_pandas().dropna(subset="k").set_index("k").fillna(0)
    pd.testing.assert_frame_equal(like_pandas, frame.groupby("k").sum())
    assert np.isnan(
        kf.group_by({"v": frame["v"].to_numpy()}, [], {"v": kf.sum("v")})["v"][0].as_py()
    )

    large = pd.DataFrame({"k": 0, "v": [2**62] * 2})
    assert large.groupby("k")["v"].sum()[0] < 0
    assert groups(kf.group_by(large, "k", kf.sum("v", wide=True))) == {0: 2**63}


@pytest.mark.parametrize(
    ("theirs", "ours"),
    {
        "count": kf.count,
        "nunique": kf.count_distinct,
        "std": kf.stddev_samp,
        "var": kf.var_samp,
        "prod": kf.product,
        "skew": kf.skewness,
        "kurt": kf.kurtosis,
        "median": kf.median,
        "first": kf.first,
    }.items(),
)
def test_the_functions_of_pandas_under_their_names_here(theirs, ours):
    frame = pd.DataFrame({"k": 0, "v": [np.nan, 1, 2, 2, 9, 4]})
    expected = frame.groupby("k")["v"].agg(theirs)[0]
    assert groups(kf.group_by(frame, "k", ours("v"))) == {0: pytest.approx(expected)}
