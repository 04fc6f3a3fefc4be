"""Timetables that are made around a known plan get one, and a rule that cannot bind changes nothing."""

import pytest

from testkit.planted import planted
from testkit.stock_replay import Account, replay
from testkit.timetables import plan


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(("seed", "spare"), [(seed, spare) for seed in range(2, 12) for spare in (0.1, 0)])
def test_there_is_a_plan_and_the_bound_is_below_the_known_one(seed, spare):
    timetable, known = planted(seed, spare)
    replay(timetable, response := plan(timetable, options={"relativeGap": 1}))
    assert response["bound"] <= Account(timetable, known).objective
    assert response["vehicleBound"] <= len(known)


def regular_week(seed):
    """One fleet, and no rule but regularity."""
    given, _ = planted(seed)
    fields = "id", "origin", "destination", "departure", "arrival", "days", "km"
    trips = [{name: each[name] for name in fields} for each in given["trips"]]
    costs = {"vehicle": 10_000, "irregularTurn": 100}
    return {"turnMinutes": 10, "trips": trips, "emptyRuns": given["emptyRuns"], "costs": costs}


IDLE_RULES = {
    "room": lambda _: {"stations": [{"id": "S0", "overnight": 50}]},
    "a cap": lambda _: {"maxVehicles": 50},
    "a fleet's cap": lambda _: {"fleets": [{"id": "", "maxVehicles": 50}]},
    "a slot": lambda _: {"maintenanceSlots": [{"id": "w", "station": "S0", "start": "1:00", "end": "2:00"}]},
    "seats": lambda trips: {
        "fleets": [{"id": "", "seats": [200], "length": 90}],
        "trips": [each | {"seats": [50], "maxLength": 100} for each in trips],
    },
    "a penalty for cancelling": lambda trips: {"trips": [each | {"cancelCost": 1e12} for each in trips]},
}


@pytest.mark.slow_after(len(IDLE_RULES))
@pytest.mark.parametrize("rule", IDLE_RULES)
@pytest.mark.parametrize("seed", [3, 6])
def test_a_rule_that_cannot_bind_leaves_the_plan_and_its_proof(seed, rule):
    timetable = regular_week(seed)
    usual = plan(timetable)
    timetable |= IDLE_RULES[rule](timetable["trips"])
    replay(timetable, response := plan(timetable))
    assert (response["status"], response["objective"], response["bound"]) == (
        "OPTIMAL",
        usual["objective"],
        usual["bound"],
    )


def test_a_price_on_km_keeps_the_proof():
    timetable = regular_week(3) | {"fleets": [{"id": "", "kmCost": 1.5}]}
    replay(timetable, response := plan(timetable))
    assert (response["status"], response["bound"], response["boundCovers"]) == (
        "OPTIMAL",
        response["objective"],
        "all plans",
    )
