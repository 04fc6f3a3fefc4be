"""Where a unit counts at night."""

import csv

import pytest

from spanflow_solver import plan_rotations
from spanflow_solver.formats.trips import legs_csv
from testkit.stock_checks import Truth
from testkit.stock_replay import replay
from testkit.timetables import city, empty_run, plan, trip


def room(**units):
    return [{"id": station, "overnight": count} for station, count in units.items()]


def late_shuttle(stations, *empty_runs, **more):
    """The unit is ready at A ten minutes before the night."""
    trips = [trip("out", "AB", "7:00", "8:00"), trip("back", "BA", "25:00", "26:50")]
    timetable = {"cycleDays": 1, "trips": trips, "stations": stations, "emptyRuns": list(empty_runs)}
    return timetable | {"costs": {"vehicle": 100}} | more


def planned(timetable):
    return Truth(timetable).check("cold")


def nights(response):
    return {(use["station"], use["day"]): use["units"] for use in response["overnight"]}


def test_a_unit_on_an_empty_run_counts_at_its_destination():
    response = planned(late_shuttle(room(A=0), empty_run("AG", 30, 4), empty_run("GA", 30, 4)))
    assert (response["objective"], nights(response)) == (108, {("G", 0): 1})


@pytest.mark.parametrize("ways", [[("AA", 30)], [("AG", 30), ("GA", 30)], [("AG", 5), ("GA", 1500)]])
def test_no_empty_run_is_a_place_to_sleep(ways):
    stations = room(**{name: 0 for way, _ in ways for name in way})
    response = planned(late_shuttle(stations, *(empty_run(way, minutes, 1) for way, minutes in ways)))
    assert response["status"] == "INFEASIBLE"
    assert "overnight room is 0" in response["infeasibility"]["message"]


def test_a_slow_and_dear_run_is_taken_if_the_better_chain_is_heading_for_a_full_station_at_night():
    runs = [empty_run("AX", 15, 1), empty_run("XG", 5, 1), empty_run("AG", 60, 9), empty_run("GA", 30, 4)]
    response = planned(late_shuttle(room(A=0, X=0), *runs))
    assert (response["objective"], nights(response)) == (113, {("G", 0): 1})


def test_a_run_that_leaves_at_the_very_moment_counts_at_its_destination():
    runs = [empty_run("AX", 10, 1), empty_run("XG", 5, 1), empty_run("GA", 30, 4)]
    assert nights(planned(late_shuttle(room(A=0, X=0), *runs))) == {("G", 0): 1}


def test_a_unit_on_a_trip_counts_nowhere():
    timetable = late_shuttle(room(A=0, B=0))
    timetable["trips"][1]["arrival"] = "27:01"
    assert nights(planned(timetable)) == {}


def test_a_unit_that_is_still_turning_at_night_is_named():
    timetable = late_shuttle(room(A=0), empty_run("AG", 30, 4), empty_run("GA", 30, 4), turnMinutes=11)
    assert planned(timetable)["infeasibility"]["message"] == (
        "At night, the units of 'back' have arrived and are still turning, so station 'A' holds 1 unit in the night of "
        "day 0, but its overnight room is 0."
    )


def test_a_dated_plan_may_end_with_a_run_that_outlasts_its_days():
    vehicles = [{"id": "v", "station": "G", "available": "2:00"}]
    timetable = late_shuttle(room(G=0, X=1), empty_run("GX", 1600, 4), vehicles=vehicles)
    timetable["vehicles"] += [{"id": "w", "station": "A"}]
    timetable["trips"][1]["arrival"] = "28:00"
    assert nights(planned(timetable)) == {("A", 0): 1, ("X", 0): 1}


def test_a_city_with_no_room_at_its_termini_sleeps_in_its_garage():
    timetable = city(6)
    termini = sorted({each["origin"] for each in timetable["emptyRuns"]})
    for ends in [(name, "Garage") for name in termini] + [("Garage", name) for name in termini]:
        timetable["emptyRuns"].append(empty_run(ends, 25, 12))
    timetable["stations"] = room(**dict.fromkeys(termini, 0))
    replay(timetable, response := plan(timetable))
    assert response["status"] == "OPTIMAL"
    assert nights(response) == {("Garage", day): response["vehicles"] for day in range(7)}


def test_the_table_of_legs_counts_the_night_on_the_empty_run():
    """It takes the timetable in any form that the planner takes."""
    timetable = late_shuttle(room(A=0, G=2), empty_run("AG", 30, 4), empty_run("GA", 30, 4))
    timetable["trips"][0]["id"] = 1
    rows = csv.DictReader(legs_csv(timetable, plan_rotations(timetable)).lstrip("\ufeff").splitlines())
    counted = [(row["kind"], row["destination"], row["night_units"], row["night_room"]) for row in rows]
    assert [row for row in counted if row[2]] == [("empty", "G", "1", "2")]
