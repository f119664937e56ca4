"""keyfold-bench, and the page that is drawn from its files."""

import base64
import json
import os
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

from bench.report.__main__ import main
from bench.results import Comparison, Measurement, Row

PROGRAM = Path(__file__).parents[2] / "build/release/bench/keyfold-bench"
MARKUP = '_<script>alert("x")</script> & $\\frac{$ </svg>'


class Page(HTMLParser):
    """A report's tags, the cells of its tables' rows, and the text in each of its charts."""

    def __init__(self, folder, *files):
        super().__init__()
        self.tags, self.rows, self.charts, self.in_cell = set(), [], [], False
        assert main([*map(str, files), "-o", str(folder / "page.html")]) == 0
        self.feed((folder / "page.html").read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])
        if tag == "img":
            kind, content = dict(attributes)["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            svg = ElementTree.fromstring(base64.b64decode(content))
            assert not svg.findall(".//{*}script")
            self.charts.append(" ".join(text.text for text in svg.findall(".//{*}text")))

    def handle_endtag(self, tag):
        self.in_cell = False

    def handle_data(self, data):
        if self.in_cell:
            self.rows[-1].append(data)


def saved(path, content):
    path.write_text(json.dumps(content))
    return path


def sweep(device, milliseconds_by_size):
    points = [
        {"strategy": "shared", "groups_per_unit": 1, "group_size": size, "samples_ms": [time]}
        for size, time in milliseconds_by_size.items()
    ]
    return {"version": 1, "device": device, "groups": 8, "points": points}


def benchmarks(name="A CPU", strategy="auto", **fields):
    context = {"keyfold_format": "1", "keyfold": name, "date": name, "rows": "1000", "num_cpus": 2}
    case = f"grid/uniform/groups:4/cpu/{strategy}/real_time"
    run = {"name": case, "run_name": case, "real_time": 1.5, "rows": 1e6} | fields
    return {"context": context | {"device cpu": name}, "benchmarks": [run]}


def run_program(folder, *flags):
    small_groups = {"POCL_MAX_WORK_GROUP_SIZE": "1"}  # Fewer kernels to compile.
    return subprocess.run(
        [PROGRAM, "--rows=20000", "--benchmark_min_time=0", *flags],
        env=os.environ | small_groups | {"KEYFOLD_CACHE_DIR": str(folder / "cache")},
        capture_output=True,
        text=True,
        check=False,
    )


def test_every_distribution_is_right_with_every_strategy_of_the_cpu(tmp_path):
    done = run_program(tmp_path, "--benchmark_filter=grid/.*/cpu/", "--benchmark_format=json")
    assert done.returncode == 0, done.stdout
    runs = json.loads(done.stdout)["benchmarks"]
    assert len(runs) == 7 * 8 * 4
    assert all(run["rows"] == pytest.approx(20_000 / run["real_time"] * 1000) for run in runs)


@pytest.mark.slow
def test_a_devices_runs_become_a_page(tmp_path):
    file = tmp_path / "runs.json"
    cases = "(grid/zipf|landscape)/groups:16/(cpu|opencl:0)/"
    done = run_program(tmp_path, f"--benchmark_filter={cases}", f"--benchmark_out={file}")
    assert done.returncode == 0, done.stdout
    assert "point/" not in done.stdout
    for run in json.loads(file.read_text())["benchmarks"][1:]:
        is_timed_apart = min(run.get("kernel_ms", 0), run.get("transfer_ms", 0)) > 0
        assert is_timed_apart == ("opencl" in run["name"])

    throughput, times, landscape = Page(tmp_path, file).charts
    assert all(word in throughput for word in ("(cpu)", "spillable", "(opencl:0)", "independent"))
    assert "transfers" in times
    assert "workgroup_local" in landscape


def test_cases_after_the_time_limit_are_skipped_without_failing(tmp_path):
    done = run_program(
        tmp_path, "--benchmark_filter=^threads/", "--seconds=0", "--benchmark_format=json"
    )
    assert done.returncode == 0
    assert {run["error_message"] for run in json.loads(done.stdout)["benchmarks"]} == {
        "out of time"
    }


def test_a_bundles_folder_shows_keyfold_beside_floors_and_peers(tmp_path):
    folder = tmp_path / "lab"
    folder.mkdir()
    steps = "== grid: FAILED\n== check cuda:0: <b>passed\n== grid: passed in 2 s\n"
    (folder / "run.log").write_text(f"keyfold bundle, log version 1: today\n{steps}")
    (folder / "threads.json").write_text('{"context": {')
    times = {
        "grid/uniform/groups:4/cuda:0/auto/": 9,
        "floor/bus/cuda:0/": 3,
        "floor/memory/cuda:0/": 1,
    }
    grid = benchmarks()
    grid["context"]["device cuda:0"] = "A GPU"
    grid["benchmarks"] = [
        {
            "name": name,
            "run_name": name,
            "real_time": ms,
            "rows": 1,
            "kernel_ms": 5,
            "transfer_ms": 4,
        }
        for name, ms in times.items()
    ]
    saved(folder / "grid.json", grid)
    peer = {"peer": "CUB", "device": "cuda:0", "groups": 4, "host_ms": 8, "device_ms": 2}
    saved(folder / "peers.json", {"gpu_peers": 1, "rows": 1000, "runs": [peer]})

    page = Page(tmp_path, folder)
    assert "b" not in page.tags
    assert [row[2] for row in page.rows if row[:2] == ["lab", "grid"]] == ["passed in 2 s"]
    assert ["lab/threads.json", "The whole file"] in [row[:2] for row in page.rows]
    assert page.rows[-8:] == [
        ["From the host", "4 groups"],
        ["Floor", "3.00"],
        ["keyfold", "9.00"],
        ["CUB", "8.00"],
        ["On the device", "4 groups"],
        ["Floor", "1.00"],
        ["keyfold's kernels alone", "5.00"],
        ["CUB", "2.00"],
    ]


def test_a_wrong_flag_is_refused(tmp_path):
    done = run_program(tmp_path, "--rows=many")
    assert (done.returncode, done.stderr[:20]) == (1, "usage: keyfold-bench")


def test_the_penalty_is_the_time_of_one_devices_best_on_the_other(tmp_path):
    small = saved(tmp_path / "small.json", sweep("Small", {32: 1, 64: 3}))
    large = saved(tmp_path / "large.json", sweep("Large", {32: 10, 64: 8, 128: 4}))
    *_, header, for_small, for_large = Page(tmp_path, small, large).rows
    assert header[2:] == ["On Small", "On Large"]
    assert (for_small[0], for_small[2:]) == ("Small", ["1.00", "2.50"])
    assert (for_large[0], for_large[2:]) == ("Large", ["\N{EM DASH}", "1.00"])


def test_two_machines_with_one_device_stay_apart(tmp_path):
    files = [saved(tmp_path / name, benchmarks()) for name in ("one.json", "two.json")]
    [chart] = Page(tmp_path, *files).charts
    assert chart.count("A CPU (cpu)") == 2


def test_a_failed_case_is_shown_and_not_drawn(tmp_path):
    failed = benchmarks(error_occurred=True, error_message="wrong answer")
    page = Page(tmp_path, saved(tmp_path / "failed.json", failed))
    assert (page.rows[-1][-1], page.charts) == ("wrong answer", [])


def test_names_stay_text(tmp_path):
    name = MARKUP + "\0\ud800"
    row = Row(name, name, {"keyfold": Measurement(1, 3), "duckdb": Measurement(2, 3)})
    Comparison(name, name, name, 2, [row]).save(tmp_path / "peers.json")
    strategy = "_$a^$<b>"
    files = [saved(tmp_path / "runs.json", benchmarks(name, strategy)), tmp_path / "peers.json"]
    files += [saved(tmp_path / f"<i>{size}.json", sweep(name, {size: 1})) for size in (1, 2)]

    page = Page(tmp_path, *files)
    assert not page.tags & {"script", "svg", "i"}
    assert page.rows[-1][0] == MARKUP + 2 * "\N{REPLACEMENT CHARACTER}"
    assert MARKUP in page.charts[0]
    assert strategy in page.charts[1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ([], "it has no benchmarks, points or rows"),
        ({"benchmarks": [], "context": {}}, "it lacks 'keyfold_format'"),
        (benchmarks(rows=-1), "-1 is no positive number"),
        (sweep("GPU", {}), "a landscape has no points"),
        (sweep("GPU", {1: 1}) | {"version": 2}, "it has version 2"),
        ({"version": 2, "rows": []}, "it has version 2"),
    ],
)
def test_other_files_are_refused_with_the_cause(tmp_path, capsys, content, cause):
    with pytest.raises(SystemExit):
        Page(tmp_path, saved(tmp_path / "other.json", content))
    assert f"other.json holds no results of keyfold's: {cause}" in capsys.readouterr().err
    assert not (tmp_path / "page.html").exists()


def test_an_input_is_never_overwritten(tmp_path):
    file = saved(tmp_path / "page.html", benchmarks())
    with pytest.raises(SystemExit):
        Page(tmp_path, file)
    assert json.loads(file.read_text()) == benchmarks()
