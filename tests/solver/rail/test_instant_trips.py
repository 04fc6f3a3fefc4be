"""Trips that take no time, with no time to turn."""

import pytest

from testkit.instant_trips import check_instant_trips
from testkit.stock_replay import replay
from testkit.timetables import city, plan, trip

THERE_AND_BACK = [trip("a", "ST", "6:00", "6:00"), trip("b", "TS", "6:00", "6:00")]


def planned(timetable, **more):
    response = plan(timetable, **more)
    replay(timetable, response, more.get("previous"))
    assert (response["status"], response["bound"]) == ("OPTIMAL", response["objective"])
    return response


def test_the_planner_agrees_with_enumeration():
    assert sum(map(check_instant_trips, range(120))) == 120


def test_a_chain_of_such_trips_is_run_in_its_order():
    trips = [trip("z", "AB", "6:00", "6:00"), trip("y", "BC", "6:00", "6:00"), trip("x", "CA", "6:00", "7:00")]
    response = planned({"trips": trips, "costs": {"vehicle": 100, "irregularTurn": 5}})
    assert (response["objective"], response["regularShare"]) == (100, 1)


def test_a_vehicle_that_stands_there_runs_a_cycle_of_them_in_passing():
    trips = [*THERE_AND_BACK, trip("line", "SS", "6:00", "9:00")]
    [rotation] = planned({"cycleDays": 1, "trips": trips})["rotations"]
    assert (rotation["vehicles"], [leg["trip"] for leg in rotation["legs"]]) == (1, ["a", "b", "line"])


def test_one_vehicle_is_not_two_units():
    assert planned({"cycleDays": 1, "trips": [each | {"units": 2} for each in THERE_AND_BACK]})["vehicles"] == 2


def test_a_loop_that_follows_itself_does_so_on_the_next_day():
    timetable = {"trips": [trip("loop", "SS", "6:00", "6:00")], "costs": {"vehicle": 100, "irregularTurn": 5}}
    assert planned(timetable)["objective"] == 100
    assert planned(timetable | {"forcedTurns": [{"arriving": "loop", "departing": "loop"}]})["objective"] == 100


@pytest.mark.parametrize(
    "rules",
    [
        {"forcedTurns": [{"arriving": "a", "departing": "b"}, {"arriving": "b", "departing": "a"}]},
        {"stations": [{"id": "S", "overnight": 0}]},
        {"costs": {"vehicle": 100, "irregularTurn": 5, "coupling": 3}},
        {
            "fleets": [{"id": "", "maxHours": 30}],
            "maintenanceSlots": [{"id": "w", "station": "T", "start": "9:00", "end": "10:00"}],
        },
    ],
    ids=lambda rules: next(iter(rules)),
)
def test_a_cycle_of_them_needs_one_vehicle_under_other_rules_too(rules):
    timetable = {"cycleDays": 1, "trips": THERE_AND_BACK, "costs": {"vehicle": 100}} | rules
    first = planned(timetable)
    assert (
        first["objective"] == planned(timetable, basis=first["basis"], previous=first["rotations"])["objective"] == 100
    )


def test_in_a_city_a_cycle_of_them_costs_nothing_where_a_vehicle_waits():
    timetable = city(6)
    before = plan(timetable)
    first = before["rotations"][0]["legs"][0]
    leaving = next(each for each in timetable["trips"] if each["id"] == first["trip"])
    ways, moment = [(leaving["origin"], "Gate"), ("Gate", leaving["origin"])], leaving["departure"]
    timetable["trips"] += [trip(str(way), way, moment, moment, turnMinutes=0, days=[first["day"]]) for way in ways]
    assert planned(timetable)["objective"] == before["objective"]
