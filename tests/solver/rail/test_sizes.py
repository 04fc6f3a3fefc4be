"""Timetables that are too large are refused by their cause, and building a model can be cancelled like all else."""

import itertools

import pytest

from spanflow_solver import InvalidArgumentError
from spanflow_solver.rail.parameters import Most
from testkit import railways
from testkit.stock_replay import replay
from testkit.timetables import plan, shuttles, trip


def many(count, **more):
    return [trip(f"t{number}", "AA", "6:00", "7:00", **more) for number in range(count)]


@pytest.mark.parametrize(
    ("timetable", "words"),
    [
        ({"trips": many(6000)}, "2,196,000 runs.*cycleDays"),
        ({"trips": many(200, units=100)}, "7,320,000 legs"),
        ({"trips": many(100, fleets=[f"F{number}" for number in range(300)])}, "300 fleets"),
        ({"trips": many(200), "costs": {"irregularTurn": 1}, "turnChoices": 200}, "Lower turnChoices"),
    ],
    ids=["runs", "legs", "fleets", "turns"],
)
def test_a_refusal_names_the_cause(timetable, words):
    with pytest.raises(InvalidArgumentError, match=f"timetable is too large.*{words}"):
        plan(timetable | {"cycleDays": 366})


def test_too_many_arcs_are_refused_before_they_are_made(monkeypatch):
    monkeypatch.setattr(Most, "arcs", 100)
    with pytest.raises(InvalidArgumentError, match="empty runs join"):
        plan(shuttles())


def test_a_search_with_all_rules_has_a_true_answer_wherever_it_is_cancelled():
    timetable = railways.generated_week(3, "mixed", "maintenance", "sidings", "regular")["timetable"]
    seen = set()
    for checks in (0, 1, 3, 10, 30, 100, 300, 1000):
        calls = itertools.count()
        response = plan(timetable, cancelled=lambda calls=calls, checks=checks: next(calls) >= checks)
        seen.add(response["status"])
        assert response["limit"] == "CANCELLED"
        if response["status"] == "FEASIBLE":
            replay(timetable, response)
    assert seen == {"STOPPED", "FEASIBLE"}
