"""Times one system on one case, in this process."""

import math
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from bench.digest import digest
from bench.machine import MemoryGrowth
from bench.results import Measurement
from bench.systems import Call, System
from bench.workload import Case

# A call is repeated until it has run both this often and this long. Long calls vary less, and stop
# at `AMPLE_SECONDS` however few they were.
LEAST_RUNS = 3
LEAST_SECONDS = 0.5
AMPLE_SECONDS = 2

# A slow call that takes this many times as long as its rival will not be the fastest, and is not
# repeated. The margin for a warm-up is wider, because it pays for page faults and compilation.
FAR_BEHIND = 1.5
FAR_BEHIND_WARMING_UP = 2.5


@dataclass
class Runs:
    warm_up: float
    times: list[float] = field(default_factory=list)
    total: float = 0  # Adding up thousands of times before each run would empty the caches.

    def add(self, seconds: float) -> None:
        self.times.append(seconds)
        self.total += seconds


@dataclass(frozen=True)
class Task:
    case: Case
    repeats: int | None = None  # A fixed number of timed runs, in place of the rules above.
    rival_seconds: float = math.inf  # The time of the fastest peer so far.
    variant: str | None = None  # The only one of the system's ways to run.

    def has_enough(self, runs: Runs) -> bool:
        if self.repeats is not None:
            return len(runs.times) >= self.repeats
        if not runs.times:
            return runs.warm_up > max(LEAST_SECONDS, FAR_BEHIND_WARMING_UP * self.rival_seconds)
        if runs.total < LEAST_SECONDS:
            return False
        far_behind = min(runs.warm_up, *runs.times) > FAR_BEHIND * self.rival_seconds
        return len(runs.times) >= LEAST_RUNS or runs.total >= AMPLE_SECONDS or far_behind


def measure(
    system: System, task: Task, on_best: Callable[[Measurement], None] = lambda _: None
) -> Measurement:
    """The fastest of the system's ways to run the case.

    Only the first has a peak of memory: the others get the pages that it freed. `on_best` gets the
    fastest so far, which outlasts a crash of the next.
    """
    best = Measurement()
    calls = system.prepare(task.case)
    for index, variant in enumerate(calls if task.variant is None else [task.variant]):
        call = calls[variant]
        to_beat = best.seconds or math.inf
        rival_seconds = min(task.rival_seconds, to_beat)
        faster = _measure_call(system, call, replace(task, rival_seconds=rival_seconds), to_beat)
        if faster:
            peak = faster.peak_bytes if index == 0 else None
            best = replace(faster, variant=variant, version=system.version, peak_bytes=peak)
            on_best(best)
    return best


def seconds_of(call: Call) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def in_turns(calls: Sequence[Call], rounds: int, seconds: float = 0) -> list[list[float]]:
    """For each round, the seconds of each call. The calls take turns to lead a round.

    A busy machine thus slows all calls alike. There are at least `rounds` rounds, and they last at
    least `seconds` in all.
    """
    times: list[list[float]] = []
    while len(times) < rounds or sum(map(sum, times)) < seconds:
        row = [0.0] * len(calls)
        for turn in range(len(calls)):
            index = (len(times) + turn) % len(calls)
            row[index] = seconds_of(calls[index])
        times.append(row)
    return times


def paired_medians(one: Call, other: Call, rounds: int, seconds: float = 0) -> tuple[float, float]:
    """The median seconds of each call, as `in_turns` times them. Both have been warmed up."""
    ones, others = zip(*in_turns([one, other], rounds, seconds), strict=True)
    return statistics.median(ones), statistics.median(others)


def paired_ratio(one: Call, other: Call, rounds: int) -> float:
    """The median of `one`'s time over `other`'s, as `in_turns` times them after a warm-up."""
    one()
    other()
    return statistics.median(first / second for first, second in in_turns([one, other], rounds))


def _measure_call(system: System, call: Call, task: Task, to_beat: float) -> Measurement | None:
    result = None

    def run() -> float:
        nonlocal result
        result = None  # Freeing the last result is not timed.
        system.free_result()
        start = time.perf_counter()
        result = call()
        return time.perf_counter() - start

    memory = MemoryGrowth()
    runs = Runs(warm_up=run())
    while not task.has_enough(runs):
        runs.add(run())
    peak_bytes = memory.peak_bytes()

    seconds = statistics.median(runs.times or [runs.warm_up])
    if seconds >= to_beat:
        return None
    groups = system.to_arrow(result)
    answer = None if groups is None else digest(task.case, groups)
    return Measurement(seconds, len(runs.times), peak_bytes=peak_bytes, digest=answer)
