"""What the files of a report say, in one form."""

import json
import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from bench import markdown
from bench.report.records import (
    Configuration,
    Json,
    Landscape,
    PeerTime,
    Setting,
    ThreadTime,
    Throughput,
    Winner,
)
from bench.results import Comparison

BENCH_FORMAT = "1"
SWEEP_VERSION = 1
PEERS_VERSION = 1
LOG_NAME = "run.log"  # It marks a folder that a bundle wrote.
LOG_START = "keyfold bundle, log version 1:"

_GRID = re.compile(r"grid/([^/]+)/groups:(\d+)/([^/]+)/([^/]+)/")
_LANDSCAPE = re.compile(r"landscape/groups:(\d+)/([^/]+)/")
_FLOOR = re.compile(r"floor/(bus|memory)/([^/]+)/")
_THREADS = re.compile(r"threads/groups:(\d+)/([^/]+)/threads:(\d+)/")
_VERDICT = re.compile(r"^== (.+?): (.+)$", re.MULTILINE)
_POINT = "point/"


@dataclass
class Findings:
    sources: list[tuple[str, str]] = field(default_factory=list)  # A file's name, and its setting.
    throughputs: list[Throughput] = field(default_factory=list)
    landscapes: list[Landscape] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    failures: list[tuple[str, str, str]] = field(default_factory=list)  # File, case and reason.
    floors: dict[Setting, dict[str, float]] = field(default_factory=dict)  # "bus" and "memory".
    peer_times: dict[Setting, list[PeerTime]] = field(default_factory=dict)
    thread_times: list[ThreadTime] = field(default_factory=list)
    winners: list[Winner] = field(default_factory=list)
    verdicts: dict[tuple[str, str], str] = field(default_factory=dict)  # By folder and step.
    _origins_by_device: dict[str, list[Path]] = field(default_factory=dict)

    def read(self, path: Path) -> None:
        """Adds a bundle's folder, or a file of any kind. Raises `ValueError` if it is neither."""
        if path.is_dir():
            self._read_folder(path)
            return
        # A driver's name for its device need not be UTF-8.
        text = path.read_text(encoding="utf-8", errors="replace")
        try:
            is_log = path.name == LOG_NAME
            setting = self._read_log(path, text) if is_log else self._read_json(path, text)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"{path} holds no results of keyfold's: {cause}") from error
        self.sources.append((_label(path), setting))

    def _read_folder(self, folder: Path) -> None:
        if not (folder / LOG_NAME).exists():
            raise ValueError(f"{folder} has no {LOG_NAME}, so no bundle has written to it")
        self.read(folder / LOG_NAME)
        for path in sorted(folder.glob("*.json")):
            try:
                self.read(path)
            except ValueError as error:  # A part that crashed leaves half a file.
                self.failures.append((_label(path), "The whole file", str(error.__cause__)))

    def _read_log(self, path: Path, text: str) -> str:
        if not text.startswith(LOG_START):
            raise ValueError(f"it does not start with {LOG_START!r}")
        for step, verdict in _VERDICT.findall(text):  # A step that ran again has the last word.
            self.verdicts[path.resolve().parent.name, step] = verdict
        return f"A run of the bundle, started {text.splitlines()[0].removeprefix(LOG_START)}."

    def _read_json(self, path: Path, text: str) -> str:
        content = json.loads(text)
        if "benchmarks" in content:
            return self._read_benchmarks(path, content)
        if "points" in content:
            return self._read_sweep(content)
        if "gpu_peers" in content:
            return self._read_peers(path, content)
        if "results" in content:
            return self._read_winners(content)
        if "devices" in content:
            return "; ".join(f"{device['id']} is {device['name']}" for device in content["devices"])
        if "rows" not in content:
            raise ValueError("it has no benchmarks, points or rows")
        self.comparisons.append(Comparison.from_json(content))
        return markdown.setting(self.comparisons[-1])

    def _read_peers(self, path: Path, content: Json) -> str:
        if (version := content["gpu_peers"]) != PEERS_VERSION:
            raise ValueError(f"it has version {version!r}; this keyfold reads {PEERS_VERSION}")
        for run in content["runs"]:
            peer, groups = str(run["peer"]), int(run["groups"])
            if "error" in run:
                case = f"{peer} on {run['device']}, {groups:,} groups"
                self.failures.append((_label(path), case, run["error"]))
                continue
            setting = Setting(_origin(path), str(run["device"]), int(content["rows"]))
            times = _positive(run["host_ms"]), _positive(run["device_ms"])
            self.peer_times.setdefault(setting, []).append(PeerTime(peer, groups, *times))
        return f"GPU peers on {int(content['rows']):,} rows."

    def _read_winners(self, content: Json) -> str:
        for row in content["results"]:
            case = str(row["device"]), str(row["shape"]), int(row["groups"])
            self.winners.append(Winner(*case, Configuration.of(row), float(row["gain"])))
        return "The tuner's winners."

    def _read_benchmarks(self, path: Path, content: Json) -> str:
        context = content["context"]
        if (version := context["keyfold_format"]) != BENCH_FORMAT:
            raise ValueError(f"it has format {version!r}; this keyfold reads {BENCH_FORMAT!r}")
        repetitions = defaultdict[str, list[Json]](list)
        for run in content["benchmarks"]:
            if run.get("error_occurred"):
                self.failures.append((_label(path), run["name"], run["error_message"]))
            elif run.get("aggregate_name", "median") == "median":
                repetitions[run["run_name"]].append(run)

        def device(identifier: str) -> str:
            return self._name_in(_origin(path), f"{context[f'device {identifier}']} ({identifier})")

        def setting(identifier: str) -> Setting:
            return Setting(_origin(path), identifier, int(context["rows"]))

        for name, runs in repetitions.items():
            if match := _GRID.match(name):
                distribution, groups, identifier, strategy = match.groups()
                case = setting(identifier), device(identifier), strategy, distribution, int(groups)
                kernels = _median(runs, "kernel_ms") if "kernel_ms" in runs[0] else None
                transfers = _median(runs, "transfer_ms") if "transfer_ms" in runs[0] else None
                speed = _median(runs, "rows"), _median(runs, "real_time")
                self.throughputs.append(Throughput(*case, *speed, kernels, transfers))
            elif match := _FLOOR.match(name):
                self.floors.setdefault(setting(match[2]), {})[match[1]] = _median(runs, "real_time")
            elif match := _THREADS.match(name):
                run_as = device("cpu"), int(match[1]), match[2], int(match[3])
                self.thread_times.append(ThreadTime(*run_as, _median(runs, "rows")))
            elif match := _LANDSCAPE.match(name):
                points = {
                    Configuration.parse(key.removeprefix(_POINT)): _median(runs, key)
                    for key in runs[0]
                    if key.startswith(_POINT)
                }
                choice = Configuration.parse(runs[0]["label"])
                self._add(Landscape(device(match[2]), int(match[1]), points, choice))
        return (
            f"{context['date']}: keyfold {context['keyfold']}, {int(context['rows']):,} rows, "
            f"on {context['device cpu']} with {context['num_cpus']} CPUs."
        )

    def _read_sweep(self, content: Json) -> str:
        if (version := content["version"]) != SWEEP_VERSION:
            raise ValueError(f"it has version {version!r}; this keyfold reads {SWEEP_VERSION}")
        points = {
            Configuration.of(point): _positive(median(point["samples_ms"]))
            for point in content["points"]
        }
        self._add(Landscape(str(content["device"]), int(content["groups"]), points))
        return f"A sweep of {content['device']}."

    def _add(self, landscape: Landscape) -> None:
        if not landscape.milliseconds:
            raise ValueError("a landscape has no points")
        self.landscapes.append(landscape)

    def _name_in(self, origin: Path, device: str) -> str:
        """Two machines may have the same device. The origin tells the later ones apart."""
        origins = self._origins_by_device.setdefault(device, [])
        if origin not in origins:
            origins.append(origin)
        return device if origin == origins[0] else f"{device} in {origin}"


def _origin(path: Path) -> Path:
    """The files of one bundle's run are of one machine."""
    return path.parent if path.with_name(LOG_NAME).exists() else path


def _label(path: Path) -> str:
    return path.name if _origin(path) == path else f"{path.resolve().parent.name}/{path.name}"


def _median(runs: list[Json], key: str) -> float:
    return _positive(median(run[key] for run in runs))


def _positive(number: float) -> float:
    if not 0 < number < math.inf:
        raise ValueError(f"{number!r} is no positive number")
    return number
