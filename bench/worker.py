"""One system in a process of its own, where a crash or a hang costs only the case at hand."""

import multiprocessing
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from bench import machine, systems
from bench.results import Measurement
from bench.systems import Placement
from bench.timing import Task, measure
from bench.workload import Source


class Worker:
    """Starts its process for the first task, and again after `close`."""

    def __init__(self, system: str, source: Source, threads: int, placement: Placement) -> None:
        self._arguments = (system, source, threads, placement)
        self._running: tuple[BaseProcess, Connection] | None = None

    def measure(self, task: Task, timeout: float) -> Measurement:
        """If one of the system's ways fails, the best before it stands, with that `reason`."""
        best = Measurement()
        for news in self._listen(task, timeout):
            if news.failure and best.seconds is not None:
                best = replace(best, reason=f"another way to run {news.failure}: {news.reason}")
            else:
                best = news
        return best

    def measure_alone(self, task: Task, timeout: float) -> Measurement:
        """With a peak of memory that no pages kept from another run can hide."""
        with closing(self):
            timed = self.measure(task, timeout)
        if timed.failure or timed.peak_bytes is not None:
            return timed
        with closing(self):
            again = self.measure(replace(task, variant=timed.variant), timeout)
        return replace(timed, peak_bytes=again.peak_bytes)

    def close(self) -> None:
        if self._running:
            process, pipe = self._running
            pipe.close()
            # A moment to end by itself and remove its temporary files.
            process.join(timeout=2)
            process.kill()
            process.join()
        self._running = None

    def _listen(self, task: Task, timeout: float) -> Iterator[Measurement]:
        """Each new best, and then a failure if there is one."""
        process, pipe = self._running = self._running or self._start()
        deadline = time.monotonic() + timeout
        try:
            pipe.send(task)
            while pipe.poll(max(0, deadline - time.monotonic())):
                news: Measurement | None = pipe.recv()
                if news is None:
                    return
                yield news
            yield Measurement(failure="timed out", reason=f"no answer in {timeout:g} s")
        except (EOFError, OSError):
            process.join()
            yield Measurement(failure="failed", reason=f"exit code {process.exitcode}")
        self.close()

    def _start(self) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, *self._arguments), daemon=True)
        process.start()
        theirs.close()
        return process, ours


def _serve(pipe: Connection, name: str, source: Source, threads: int, placement: Placement) -> None:
    machine.confine_to(threads)
    system = None
    while True:
        try:
            task = pipe.recv()
        except EOFError:
            return
        try:
            system = system or systems.load(name, source.read(), threads, placement)
            measure(system, task, on_best=pipe.send)
        except NotImplementedError as error:
            pipe.send(Measurement(failure="unsupported", reason=str(error)))
        except Exception as error:
            pipe.send(Measurement(failure="failed", reason=f"{type(error).__name__}: {error}"))
        pipe.send(None)
