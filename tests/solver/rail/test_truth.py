"""Timetables that once got a wrong answer, the planner's own limits, and the notes and checks on an answer."""

import json

import pytest

from spanflow_solver import InternalError, InvalidArgumentError
from spanflow_solver.rail.graph.formulation import Formulation
from testkit.commands import spanflow
from testkit.stock_replay import replay
from testkit.timetables import cases, empty_run, plan, shuttles, trip


@pytest.mark.parametrize("case", cases("truth"), ids=lambda case: case["name"])
def test_cases(call, case):
    response, expected = call(case["request"], "PlanRotations"), case["expect"]
    if "error" in expected:
        assert response["error"]["status"] == expected["error"]
        assert expected["names"] in response["error"]["message"]
    else:
        replay(case["request"]["timetable"], response)
        assert {name: response[name] for name in expected} == expected


@pytest.mark.parametrize("rules", [{}, {"fleets": [{"id": "", "maxVehicles": 99}]}], ids=["hyperflow", "stock"])
def test_a_bound_above_a_valid_plan_is_an_internal_error(monkeypatch, rules):
    costs = Formulation._arc_costs
    monkeypatch.setattr(Formulation, "_arc_costs", lambda model: costs(model) + 0.01 * (model.arcs.link >= 0))
    timetable = shuttles(**rules)
    timetable["trips"].pop()
    with pytest.raises(InternalError, match="below the bound"):
        plan(timetable)


def test_a_plan_that_costs_more_than_its_model_says_is_not_called_optimal(monkeypatch):
    costs = Formulation._arc_costs
    monkeypatch.setattr(Formulation, "_arc_costs", lambda model: costs(model) - (model.arcs.link >= 0))
    timetable = shuttles()
    timetable["trips"].pop()
    with pytest.raises(InternalError, match="the search took it for"):
        plan(timetable)


def seated(seats, *fleets, **more):
    names = [f"f{index}" for index in range(len(fleets))]
    trips = [trip("a", "SS", "6:00", "7:00", seats=seats, fleets=names, **more)]
    return {"cycleDays": 1, "trips": trips, "fleets": [{"id": f"f{n}"} | fleet for n, fleet in enumerate(fleets)]}


@pytest.mark.parametrize(
    "timetable",
    [
        seated([1001], {"seats": [1]}),
        seated([1001], {"seats": [1]}, cancelCost=5000),
        seated([1001], {"seats": [1], "length": 1}, maxLength=2000),
        seated([600, 600], {"seats": [1, 0]}, {"seats": [0, 1]}),
        seated([1500], {"seats": [1]}, {"seats": [2], "maxVehicles": 10}),
    ],
)
def test_seats_for_more_than_a_thousand_units_are_refused(timetable):
    with pytest.raises(InvalidArgumentError, match=r"trips\[0\]\.seats .* more than 1000 units"):
        plan(timetable)


def test_so_is_a_run_that_would_have_to_bring_back_more_than_a_thousand():
    trips = [trip(f"out{n}", "AB", "6:00", "7:00", units=100) for n in range(11)]
    trips.append(trip("back", "BA", "9:00", "10:00", seats=[1]))
    with pytest.raises(InvalidArgumentError, match=r"trips\[11\]\.seats .* more than 1000 units"):
        plan({"cycleDays": 1, "trips": trips, "fleets": [{"id": "", "seats": [1]}]})


@pytest.mark.parametrize("own_limit", [{"maxUnits": 1000}, {"maxLength": 1000}])
def test_a_limit_of_the_timetables_own_makes_it_infeasible(own_limit):
    assert plan(seated([1001], {"seats": [1], "length": 1}, **own_limit))["status"] == "INFEASIBLE"


def test_the_bound_says_so_where_more_than_a_thousand_units_might_be_cheaper():
    assert plan(seated([1000], {"seats": [1]}))["boundCovers"] == "all plans"
    response = plan(seated([1500], {"seats": [1], "vehicleCost": 1}, {"seats": [2], "vehicleCost": 9}))
    assert (response["vehicles"], "no run has more than 1000 units" in response["boundCovers"]) == (1000, True)


def forced(departure, **more):
    trips = [trip("in", "AB", "6:00", "8:00"), trip("on", "BA", departure, "23:00")]
    return {
        "cycleDays": 2,
        "turnMinutes": 10,
        "trips": trips,
        "forcedTurns": [{"arriving": "in", "departing": "on"}],
    } | more


@pytest.mark.parametrize(("departure", "minutes"), [("8:05", 5), ("8:09:30", 0.5), ("7:50", 20)])
def test_a_forced_turn_that_is_too_short_waits_a_day_and_says_so(departure, minutes):
    replay(timetable := forced(departure), response := plan(timetable))
    assert (response["vehicles"], response["notes"]) == (
        2,
        [f"The forced turn from 'in' to 'on' is too short by {minutes} min, so its unit waits for a later day's 'on'."],
    )


@pytest.mark.parametrize("departure", ["8:10", "5:00"])
def test_a_forced_turn_with_time_enough_has_no_note(departure):
    assert plan(forced(departure))["notes"] == []


def test_the_note_counts_empty_runs_and_tells_of_a_turn_that_lapses():
    timetable = forced("8:30", cycleDays=1, vehicles=[{"id": "v"}, {"id": "w"}], emptyRuns=[empty_run("BC", 25)])
    timetable["trips"][1]["origin"] = "C"
    [note] = plan(timetable)["notes"]
    assert "too short by 5 min, so it is not forced" in note


def test_the_command_prints_the_note(tmp_path):
    (tmp_path / "request.json").write_text(json.dumps({"timetable": forced("8:05")}))
    result = spanflow("rotations", tmp_path / "request.json")
    assert (result.returncode, "too short by 5 min" in result.stderr) == (0, True)
