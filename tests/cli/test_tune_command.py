"""`keyfold tune`, on PoCL and on sweep files."""

import json
import signal

import pytest

ONE_SHAPE = ["tune", "--device", "opencl:0", "--shape", "count"]


@pytest.fixture(autouse=True)
def one_group_size(monkeypatch):
    """PoCL compiles each kernel again for every group size."""
    monkeypatch.setenv("POCL_MAX_WORK_GROUP_SIZE", "1")


def output_of(done):
    assert done.returncode == 0, done.stderr
    return done.stdout


def cached_groups(keyfold):
    shown = json.loads(output_of(keyfold("tune", "--show", "--json")))
    return [result["groups"] for result in shown["results"]]


def test_a_second_process_measures_nothing_until_the_cache_is_cleared(keyfold):
    first = keyfold(*ONE_SHAPE, "--groups", "100", "--json")
    assert "[1/1] opencl:0, count, 100 groups" in first.stderr
    [tuned] = json.loads(output_of(first))["results"]
    assert tuned["points_measured"] >= 3
    [cached] = json.loads(output_of(keyfold(*ONE_SHAPE, "--groups", "100", "--json")))["results"]
    assert cached == tuned | {"points_measured": 0, "cost_ms": 0}

    winner = "{strategy} {groups_per_unit} x {group_size}".format(**tuned)
    assert winner in output_of(keyfold("tune", "--show"))
    assert output_of(keyfold("tune", "--clear")) == "Entries removed: 1\n"
    assert cached_groups(keyfold) == []


def test_two_processes_at_once_lose_no_entry(keyfold):
    with keyfold.start(*ONE_SHAPE, "--groups", "256", "1024") as other:
        output_of(keyfold(*ONE_SHAPE, "--groups", "512", "1024"))
        other.communicate()
    assert other.returncode == 0
    assert cached_groups(keyfold) == [256, 512, 1024]


def test_ctrl_c_keeps_what_was_finished(keyfold):
    with keyfold.start(*ONE_SHAPE, "--groups", *(str(2**n) for n in range(8, 20))) as process:
        next(line for line in process.stderr if line.startswith("[2/"))
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert process.returncode == -signal.SIGINT
    assert cached_groups(keyfold)[0] == 256


def test_a_sweep_is_drawn_and_recorded(keyfold, tmp_path):
    file = tmp_path / "sweep.json"
    drawn = output_of(keyfold(*ONE_SHAPE, "--groups", "500", "--exhaustive", "--record", file))
    assert drawn.count("groups_per_unit down") == 3
    assert "of 33 points" in drawn
    sweep = json.loads(file.read_text())
    assert (sweep["version"], sweep["groups"], len(sweep["points"])) == (1, 500, 33)


@pytest.mark.slow
def test_a_winner_with_a_wrong_answer_is_not_kept(keyfold):
    flags = "-Datom_add=atom_sub -D_cl_atom_add=_cl_atom_sub"
    done = keyfold(*ONE_SHAPE, "--groups", "100", POCL_EXTRA_BUILD_FLAGS=flags)
    assert done.returncode == 2
    assert "does not give the CPU's answer" in done.stderr
    assert cached_groups(keyfold) == []


def point(size=512, samples=(1,), **fields):
    shared = {"strategy": "shared", "groups_per_unit": 1, "group_size": size}
    return shared | {"samples_ms": samples} | fields


def sweep(*points, **fields):
    return json.dumps({"version": 1, "device": "Made up", "groups": 8, "points": points} | fields)


@pytest.fixture
def replay(keyfold, no_drivers, tmp_path):
    def run(content, *arguments):
        (tmp_path / "sweep.json").write_text(content)
        return keyfold("tune", "--replay", tmp_path / "sweep.json", *arguments, **no_drivers)

    return run


def test_a_replay_serves_the_samples_in_turn_and_leaves_the_cache_alone(keyfold, replay):
    content = sweep(point(512, [1, 1.01]), point(256, [50]), point(64, [0.5]))
    assert json.loads(output_of(replay(content, "--json"))) == {
        "strategy": "shared",
        "groups_per_unit": 1,
        "group_size": 512,
        "points_measured": 2,
        "cost_ms": pytest.approx(3 * 2.01 + 50),
    }
    assert "   1  1.00   100* 2.01#\n" in output_of(replay(content))
    assert not keyfold.cache.exists()


def test_a_devices_name_cannot_steer_the_terminal(replay):
    drawn = output_of(replay(sweep(point(), device="{0}\x1b[2J\u009b\n")))
    assert drawn.startswith("{0}\\x1b[2J\\xc2\\x9b\\x0a, 8 groups\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "unexpected end of input"),
        ("[]", "'version' must be present"),
        (sweep(point(), version=2), "'version' must be 1 for this keyfold, not 2"),
        (sweep(point(), groups=-1), "'groups' must be a whole number"),
        (sweep(), "'points' must be a list of at least one point"),
        (sweep(point(), point(3)), "points[1]: 'group_size' must be a power of two"),
        (sweep(point(), point()), "points[1]: its configuration is listed twice"),
        (sweep(point(strategy="fast")), "'strategy' must be one of shared, independent"),
        (sweep(point(samples=[])), "'samples_ms' must be a list of at least one time"),
        (sweep(point(samples=[1, 0])), "'samples_ms' must be positive"),
        (sweep(point(samples=["1"])), "'samples_ms' must be positive"),
    ],
)
def test_a_bad_sweep_file_is_refused_with_the_cause(replay, content, cause):
    done = replay(content)
    assert (done.returncode, done.stdout) == (2, "")
    assert "sweep.json' is not a sweep file" in done.stderr
    assert cause in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "there is no GPU to tune"),
        ("--device cpu", "only a GPU is tuned"),
        ("--device opencl:0", "no device 'opencl:0'"),
        ("--groups -1", "--groups"),
        ("--groups 100000000", "1 to 16777216"),
        ("--shape round", "unknown shape 'round'"),
        ("--show --clear", "excludes"),
        ("--replay {tmp}/absent", "No such file"),
        ("--replay {tmp}", "Is a directory"),
        ("--device opencl:0 --exhaustive --record {tmp}/file", "one number of groups"),
        ("--device opencl:0 --exhaustive --groups 1 --record {tmp}/absent/file", "cannot write"),
    ],
)
def test_wrong_flags_are_refused_with_the_cause(keyfold, no_drivers, tmp_path, arguments, cause):
    done = keyfold("tune", *(word.format(tmp=tmp_path) for word in arguments.split()), **no_drivers)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
