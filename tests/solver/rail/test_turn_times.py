"""Times to turn of single trips and stations."""

import pickle

import pytest

from spanflow_solver import InvalidArgumentError, Station, Timetable, Trip, plan_rotations
from spanflow_solver.rail.instance.schedule import Schedule
from testkit.replay import replay
from testkit.timetables import plan


def there_and_back():
    return [Trip("a", "A", "B", "7:00", "8:00"), Trip("b", "B", "A", "8:05", "9:00")]


@pytest.mark.parametrize(
    ("of_trip", "of_station", "usual", "vehicles"),
    [
        ({}, {}, 10, 2),
        ({}, {"turnMinutes": 0}, 10, 1),
        ({}, {"turnMinutes": 6}, 0, 2),
        ({"turnMinutes": 0}, {"turnMinutes": 6}, 10, 1),
        ({"turnMinutes": 5.5}, {"turnMinutes": 0}, 0, 2),
    ],
)
def test_a_trip_wins_over_its_destination_and_that_over_the_timetable(of_trip, of_station, usual, vehicles):
    trips = [
        {"id": "a", "origin": "A", "destination": "B", "departure": "7:00", "arrival": "8:00"} | of_trip,
        {"id": "b", "origin": "B", "destination": "A", "departure": "8:05", "arrival": "9:00"},
    ]
    timetable = {"trips": trips, "turnMinutes": usual, "stations": [{"id": "B"} | of_station]}
    replay(timetable, response := plan(timetable))
    assert response["vehicles"] == vehicles


@pytest.mark.parametrize(("minutes", "trains"), [(None, 1), (10, 1), (5, 2)])
def test_trips_of_one_name_are_one_train_only_if_they_turn_alike(minutes, trains):
    monday = Trip("a", "A", "A", "7:00", "8:00", [0], name="n")
    tuesday = Trip("b", "A", "A", "7:00", "8:00", [1], name="n", turn_minutes=minutes)
    assert len(Schedule(Timetable([monday, tuesday], turn_minutes=10)).trains.days) == trains


@pytest.mark.parametrize(
    ("stations", "text"),
    [
        ([Station("B"), Station("B")], r"stations\[1\].id is 'B', and so is"),
        ([Station("b", 5)], r"stations\[0\].id is 'b', but no trip"),
        ([Station()], r"stations\[0\].id is required"),
        ([Station("B", -1)], r"stations\[0\].turnMinutes"),
        (["B"], "has the type str, not Station"),
    ],
)
def test_wrong_stations_are_named(stations, text):
    with pytest.raises(InvalidArgumentError, match=text):
        plan_rotations(Timetable(there_and_back(), stations=stations))


def test_a_wrong_time_to_turn_names_its_trip():
    trips = there_and_back()
    trips[1].turn_minutes = float("nan")
    with pytest.raises(InvalidArgumentError, match=r"trips\[1\].turnMinutes"):
        plan_rotations(Timetable(trips))


def test_pickles_without_these_fields_load():
    timetable = Timetable(there_and_back())
    del timetable.stations
    for trip in timetable.trips:
        del trip.turn_minutes
    assert plan_rotations(pickle.loads(pickle.dumps(timetable))).vehicles == 1
