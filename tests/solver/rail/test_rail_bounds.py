"""Every status and bound of a rotation plan, against an integer program over all turns."""

import pytest

from testkit.documents import answer
from testkit.replay import replay
from testkit.rotation_oracle import Reference, Truth, check_rotations
from testkit.timetables import cases, empty_run, plan

CASES = cases("bounds")


def trip(name, way, hour, units, most=None, days=()):
    times = {"departure": f"{hour}:00", "arrival": f"{hour + 1}:00", "days": list(days)}
    return {"id": name, "origin": way[0], "destination": way[1], "units": units, "maxUnits": most or units} | times


# Timetables whose best plans earn discounts in ways that are easily left out of a model.
AWKWARD = {
    "coupled units ride as spare ones": CASES[0]["request"]["timetable"],
    # Each of a, b and c shares a day with each other, so two places in `back` are too few for them to keep one each.
    "units change places": {
        "cycleDays": 3,
        "trips": [
            trip("a", "ST", 6, 1, days=[0, 1]),
            trip("b", "ST", 6, 1, days=[1, 2]),
            trip("c", "ST", 6, 1, days=[0, 2]),
            trip("back", "TS", 9, 2),
        ],
        "costs": {"vehicle": 100, "irregularTurn": 9, "coupling": 1},
    },
    # The same, but it is a forced turn that tells the units of `back` apart.
    "a regular turn is forced": {
        "cycleDays": 3,
        "trips": [
            trip("a", "ST", 6, 1, days=[0, 1]),
            trip("b", "ST", 6, 1, days=[1, 2]),
            trip("c", "ST", 6, 1, days=[0, 2]),
            trip("back", "TU", 9, 2),
            trip("home", "US", 12, 2),
        ],
        "forcedTurns": [{"arriving": "back", "departing": "home"}],
        "costs": {"vehicle": 100, "irregularTurn": 9},
    },
    # One unit of `out` must go to `single`, and the other two can still stay coupled.
    "a spare unit makes a forced turn": {
        "cycleDays": 1,
        "trips": [trip("out", "ST", 6, 2, 3), trip("single", "TS", 9, 1), trip("double", "TS", 9, 2)],
        "forcedTurns": [{"arriving": "out", "departing": "single"}],
        "costs": {"vehicle": 100, "coupling": 30},
    },
    # The cap leaves room for the slow way back on one of the two days.
    "a regular turn loses a cycle": {
        "cycleDays": 2,
        "trips": [trip("out", "ST", 6, 1)],
        "emptyRuns": [empty_run("TS", 60, 50), empty_run("TS", 3000, 0)],
        "maxVehicles": 2,
        "costs": {"vehicle": 1, "irregularTurn": 9},
    },
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_coupled_units_ride_on_as_spare_ones(call, case):
    timetable, response = case["request"]["timetable"], call(case["request"], "PlanRotations")
    replay(timetable, response)
    assert {name: response[name] for name in case["expect"]} == case["expect"]
    assert Reference(timetable).optimum() == case["expect"]["objective"]


@pytest.mark.parametrize("name", AWKWARD)
def test_the_model_holds_every_way_to_earn_a_discount(name):
    truth, response = Truth(AWKWARD[name]), plan(AWKWARD[name], exportModel=True)
    truth.check(response)
    assert (response["objective"], response["boundCovers"]) == (truth.optimum, "all plans")
    assert answer(response["model"], options={"integer": True})["objective"] == truth.optimum


def test_successors_that_could_save_nothing_are_no_reason_for_a_proviso():
    trips = [trip("out", "ST", 6, 2), trip("x", "TS", 8, 1), trip("y", "TS", 9, 1)]
    response = plan({"trips": trips, "costs": {"vehicle": 100, "coupling": 30}, "turnChoices": 0})
    assert response["boundCovers"] == "all plans"


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 80, 20))
def test_random_timetables_get_true_answers(first):
    for seed in range(first, first + 20):
        assert check_rotations(seed) > 0
