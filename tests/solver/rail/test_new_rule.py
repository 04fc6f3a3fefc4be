"""A new rule needs only its file and a place in the list. Each is checked here by the legs of the answer alone."""

from collections import Counter

import numpy as np
import pytest

from spanflow_solver.rail import rules
from testkit import railways
from testkit.documents import answer
from testkit.planted import planted
from testkit.rotation_oracle import Reference, small_timetable
from testkit.stock_replay import Account
from testkit.timetables import plan, trip
from tests.solver.rail.new_rules.cleaning import cleaning
from tests.solver.rail.new_rules.fitters import fitters
from tests.solver.rail.new_rules.toll import TOLL, toll


def add_rules(monkeypatch, *new):
    monkeypatch.setattr(rules, "RULES", [*rules.RULES, *new])


def tolls(timetable, rotations):
    destination = {each["id"]: each["destination"] for each in timetable["trips"]}
    destination |= {index: each["destination"] for index, each in enumerate(timetable["emptyRuns"])}
    legs = (leg for rotation in rotations for leg in rotation["legs"] if "slot" not in leg)
    return TOLL * sum(
        destination[leg.get("trip", leg.get("emptyRun"))] == timetable["trips"][0]["origin"] for leg in legs
    )


def most_visits_a_day(rotations):
    return max(Counter(leg["day"] for rotation in rotations for leg in rotation["legs"] if "slot" in leg).values())


def most_trips_between_visits(rotations):
    most = 0
    for rotation in rotations:
        legs = "".join("t" if "trip" in leg else "|" if "slot" in leg else "" for leg in rotation["legs"])
        most = max(most, *map(len, (legs if rotation.get("vehicle") else 2 * legs).split("|")))
    return most


def check_all_three(monkeypatch, timetable, visits, trips, **options):
    add_rules(monkeypatch, toll, fitters(visits), cleaning(trips))
    response = plan(timetable, options=options)
    rotations = response["rotations"]
    assert response["objective"] == pytest.approx(Account(timetable, rotations).objective + tolls(timetable, rotations))
    assert most_visits_a_day(rotations) <= visits
    assert most_trips_between_visits(rotations) <= trips
    return response


class TolledReference(Reference):
    def ways(self, run, other):
        charge = 100 * TOLL * (self.trips[run[0]]["destination"] == self.tolled)
        return {vehicles: cents + charge for vehicles, cents in super().ways(run, other).items()}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("first", range(0, 40, 10))
def test_a_new_charge_is_part_of_the_optimum(monkeypatch, first):
    add_rules(monkeypatch, toll)
    for seed in range(first, first + 10):
        timetable = small_timetable(np.random.default_rng(seed))
        timetable.pop("turnChoices", None)
        response = plan(timetable, exportModel=True)
        monkeypatch.setattr(TolledReference, "tolled", station := timetable["trips"][0]["origin"], raising=False)
        dearer = [
            run | {"cost": run.get("cost", 0) + TOLL * (run["destination"] == station)}
            for run in timetable["emptyRuns"]
        ]
        if (optimum := TolledReference(timetable | {"emptyRuns": dearer}).optimum()) is None:
            assert response["status"] == "INFEASIBLE"
        else:
            assert (response["status"], response["objective"]) == ("OPTIMAL", pytest.approx(optimum))
            assert answer(response["model"], options={"integer": True})["objective"] == pytest.approx(optimum)


TWO_TRIPS = {
    "cycleDays": 1,
    "trips": [trip("early", "AA", "8:00", "9:00"), trip("late", "AA", "12:00", "13:00")],
    "emptyRuns": [],
    "maintenanceSlots": [
        {"id": name, "station": "A", "start": start, "end": end, "cost": 1}
        for name, start, end in (("noon", "10:00", "11:00"), ("evening", "20:00", "21:00"))
    ],
    "costs": {"vehicle": 100},
}


@pytest.mark.parametrize(("visits", "trips", "objective"), [(1, 2, 115), (2, 1, 116)])
def test_all_three_are_proven_on_a_tiny_timetable(monkeypatch, visits, trips, objective):
    response = check_all_three(monkeypatch, TWO_TRIPS, visits, trips)
    assert (response["status"], response["objective"]) == ("OPTIMAL", objective)


def test_new_rules_that_leave_no_plan_are_named(monkeypatch):
    add_rules(monkeypatch, fitters(1), cleaning(1))
    response = plan(TWO_TRIPS)
    assert response["status"] == "INFEASIBLE"
    assert any(word in response["infeasibility"]["message"] for word in ("fitters", "maxTrips", "workshop"))


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", [3, 4, 5, 6])
def test_all_three_are_kept_beside_all_other_rules(monkeypatch, seed):
    timetable, known = planted(seed, spare=0.3)
    timetable["maintenanceSlots"] = [slot | {"capacity": 9} for slot in timetable["maintenanceSlots"]]
    check_all_three(monkeypatch, timetable, most_visits_a_day(known), most_trips_between_visits(known), relativeGap=1)


@pytest.mark.slow
def test_all_three_are_kept_on_a_large_timetable(monkeypatch):
    timetable = railways.generated_week(12, "mixed", "maintenance", "sidings", "regular")["timetable"]
    usual = plan(timetable, options={"relativeGap": 1})["rotations"]
    visits, trips = most_visits_a_day(usual) + 8, most_trips_between_visits(usual) * 2 // 3
    check_all_three(monkeypatch, timetable, visits, trips, relativeGap=1)


def test_what_is_no_primitive_is_refused_and_not_ignored(monkeypatch):
    add_rules(monkeypatch, lambda *_: [{"maxTrips": 3}])
    with pytest.raises(TypeError, match="would not be enforced"):
        plan(TWO_TRIPS)
