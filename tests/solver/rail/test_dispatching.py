"""What is left of a plan at a moment."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import spanflow
from spanflow_service.codec import json as json_codec
from spanflow_service.codec.operations import OPERATIONS
from spanflow_solver import End, InvalidArgumentError, RotationPlan, Status, Trip, Vehicle, plan_rotations, remainder
from testkit.documents import library_timetable, rotation_documents
from testkit.railways import generated_week
from testkit.stock_checks import truths
from testkit.stock_oracle import Reference
from testkit.stock_replay import Account, replay
from testkit.stock_timetables import KINDS
from testkit.timetables import clock, shuttles

OUT = {"id": "out", "origin": "S", "destination": "T", "departure": "06:00", "arrival": "07:00", "km": 100}
BACK = {"id": "back", "origin": "T", "destination": "S", "departure": "07:20", "arrival": "08:20", "km": 100}
CYCLIC = {"cycleDays": 2, "turnMinutes": 10, "trips": [OUT, BACK]}
SERVICED = CYCLIC | {
    "fleets": [{"id": "", "maxKm": 400}],
    "maintenanceSlots": [{"id": "w", "station": "S", "start": "10:00", "end": "14:00", "days": [1], "cost": 1}],
}
DATED = SERVICED | {
    "vehicles": [{"id": "a", "station": "S", "hoursSinceMaintenance": 5}, {"id": "spare", "kmSinceMaintenance": 390}],
    "ends": [{"id": "home", "station": "S", "by": "40:00", "kmAhead": 300}],
}


def library_plan(rotations):
    document = json.dumps({"status": "FEASIBLE", "objective": 0, "rotations": rotations})
    return json_codec.decode(document.encode(), OPERATIONS["PlanRotations"].response)


def planned(document):
    return library_timetable(document), library_plan(Reference(document).rotations)


def checked_remainder(timetable, plan, moment):
    """The remainder, after asserting that its `previous` is a plan for it."""
    rest = remainder(timetable, plan, moment)
    document, _, previous = rotation_documents(rest.timetable, plan, rest.previous)
    assert Account(document, previous or [], previous).changed == 0
    return rest


def days(rows):
    return {row.id: list(row.days) for row in rows}


def test_a_vehicle_under_way_arrives_and_turns_first():
    rest = checked_remainder(*planned(DATED), "30:30")
    assert rest.timetable.vehicles == [
        Vehicle("a", "", "T", "31:10", 300, pytest.approx(36 + 1 / 6)),
        Vehicle("spare", "", "", "30:30", 390, 30.5),
    ]
    assert days(rest.timetable.trips) == {"back": [1]}
    assert days(rest.timetable.maintenance_slots) == {"w": [1]}
    assert rest.timetable.ends == [End("home", "S", "40:00", km_ahead=300)]
    [rotation] = rest.previous
    assert (rotation.vehicle, rotation.end) == ("a", "home")
    assert [(leg.trip or leg.slot, leg.day, leg.start) for leg in rotation.legs] == [("back", 1, 1880), ("w", 1, 2040)]


@pytest.mark.parametrize(("moment", "left"), [("6:00", [0, 1]), ("6:00:01", [1])])
def test_a_run_that_leaves_at_the_moment_is_left(moment, left):
    assert days(checked_remainder(*planned(DATED), moment).timetable.trips)["out"] == left


def test_a_cyclic_plan_ends_where_its_next_cycle_starts():
    rest = checked_remainder(*planned(SERVICED), "12:00").timetable
    assert rest.vehicles == [Vehicle("v1", "", "S", "12:00", 200, 22)]
    assert rest.ends == [End("e1", "S", "54:00", "", km_ahead=400, hours_ahead=28)]


def test_a_run_of_the_last_cycle_stays_with_its_vehicle():
    late = BACK | {"departure": "25:00", "arrival": "26:00"}
    rest = checked_remainder(*planned(CYCLIC | {"trips": [OUT, late]}), "0:30").timetable
    assert rest.vehicles == [Vehicle("v1", "", "S", "02:10")]
    assert days(rest.trips) == {"out": [0, 1], "back": [0, 1]}


def test_turn_rules_keep_the_days_that_are_left():
    there, home = {"arriving": "out", "departing": "back"}, {"arriving": "back", "departing": "out"}
    rules = {"forcedTurns": [there, home], "forbiddenTurns": [{"arriving": "out", "departing": "out"}]}
    rest = checked_remainder(*planned(CYCLIC | rules), "7:00").timetable
    assert [(rule.arriving, rule.days) for rule in rest.forced_turns] == [("out", [1]), ("back", [0])]
    assert [rule.days for rule in rest.forbidden_turns] == [[1]]


def test_a_station_that_no_trip_serves_any_more_keeps_its_vehicle():
    trips = [OUT, BACK | {"origin": "U"}]
    vehicles = [{"id": "a", "station": "S"}, {"id": "b", "station": "U"}]
    document = {"cycleDays": 1, "trips": trips, "vehicles": vehicles, "stations": [{"id": "T", "overnight": 1}]}
    rest = checked_remainder(*planned(document), "7:00")
    assert plan_rotations(rest.timetable, previous=rest.previous).vehicles == 1


def test_the_result_can_be_changed_without_harm():
    timetable, plan = planned(DATED)
    rest = remainder(timetable, plan, "0:00").timetable
    rest.ends[0].by, rest.fleets[0].max_km = "1:00", 1
    assert (timetable.ends[0].by, timetable.fleets[0].max_km) == ("40:00", 400)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_rest_of_a_random_plan_is_a_plan_and_so_is_the_rest_of_that(kind):
    for seed in range(12):
        check_remainders(seed, kind)


def check_remainders(seed, kind):
    truth, rng = truths(seed, kind)[0], np.random.default_rng(seed)
    if not truth.rotations:
        return
    timetable, plan = library_timetable(truth.timetable), library_plan(truth.rotations)
    for minutes in [0, *(30 * rng.integers(48 * timetable.cycle_days + 4, size=6))]:
        try:
            rest = checked_remainder(timetable, plan, clock(minutes))
            checked_remainder(rest.timetable, replace(plan, rotations=rest.previous), clock(minutes + 200))
        except InvalidArgumentError as error:
            assert "no run is left" in error.message


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_rest_of_a_random_plan_can_be_planned_for_no_more(kind):
    for seed in range(5):
        truth = truths(seed, kind)[0]
        if truth.rotations:
            rest = remainder(library_timetable(truth.timetable), library_plan(truth.rotations), "2:00")
            again = plan_rotations(rest.timetable, previous=rest.previous)
            timetable, response, previous = rotation_documents(rest.timetable, again, rest.previous)
            unchanged = Account(timetable, previous or [], previous)
            assert replay(timetable, response, previous).objective <= unchanged.objective + 1e-6


def test_a_week_of_trains():
    timetable = library_timetable(generated_week(12)["timetable"])
    plan = plan_rotations(timetable)
    assert len(checked_remainder(timetable, plan, "53:45").timetable.vehicles) == plan.vehicles


def test_with_no_disruption_nothing_changes():
    timetable = library_timetable(shuttles(cycleDays=2, costs={"vehicle": 1000, "changedTurn": 5}))
    rest = remainder(timetable, plan_rotations(timetable), "12:30")
    again = plan_rotations(rest.timetable, previous=rest.previous)
    assert replay(*rotation_documents(rest.timetable, again, rest.previous)).changed == 0


@pytest.mark.parametrize(
    ("moment", "text"),
    [
        ("noon", "such as '53:45'"),
        ("-1:00", "such as"),
        (53, "is 53"),
        ("31:21", "no run is left"),
        ("999:00", "no run"),
    ],
)
@pytest.mark.parametrize("document", [CYCLIC, DATED])
def test_a_bad_moment(document, moment, text):
    with pytest.raises(InvalidArgumentError, match=text) as caught:
        remainder(*planned(document), moment)
    assert caught.value.field == "moment"


def test_a_plan_without_rotations():
    with pytest.raises(InvalidArgumentError, match="plan has no rotations"):
        remainder(library_timetable(DATED), RotationPlan(status=Status.INFEASIBLE), "1:00")


@pytest.mark.parametrize(
    ("document", "changes", "text"),
    [
        (CYCLIC, {"trips": [OUT]}, "there is no trip 'back'"),
        (CYCLIC, {"trips": [OUT, BACK | {"arrival": "08:30"}]}, "trip 'back' has other times"),
        (CYCLIC, {"trips": [OUT, BACK | {"origin": "U"}]}, "reaches 'T', and leaves 'U'"),
        (CYCLIC, {"trips": [OUT, BACK, OUT | {"id": "new"}]}, "no unit runs trip 'new' on day 0"),
        (SERVICED, {"maintenanceSlots": []}, "there is no slot 'w'"),
        (DATED, {"vehicles": [], "ends": []}, "it is dated"),
        (DATED, {"vehicles": [{"id": "b"}]}, "there is no vehicle 'a'"),
        (DATED, {"vehicles": [{"id": "a", "station": "T"}]}, "'a' does not start at 'T'"),
        (DATED, {"ends": []}, "there is no end 'home'"),
        (DATED, {"ends": [*DATED["ends"], {"id": "far", "station": "T", "by": "50:00"}]}, "reaches end 'far'"),
    ],
)
def test_a_plan_of_another_timetable(document, changes, text):
    with pytest.raises(InvalidArgumentError, match=f"plan is not a plan for this timetable: .*{text}"):
        remainder(library_timetable(document | changes), planned(document)[1], "1:00")


def test_a_cyclic_plan_for_a_dated_timetable():
    timetable = spanflow.Timetable([Trip("loop", "S", "S", "6:00", "7:00")], cycle_days=1)
    with pytest.raises(InvalidArgumentError, match="it is cyclic"):
        spanflow.remainder(replace(timetable, vehicles=[Vehicle("a")]), plan_rotations(timetable), "1:00")


def test_a_timetable_and_a_plan_may_be_dicts_with_integer_ids():
    trips = [OUT | {"id": 1, "origin": 10, "destination": 20}, BACK | {"id": 2, "origin": 20, "destination": 10}]
    document = CYCLIC | {"trips": trips, "forcedTurns": [{"arriving": 1, "departing": 2}]}
    document["vehicles"] = [{"id": 401, "station": 10}]
    plan = plan_rotations(document)
    answer = json.loads(json_codec.encode(plan, OPERATIONS["PlanRotations"].response))
    for given in (plan, answer, plan.rotations):
        rest = remainder(document, given, "6:30")
        assert rest.timetable.vehicles[0] == Vehicle("401", "", "20", "07:10", 100, pytest.approx(7 + 1 / 6))
        assert [(rule.arriving, rule.days) for rule in rest.timetable.forced_turns] == [("1", [1])]
    assert plan_rotations(rest.timetable, previous=rest.previous).changed_turns == []


def test_times_are_rounded_up_as_the_planner_rounds_them():
    back = BACK | {"origin": "U", "departure": "07:15:21"}  # a second too soon, after 621 s to turn and 301 s to go
    empty = [{"origin": "T", "destination": "U", "minutes": 5.001}]
    document = CYCLIC | {"turnMinutes": 10.34, "trips": [OUT, back], "emptyRuns": empty}
    timetable = library_timetable(document | {"forcedTurns": [{"arriving": "out", "departing": "back"}]})
    rest = remainder(timetable, plan_rotations(timetable), "6:30").timetable
    assert "07:10:21" in [vehicle.available for vehicle in rest.vehicles]
    assert rest.forced_turns == []  # the turn from day 1 leads into the next cycle


def test_a_bad_timetable_is_named_as_the_planner_names_it():
    with pytest.raises(InvalidArgumentError, match=r"timetable\.turnMinutes"):
        remainder(CYCLIC | {"turnMinutes": -1}, planned(CYCLIC)[1], "6:30")


def test_it_needs_no_compiler():
    script = "import sys; from spanflow import remainder; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
