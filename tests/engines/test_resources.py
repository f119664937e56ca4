"""DuckDB's memory limit, its temporary folder, and its interrupt."""

import json
import threading
import time
from pathlib import Path

import duckdb
import pytest
from both import connect, decisions, plan

MIB = 1 << 20
LIMIT = 100 * MIB
# A group is a key of two words and three words of states, so these take over ten times the limit.
GROUPS = 28_000_000
BESIDE_A_JOIN = f"""
    SELECT count(*), sum(n), sum(total), sum(most) FROM (
        SELECT hash(i) a, i * 3 b, count(*) n, sum(j) total, max(i) most
        FROM range({GROUPS}) l(i) JOIN range(1000000) r(j) ON i % 1000000 = j GROUP BY a, b)"""
ENDLESS = "SELECT count(*) FROM (SELECT DISTINCT hash(i) FROM range(100000000000) r(i))"


def held_by_keyfold(connection):
    query = "SELECT memory_usage_bytes FROM duckdb_memory() WHERE tag = 'EXTENSION'"
    return connection.execute(query).fetchone()[0]


def open_files_in(folder):
    targets = []
    for descriptor in Path("/proc/self/fd").iterdir():
        try:
            targets.append(str(descriptor.readlink()))
        except FileNotFoundError:
            continue
    return [target for target in targets if target.startswith(str(folder))]


def resident_bytes():
    fields = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return int(fields["RssAnon"].split()[0]) << 10


@pytest.mark.slow
def test_ten_times_the_limit_finishes_beside_a_join(tmp_path):
    folder = tmp_path / "spilled"
    with connect(memory_limit=f"{LIMIT}B", temp_directory=str(folder), threads=2) as connection:
        held, sizes, done = [], [resident_bytes()], threading.Event()

        def watch(watcher):
            while not done.wait(0.01):
                held.append(held_by_keyfold(watcher))
                sizes.append(resident_bytes())

        thread = threading.Thread(target=watch, args=[connection.cursor()])
        thread.start()
        try:
            answer = connection.execute(BESIDE_A_JOIN).fetchall()
        finally:
            done.set()
            thread.join()
        total = GROUPS * 999_999 // 2
        assert answer == [(GROUPS, GROUPS, total, GROUPS * (GROUPS - 1) // 2)]
        assert all(is_replaced for _, is_replaced, _ in decisions(connection))
        print(f"keyfold held {max(held) / MIB} MiB; growth {(max(sizes) - sizes[0]) / MIB} MiB")
        assert LIMIT / 10 < max(held) <= LIMIT
        assert max(sizes) - sizes[0] <= 1.1 * LIMIT + 32 * MIB
        assert held_by_keyfold(connection) == 0
        assert all_files_get_closed(folder)
    assert not folder.exists()


def all_files_get_closed(folder):
    """A large file is closed by a thread of its own, which may not have started yet."""
    deadline = time.monotonic() + 5
    while open_files_in(folder) and time.monotonic() < deadline:
        time.sleep(0.01)
    return not open_files_in(folder)


def test_an_interrupt_ends_it_and_leaves_no_file(tmp_path):
    with connect(memory_limit="64MiB", temp_directory=str(tmp_path)) as connection:

        def interrupt_once_spilling():
            deadline = time.monotonic() + 60
            while not (files := open_files_in(tmp_path)) and time.monotonic() < deadline:
                time.sleep(0.01)
            seen.extend(files)
            connection.interrupt()

        seen = []
        thread = threading.Thread(target=interrupt_once_spilling)
        thread.start()
        with pytest.raises(duckdb.InterruptException):
            connection.execute(ENDLESS).fetchall()
        thread.join()
        assert seen
        assert all_files_get_closed(tmp_path)
        assert not list(tmp_path.iterdir())
        assert held_by_keyfold(connection) == 0


def test_a_prepared_statement_that_stops_early_keeps_no_memory():
    with connect() as connection:
        connection.execute(
            "PREPARE p AS SELECT i, count(*) FROM range(500000) r(i) GROUP BY i LIMIT 3"
        )
        for _ in range(2):
            assert len(connection.execute("EXECUTE p").fetchall()) == 3
            assert held_by_keyfold(connection) == 0


def test_without_a_temporary_folder_it_runs_out_of_memory():
    with connect(memory_limit="64MiB", temp_directory="") as connection:
        with pytest.raises(duckdb.OutOfMemoryException):
            connection.execute(ENDLESS).fetchall()
        assert held_by_keyfold(connection) == 0


def test_a_small_query_makes_no_folder(tmp_path):
    with connect(temp_directory=str(tmp_path / "unused")) as connection:
        query = "SELECT DISTINCT i % 3 FROM range(9) r(i)"
        assert "0 bytes" in json.dumps(plan(connection, query, "EXPLAIN (ANALYZE, FORMAT json)"))
        assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("setting", "value"),
    [("memory_limit", "20MB"), ("temp_file_encryption", True), ("max_temp_directory_size", "1GB")],
)
def test_settings_that_it_could_not_keep_leave_duckdbs_operator(setting, value):
    with connect(**{setting: value}) as connection:
        connection.execute("SELECT DISTINCT i % 3 FROM range(9) r(i)").fetchall()
        ((_, is_replaced, reason),) = decisions(connection)
        assert not is_replaced
        assert setting in reason
