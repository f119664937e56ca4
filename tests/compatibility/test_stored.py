"""What each release stored opens today, and means what it meant."""

import json
import pickle
import shutil
from pathlib import Path

import pyarrow as pa
import pytest
from pyarrow import feather

import keyfold as kf

pytestmark = pytest.mark.parametrize(
    "release", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda folder: folder.name
)


def queries_of(release):
    return pickle.loads((release / "queries.pickle").read_bytes())


def assert_same_groups(found, expected, keys):
    def rows(result):
        table = pa.table(result)
        table = table.cast(
            pa.schema(f.with_type(pa.int64()) if f.name == "moment" else f for f in table.schema)
        )
        return sorted(table.to_pylist(), key=lambda row: [repr(row[key]) for key in keys])

    assert pa.table(found).schema == pa.table(expected).schema
    assert rows(found) == [
        {
            name: pytest.approx(x, rel=1e-12) if isinstance(x, float) else x
            for name, x in row.items()
        }
        for row in rows(expected)
    ]


def test_pickled_aggregates_are_the_same_calls(release):
    assert repr(queries_of(release)) == (release / "queries.txt").read_text().strip()


def test_states_finish_as_they_did(release):
    schema = feather.read_table(release / "rows.arrow").schema
    for name, (keys, aggregates, reproducible) in queries_of(release).items():
        options = {"input_schema": schema, "reproducible": reproducible}
        states = feather.read_table(release / f"{name}.states.arrow")
        merged = kf.group_by(states, keys, aggregates, step="merge", **options)
        for each in (states, merged):
            groups = kf.group_by(each, keys, aggregates, step="final", **options)
            assert_same_groups(groups, feather.read_table(release / f"{name}.groups.arrow"), keys)


# Equal values must reach the same registers of a sketch, or its count would rise.
@pytest.mark.parametrize("name", ["every_function", "reproducible", "distinct"])
def test_states_merge_with_todays(release, name):
    rows = feather.read_table(release / "rows.arrow")
    keys, aggregates, reproducible = queries_of(release)[name]

    def run(data, **options):
        return pa.table(kf.group_by(data, keys, aggregates, reproducible=reproducible, **options))

    both = pa.concat_tables(
        [feather.read_table(release / f"{name}.states.arrow"), run(rows[5:], step="partial")]
    )
    groups = run(both, step="final", input_schema=rows.schema)
    assert_same_groups(groups, run(pa.concat_tables([rows, rows[5:]])), keys)


def test_the_tuning_cache_and_a_sweep_give_the_same_winners(release, tmp_path, monkeypatch):
    cache = shutil.copytree(release / "cache", tmp_path / "cache")
    for path in cache.rglob("*"):
        path.chmod(0o700)  # The cache ignores what others may write, as a checkout's group may.
    monkeypatch.setenv("KEYFOLD_CACHE_DIR", str(cache))
    [cached] = kf.cached_tunings()
    found = {"cached": cached, "replayed": kf.replay_tuning(release / "sweep.json")}
    for how, winner in json.loads((release / "winners.json").read_text()).items():
        assert {field: getattr(found[how], field) for field in winner} == winner
