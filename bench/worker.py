"""One system in a process of its own, where a crash or a hang costs only the case at hand."""

import multiprocessing
import time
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
        """If one of the system's ways crashes or hangs, the best before it stands."""
        process, pipe = self._running = self._running or self._start()
        deadline = time.monotonic() + timeout
        best: Measurement | None = None
        try:
            pipe.send(task)
            while pipe.poll(max(0, deadline - time.monotonic())):
                message: tuple[Measurement, bool] = pipe.recv()
                best, is_last = message
                if is_last:
                    return best
            failure = Measurement(failure="timed out", reason=f"no answer in {timeout:g} s")
        except (EOFError, OSError):
            process.join()
            failure = Measurement(failure="failed", reason=f"exit code {process.exitcode}")
        self.close()
        return best or failure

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
            last = measure(system, task, on_best=lambda best: pipe.send((best, False)))
        except NotImplementedError as error:
            last = Measurement(failure="unsupported", reason=str(error))
        except Exception as error:
            last = Measurement(failure="failed", reason=f"{type(error).__name__}: {error}")
        pipe.send((last, True))
