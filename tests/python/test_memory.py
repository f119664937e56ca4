"""Memory limits, pools and spilling."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest

import keyfold as kf
from bench import frames
from bench.machine import MemoryGrowth

LIMIT = 2**24
ROWS = 2_000_000
DISTINCT = pa.table({"k": np.arange(ROWS) * 1_000_003})


def spill(**options):
    """Groups more than fits `LIMIT`, and returns the stats."""
    result = kf.group_by(DISTINCT, "k", {"n": kf.count()}, **options)
    assert np.array_equal(np.sort(pa.table(result)["k"]), DISTINCT["k"])
    return result.stats


@pytest.mark.parametrize("name", ["plain", os.fsdecode(b"not utf-8 \xff")], ids=ascii)
@pytest.mark.parametrize("spell", [str, lambda path: path], ids=["str", "path"])
def test_spill_dir_takes_what_does_not_fit(tmp_path, name, spell):
    folder = tmp_path / name
    with pytest.raises(kf.Error, match=name[:5]) as caught:
        spill(memory_limit=LIMIT, spill_dir=spell(folder))
    assert caught.value.code == "io"

    folder.mkdir()
    stats = spill(memory_limit="16MiB", spill_dir=spell(folder))
    assert stats.spilled_bytes > 0
    assert stats.peak_memory <= LIMIT
    assert not list(folder.iterdir())


@pytest.fixture(scope="module")
def parquet_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    return folder, frames.write_folder(folder, LIMIT)


@pytest.mark.parametrize("reader", frames.READERS)
def test_parquet_files_whose_groups_are_ten_times_the_limit(parquet_folder, reader):
    folder, rows = parquet_folder
    run = frames.group_folder(reader, folder, LIMIT)
    assert run.groups == rows
    assert run.peak_memory <= LIMIT < run.spilled_bytes


def test_queries_share_a_pool():
    pool = kf.MemoryPool(LIMIT)
    assert repr(pool) == f"MemoryPool(limit={LIMIT}, used=0, peak=0)"
    with ThreadPoolExecutor(2) as threads:
        both = list(threads.map(lambda _: spill(memory_pool=pool), range(2)))
    assert all(stats.spilled_bytes > 0 for stats in both)
    assert pool.used == 0
    assert 0 < pool.peak <= pool.limit


@pytest.mark.parametrize(
    ("entries", "length", "spacing"),
    [(4, 10_000, 1_000_003), (30, 100_000, 0)],
    ids=["packed", "array"],
)
def test_a_stream_copies_few_long_keys_at_a_time(entries, length, spacing):
    rows = np.arange(200_000)
    texts = [str(entry).ljust(length) for entry in range(entries)]
    numbers = rows * spacing if spacing else rows % 3001
    table = pa.table({"s": pa.DictionaryArray.from_arrays(rows % 3, texts), "k": numbers})
    memory = MemoryGrowth()
    groups = kf.group_by_stream(table, ["s", "k"], {}, threads=1, memory_limit=LIMIT)
    next(iter(groups))
    assert memory.peak_bytes() < 1.1 * LIMIT + 2**25


@pytest.mark.parametrize(
    ("size", "count"),
    [("1GB", 10**9), ("512MiB", 2**29), (" 1.5 gib", 3 * 2**29), ("20000.0009kB", 2 * 10**7)],
)
def test_a_size_may_be_text(size, count):
    assert kf.MemoryPool(limit=size).limit == count


@pytest.mark.parametrize("size", ["", "1000", "1G", "-1GB", "1e9B", "GB", "1,5GB", "99999999TiB"])
def test_a_size_that_cannot_be_read_is_refused(size):
    for name, use in {
        "limit": kf.MemoryPool,
        "bytes": kf.set_page_cache_limit,
        "memory_limit": lambda size: spill(memory_limit=size),
        "device_memory_limit": lambda size: spill(device_memory_limit=size),
    }.items():
        with pytest.raises(kf.Error, match=f"^{name} is .*{size!r}") as caught:
            use(size)
        assert caught.value.code == "invalid_argument"


def test_a_small_pool_is_refused():
    with pytest.raises(kf.Error, match="pool's limit") as caught:
        kf.MemoryPool(1000)
    assert caught.value.code == "invalid_argument"


def test_the_memory_of_medians_grows_with_their_columns_and_not_with_its_square():
    def peak(columns):
        rows = np.arange(100_000)
        table = pa.table({"k": rows * 1_000_003} | {f"c{i}": rows / 3 for i in range(columns)})
        medians = [kf.median(f"c{i}") for i in range(columns)]
        return kf.group_by(table, "k", medians, threads=1).stats.peak_memory

    assert peak(80) < 10 * peak(8)


def test_freed_pages_are_kept_until_cleared_or_limited():
    spill()
    assert kf.page_cache_bytes() > 0
    kf.clear_page_cache()
    assert kf.page_cache_bytes() == 0
    kf.set_page_cache_limit("0B")
    try:
        spill()
        assert kf.page_cache_bytes() == 0
    finally:
        kf.set_page_cache_limit(bytes=2**30)
