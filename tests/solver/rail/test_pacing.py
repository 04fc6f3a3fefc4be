"""A stage that the time limit would cut off skips steps. The clock is a mock."""

import math
from dataclasses import replace
from types import SimpleNamespace

import pytest

from spanflow_solver import Options
from spanflow_solver.core import context as context_module
from spanflow_solver.core.context import Context
from spanflow_solver.rail.search import pacing

PLAIN = SimpleNamespace(resources=[], turn_charges=[], nights=None)


def taken(monkeypatch, seconds, deadline):
    """The steps that are made, if each takes its `seconds` and the stage has half of the time."""
    now = 0.0
    for module in (pacing, context_module):
        monkeypatch.setattr(module, "clock", lambda: now)
    monkeypatch.setattr(Context, "expired", lambda _: False)
    context = Context.starting_now(Options())
    context = replace(context, limits=replace(context.limits, deadline=deadline))
    numbers = []
    for number in pacing.paced(len(seconds), [0.5], PLAIN, context):
        numbers.append(number)
        now += seconds[number]
    return numbers


@pytest.mark.parametrize("deadline", [41, math.inf])
def test_with_time_enough_every_step_is_made(monkeypatch, deadline):
    assert taken(monkeypatch, [1] * 20, deadline) == list(range(20))


def test_one_stall_skips_nothing(monkeypatch):
    assert taken(monkeypatch, [10] + [1] * 19, 60) == list(range(20))


@pytest.mark.parametrize("deadline", [1, 12, 20, 30])
def test_with_too_little_it_still_gets_to_its_last_step_in_time(monkeypatch, deadline):
    numbers = taken(monkeypatch, [1] * 20, deadline)
    assert numbers == sorted(set(numbers))
    assert (numbers[0], numbers[-1]) == (0, 19)
    assert len(numbers) == pytest.approx(max(deadline / 2, 3), abs=1)
