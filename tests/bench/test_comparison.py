"""What the comparison reports: ratios, losses, failures, wrong answers and reused times."""

import multiprocessing
import os
import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from bench import compare, markdown, systems
from bench.digest import Digest
from bench.results import Comparison, Measurement, Row
from bench.timing import Task, measure
from bench.worker import Worker
from bench.workload import Case


def timed(seconds, total=1):
    return Measurement(seconds, runs=3, digest=Digest(4, {"sum(v)": total}, {}))


def comparison(**cases):
    rows = [Row("paper", name, measurements) for name, measurements in cases.items()]
    return Comparison("today", "a machine", "quick", 2, rows)


def cells(text, label):
    (line,) = (line for line in text.splitlines() if line.startswith(f"| {label} "))
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_ratios_are_to_the_fastest_peer_of_each_case():
    hung = Measurement(failure="timed out")
    text = markdown.render(
        comparison(
            win={"keyfold": timed(0.1), "duckdb": timed(0.8), "acero": hung},
            loss={"keyfold": timed(0.4), "duckdb": timed(0.9), "acero": timed(0.2)},
        )
    )
    assert cells(text, "win") == ["100", "800", "timed out", "4", "duckdb", "8.00", "agree"]
    assert cells(text, "loss") == ["400", "900", "200", "4", "acero", "0.50", "agree"]
    assert cells(text, "paper")[:4] == ["2 of 2", "2.00", "0.50", "loss"]


def test_the_system_with_the_odd_answer_is_named():
    systems = {"keyfold": timed(1, total=2), "duckdb": timed(1), "acero": timed(1)}
    text = markdown.render(comparison(case=systems))
    assert cells(text, "case")[-1] == "DIFFER"
    assert "case, keyfold: the answer differs in sum(v)." in text


def system_of(**calls):
    return SimpleNamespace(
        version="1", prepare=lambda _: calls, free_result=lambda: None, to_arrow=lambda _: None
    )


def test_a_way_to_run_that_crashes_costs_only_itself(monkeypatch):
    fork = multiprocessing.get_context("fork")  # So that the worker has the stand-in too.
    monkeypatch.setattr(multiprocessing, "get_context", lambda _: fork)
    system = system_of(sound=lambda: None, crashing=lambda: os._exit(3))
    monkeypatch.setattr(systems, "load", lambda *_: system)
    source = SimpleNamespace(read=lambda: None)
    with closing(Worker("peer", source, 1, systems.Placement())) as worker:
        both = worker.measure(Task(Case("case", []), repeats=1), timeout=60)
        alone = worker.measure(Task(Case("case", []), repeats=1, variant="crashing"), timeout=60)
    assert (both.variant, both.runs, both.failure) == ("sound", 1, "")
    assert both.reason == "another way to run failed: exit code 3"
    assert (alone.failure, alone.reason) == ("failed", "exit code 3")


@pytest.mark.parametrize(("system", "status"), [("polars", 0), ("keyfold", 1)])
def test_a_failed_way_to_run_is_noted_and_fails_only_keyfold(system, status, monkeypatch, capsys):
    limping = Measurement(1.0, 3, peak_bytes=2**30, reason="another way to run failed")
    monkeypatch.setattr(Worker, "measure", lambda *_: limping)
    assert compare.main(["small", "--size", "tiny", "--systems", system]) == status
    assert f"{system}: another way to run failed" in capsys.readouterr().out


@pytest.mark.parametrize("flags", [[], ["--memory"]])
def test_memory_is_reported_only_from_processes_of_their_own(flags, monkeypatch, capsys):
    monkeypatch.setattr(Worker, "measure", lambda *_: Measurement(1.0, 3, peak_bytes=2**30))
    assert compare.main(["small", "--size", "tiny", *flags]) == 0
    assert ("memory over leanest" in capsys.readouterr().out) == bool(flags)


def test_a_way_to_run_has_a_peak_of_memory_only_if_none_ran_before_it():
    system = system_of(slow=lambda: time.sleep(0.2), fast=lambda: None)
    both = measure(system, Task(Case("case", []), repeats=1))
    assert (both.variant, both.peak_bytes) == ("fast", None)
    alone = measure(system, Task(Case("case", []), repeats=1, variant="fast"))
    assert alone.peak_bytes is not None


def test_peers_from_an_earlier_run_are_marked_and_checked(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    earlier = str(tmp_path / "earlier.json")
    case = ["small", "--cases", "1000-rows-string", "--repeats", "1", "--threads", "1"]
    assert compare.main([*case, "--systems", "polars", "--json", earlier]) == 0
    capsys.readouterr()

    assert compare.main([*case, "--systems", "acero", "--peers-from", earlier]) == 0
    polars, acero, groups, *_, verdict = cells(capsys.readouterr().out, "1000-rows-string")
    assert (polars[-1], acero[-1].isdigit(), groups, verdict) == ("†", True, "50", "agree")

    with pytest.raises(SystemExit):
        compare.main([*case, "--peers-from", earlier, "--threads", "2"])
    assert "was measured with threads 1, not 2" in capsys.readouterr().err


def test_keyfold_can_be_placed_on_a_device(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    case = ["small", "--cases", "1000-rows-string", "--repeats", "1", "--device", "opencl:0"]
    placement = ["--configurations", "independent:1:1", "independent:2:1"]
    assert compare.main([*case, *placement, "--systems", "keyfold", "acero"]) == 0
    text = capsys.readouterr().out
    assert cells(text, "1000-rows-string")[-1] == "agree"
    assert "keyfold ran on opencl:0 as independent:" in text
