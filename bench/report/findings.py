"""What the files of a report say, in one form."""

import json
import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from bench import markdown
from bench.results import Comparison

BENCH_FORMAT = "1"
SWEEP_VERSION = 1

_GRID = re.compile(r"grid/([^/]+)/groups:(\d+)/([^/]+)/([^/]+)/")
_LANDSCAPE = re.compile(r"landscape/groups:(\d+)/([^/]+)/")
_POINT = "point/"

Json = dict[str, Any]


class Configuration(NamedTuple):
    strategy: str
    groups_per_unit: int
    group_size: int

    @classmethod
    def parse(cls, text: str) -> "Configuration":
        strategy, groups_per_unit, group_size = text.split("/")
        return cls(strategy, int(groups_per_unit), int(group_size))

    def __str__(self) -> str:
        return f"{self.strategy} {self.groups_per_unit} \N{MULTIPLICATION SIGN} {self.group_size}"


@dataclass(frozen=True)
class Throughput:
    device: str
    strategy: str
    distribution: str
    groups: int
    rows_per_second: float
    milliseconds: float
    kernel_ms: float | None  # These two only on a GPU.
    transfer_ms: float | None


@dataclass(frozen=True)
class Landscape:
    device: str
    groups: int
    milliseconds: dict[Configuration, float]
    choice: Configuration | None = None  # The tuner's.

    @property
    def best(self) -> Configuration:
        return min(self.milliseconds, key=self.milliseconds.__getitem__)

    def slowdown(self, configuration: Configuration) -> float | None:
        """Its time over the best one's. None if it was not timed on this device."""
        time = self.milliseconds.get(configuration)
        return None if time is None else time / self.milliseconds[self.best]


@dataclass
class Findings:
    sources: list[tuple[str, str]] = field(default_factory=list)  # A file's name, and its setting.
    throughputs: list[Throughput] = field(default_factory=list)
    landscapes: list[Landscape] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    failures: list[tuple[str, str, str]] = field(default_factory=list)  # File, case and reason.
    _files_by_device: dict[str, list[Path]] = field(default_factory=dict)

    def read(self, path: Path) -> None:
        """Adds a file of any of the three kinds. Raises `ValueError` if it is none."""
        try:
            # A driver's name for its device need not be UTF-8.
            content = json.loads(path.read_text(encoding="utf-8", errors="replace"))
            if "benchmarks" in content:
                setting = self._read_benchmarks(path, content)
            elif "points" in content:
                setting = self._read_sweep(content)
            elif "rows" in content:
                self.comparisons.append(Comparison.from_json(content))
                setting = markdown.setting(self.comparisons[-1])
            else:
                raise ValueError("it has no benchmarks, points or rows")
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"{path} holds no results of keyfold's: {cause}") from error
        self.sources.append((path.name, setting))

    def _read_benchmarks(self, path: Path, content: Json) -> str:
        context = content["context"]
        if (version := context["keyfold_format"]) != BENCH_FORMAT:
            raise ValueError(f"it has format {version!r}; this keyfold reads {BENCH_FORMAT!r}")
        repetitions = defaultdict[str, list[Json]](list)
        for run in content["benchmarks"]:
            if run.get("error_occurred"):
                self.failures.append((path.name, run["name"], run["error_message"]))
            elif run.get("aggregate_name", "median") == "median":
                repetitions[run["run_name"]].append(run)

        def device(identifier: str) -> str:
            return self._name_in(path, f"{context[f'device {identifier}']} ({identifier})")

        for name, runs in repetitions.items():
            if match := _GRID.match(name):
                distribution, groups, identifier, strategy = match.groups()
                case = device(identifier), strategy, distribution, int(groups)
                kernels = _median(runs, "kernel_ms") if "kernel_ms" in runs[0] else None
                transfers = _median(runs, "transfer_ms") if "transfer_ms" in runs[0] else None
                speed = _median(runs, "rows"), _median(runs, "real_time")
                self.throughputs.append(Throughput(*case, *speed, kernels, transfers))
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
            Configuration(
                str(point["strategy"]), int(point["groups_per_unit"]), int(point["group_size"])
            ): _positive(median(point["samples_ms"]))
            for point in content["points"]
        }
        self._add(Landscape(str(content["device"]), int(content["groups"]), points))
        return f"A sweep of {content['device']}."

    def _add(self, landscape: Landscape) -> None:
        if not landscape.milliseconds:
            raise ValueError("a landscape has no points")
        self.landscapes.append(landscape)

    def _name_in(self, path: Path, device: str) -> str:
        """Two machines may have the same device. From the second on, its file tells them apart."""
        files = self._files_by_device.setdefault(device, [])
        if path not in files:
            files.append(path)
        return device if path == files[0] else f"{device} in {path}"


def _median(runs: list[Json], key: str) -> float:
    return _positive(median(run[key] for run in runs))


def _positive(number: float) -> float:
    if not 0 < number < math.inf:
        raise ValueError(f"{number!r} is no positive number")
    return number
