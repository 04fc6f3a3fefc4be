"""Timetables in, rotations out."""

import copy
import json

import numpy as np
import pytest

from tests.helpers import answer, public_file
from tests.replay import least_fleet, replay


def plan(timetable, **more):
    return answer({"timetable": timetable, **more}, "PlanRotations")


def clock(minutes):
    return f"{minutes // 60}:{minutes % 60:02}"


def random_timetable(seed, spare=False, count=8):
    rng, stations, trips = np.random.default_rng(seed), ["A", "B|", "C", "D"], []
    days = int(rng.choice([1, 2, 3, 7]))
    for index in range(rng.integers(1, count + 1)):
        departure, units = 30 * int(rng.integers(0, 54)), int(rng.choice([1, 1, 1, 2, 3]))
        trip = {
            "id": f"t{index}",
            "origin": str(rng.choice(stations[:3])),
            "destination": str(rng.choice(stations[:3])),
        }
        trip |= {"departure": clock(departure), "arrival": clock(departure + 30 * int(rng.choice([0, 1, 4, 9, 60])))}
        trip |= {
            "units": units,
            "maxUnits": units + spare * int(rng.integers(3)),
            "fleet": str(rng.choice(["", "", "", "x"])),
        }
        trips.append(trip | {"days": np.flatnonzero(rng.random(days) < rng.choice([0, 0.7])).tolist()})
    pairs = rng.choice(stations, (rng.choice([2, 9, 20]), 2)).tolist()
    empty = [{"origin": a, "destination": b, "minutes": 30 * int(rng.choice([0, 2, 5, 11, 70]))} for a, b in pairs]
    return {"cycleDays": days, "trips": trips, "turnMinutes": int(rng.choice([0, 30])), "emptyRuns": empty}


def with_costs(timetable, seed):
    for index, run in enumerate(timetable["emptyRuns"]):
        run["cost"] = (7 * index + seed) % 11 * 2.5
    return timetable | {"costs": {"vehicle": 100, "irregularTurn": 9, "coupling": 6 * (seed % 2)}}


@pytest.mark.parametrize("first", range(0, 300, 50))
def test_the_fleet_is_that_of_an_assignment_over_all_turns(first):
    for seed in range(first, first + 50):
        timetable = random_timetable(seed)
        if seed % 3 == 0:
            timetable["forbiddenTurns"] = [{"arriving": "t0", "departing": timetable["trips"][-1]["id"]}]
        response = plan(timetable)
        if (least := least_fleet(timetable)) is None:
            assert response["status"] == "INFEASIBLE"
            assert any(word in response["infeasibility"]["message"] for word in ("Station", "forbidden"))
        else:
            replay(timetable, response)
            assert (response["status"], response["vehicles"], response["vehicleBound"]) == ("OPTIMAL", least, least)


@pytest.mark.parametrize("first", range(0, 90, 15))
def test_every_cost_is_recounted_and_is_the_exported_models(first):
    for seed in range(first, first + 15):
        timetable = with_costs(random_timetable(seed, spare=True, count=5), seed)
        if (response := plan(timetable, exportModel=True))["status"] == "INFEASIBLE":
            continue
        replay(timetable, response)
        assert (response["status"], response["boundCovers"]) == ("OPTIMAL", "all plans")
        assert answer(response["model"], options={"integer": True})["objective"] == pytest.approx(response["objective"])
        again = plan(timetable, basis=response["basis"], previous=response["rotations"])
        assert (again["objective"], again["changedTurns"]) == (pytest.approx(response["objective"]), [])
        replay(capped := timetable | {"maxVehicles": response["vehicleBound"]}, plan(capped))
        refusal = plan(timetable | {"maxVehicles": response["vehicleBound"] - 1})["infeasibility"]["message"]
        assert f"at least {response['vehicleBound']} vehicles" in refusal


