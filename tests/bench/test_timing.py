"""Calls that take turns."""

import pytest

from bench import timing

CALLS = [lambda: 1, lambda: 2, lambda: 3]


@pytest.fixture
def order(monkeypatch):
    """The calls that have run. Each takes as many seconds as it returns."""
    ran = []

    def seconds_of(call):
        ran.append(call())
        return ran[-1]

    monkeypatch.setattr(timing, "seconds_of", seconds_of)
    return ran


def test_each_call_leads_in_turn_and_keeps_its_own_times(order):
    assert timing.in_turns(CALLS, 3) == [[1, 2, 3]] * 3
    assert order == [1, 2, 3, 2, 3, 1, 3, 1, 2]


def test_rounds_go_on_until_they_have_lasted_long_enough(order):
    assert timing.paired_medians(*CALLS[:2], rounds=1, seconds=7) == (1, 2)
    assert order == [1, 2, 2, 1, 1, 2]