def shuttles(**changes):
    trips = [
        {
            "id": f"{origin}{hour}",
            "origin": origin,
            "destination": other,
            "departure": f"{hour}:00",
            "arrival": f"{hour + 2}:10",
        }
        for origin, other in ("AB", "BA")
        for hour in range(6, 20)
    ]
    empty = [{"origin": a, "destination": b, "minutes": 100, "cost": 40} for a, b in ("AB", "BA")]
    return {"trips": trips, "turnMinutes": 20, "emptyRuns": empty, "costs": {"vehicle": 1000}} | changes


@pytest.mark.parametrize("irregular", [0, 5])
def test_after_a_change_most_turns_stay(call, irregular):
    timetable = shuttles(costs={"vehicle": 1000, "irregularTurn": irregular})
    first, edited = call({"timetable": timetable}, "PlanRotations"), copy.deepcopy(timetable)
    assert first["regularShare"] == 1 or not irregular
    edited["trips"][3] |= {"days": [0, 1, 2, 3, 4]}
    edited["trips"][20] |= {"departure": "12:05"}
    second = call({"timetable": edited, "basis": first["basis"], "previous": first["rotations"]}, "PlanRotations")
    before, after = replay(timetable, first), replay(edited, second)
    assert second["warmStart"] in ("USED", "REPAIRED")
    assert second["objective"] == plan(edited)["objective"]
    assert {(turn["trip"], turn["day"]) for turn in second["changedTurns"]} == {run for run, _ in after - before}
    assert 0 < len(second["changedTurns"]) < len(before) / 5


@pytest.mark.parametrize("irregular", [0, 5])
def test_a_forced_turn_is_made(irregular):
    timetable = shuttles(
        costs={"vehicle": 1000, "irregularTurn": irregular}, forcedTurns=[{"arriving": "A6", "departing": "A15"}]
    )
    turns = replay(timetable, plan(timetable))
    assert all(turns[("A6", day), ("A15", day)] for day in range(7))
    timetable["forcedTurns"].append({"arriving": "A7", "departing": "A15", "days": [2]})
    assert "forced and forbidden turns of 'A6' and 'A7'" in plan(timetable)["infeasibility"]["message"]


def test_pruning_is_told():
    response = plan(shuttles(costs={"vehicle": 1000, "irregularTurn": 5}, turnChoices=2))
    assert "2 nearest successors" in response["boundCovers"]


def test_an_impossible_timetable_is_told_in_stations():
    trips = [
        {"id": "out", "origin": "A", "destination": "B", "departure": "7:00", "arrival": "8:00", "days": [0, 1, 2]}
    ]
    assert plan({"trips": trips})["infeasibility"]["message"] == (
        "Station 'B' gets 3 more arrivals than departures in a cycle, counted in units, and no empty run leads out. "
        "The arrivals are 'out'."
    )


def test_a_limit_after_the_least_fleet_still_gives_a_plan():
    timetable, seen = shuttles(costs={"vehicle": 1000, "irregularTurn": 5}), set()
    for limit in range(0, 6000, 300):
        seen.add((response := plan(timetable, options={"pivotLimit": limit}))["status"])
        if response["status"] != "STOPPED":
            replay(timetable, response)
    assert seen >= {"STOPPED", "FEASIBLE"}


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"departure": "7"}, "trips[0].departure"),
        ({"arrival": "5:00"}, "trips[0].arrival"),
        ({"days": [7]}, "trips[0].days[0]"),
        ({"days": [1, 1]}, "trips[0].days[1]"),
        ({"units": 3, "maxUnits": 2}, "trips[0].maxUnits"),
        ({"id": "A7"}, "trips[1].id"),
        ({"origin": ""}, "trips[0].origin"),
    ],
)
def test_bad_trips_are_named(change, field):
    timetable = shuttles()
    timetable["trips"][0] |= change
    with pytest.raises(ValueError, match="timetable") as raised:
        plan(timetable)
    assert raised.value.field == f"timetable.{field}"


def test_amsterdam_to_vlissingen(call):
    request = json.loads(public_file("timetables/amsterdam-vlissingen.json").read_text())
    replay(request["timetable"], response := call(request, "PlanRotations"))
    assert (response["status"], response["vehicles"]) == ("OPTIMAL", 22)
