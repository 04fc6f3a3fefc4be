"""Timetables in, rotations out."""

import json

import pytest

from testkit.documents import answer, public_file
from testkit.replay import least_fleet, replay
from testkit.timetables import plan, random_timetable, shuttles, with_costs


@pytest.mark.slow_after(1)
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


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("first", range(0, 90, 15))
def test_every_cost_is_recounted_and_is_the_exported_models(first):
    for seed in range(first, first + 15):
        timetable = with_costs(random_timetable(seed, spare=True, count=5), seed)
        if (response := plan(timetable, exportModel=True))["status"] == "INFEASIBLE":
            continue
        replay(timetable, response)
        modelled = answer(response["model"], options={"integer": True})["objective"]
        assert response["status"] == "OPTIMAL"
        assert (response["objective"], response["boundCovers"]) == (pytest.approx(modelled), "all plans")
        again = plan(timetable, basis=response["basis"], previous=response["rotations"])
        assert (again["objective"], again["changedTurns"]) == (pytest.approx(response["objective"]), [])
        replay(capped := timetable | {"maxVehicles": response["vehicleBound"]}, plan(capped))
        refusal = plan(timetable | {"maxVehicles": response["vehicleBound"] - 1})["infeasibility"]["message"]
        assert f"at least {response['vehicleBound']} vehicles" in refusal


@pytest.mark.parametrize("irregular", [0, 5])
def test_a_forced_turn_is_made(irregular):
    timetable = shuttles(
        costs={"vehicle": 1000, "irregularTurn": irregular}, forcedTurns=[{"arriving": "A6", "departing": "A15"}]
    )
    turns = replay(timetable, plan(timetable))
    assert all(turns[("A6", day), ("A15", day)] for day in range(7))
    timetable["forcedTurns"].append({"arriving": "A7", "departing": "A15", "days": [2]})
    assert "forced and forbidden turns of 'A6' and 'A7'" in plan(timetable)["infeasibility"]["message"]


def test_a_turn_is_regular_whichever_unit_makes_it_each_day():
    def trip(name, origin, destination, hour, units=1):
        times = {"departure": f"{hour}:00", "arrival": f"{hour + 1}:00"}
        return {"id": name, "origin": origin, "destination": destination, "units": units} | times

    trips = [trip("in", "A", "B", 6, 2), *(trip(name, "B", "A", 9) for name in "xy")]
    rules = [{"arriving": "in", "departing": name, "days": [day]} for day, name in enumerate("xy")]
    timetable = {"cycleDays": 2, "trips": trips, "forcedTurns": rules, "costs": {"vehicle": 9, "irregularTurn": 1}}
    response = plan(timetable, exportModel=True)
    assert response["objective"] == answer(response["model"])["objective"] == 18


def test_empty_runs_chain_and_the_cheapest_that_is_in_time_is_taken():
    trips = [{"id": "t", "origin": "A", "destination": "B", "departure": "6:00", "arrival": "20:00"}]
    ways = [("BA", 60, 9), ("BC", 200, 0.1), ("CA", 400, 0.2), ("BA", 601, 0), ("BA", 60, 8)]
    empty = [{"origin": a, "destination": b, "minutes": minutes, "cost": cost} for (a, b), minutes, cost in ways]
    for turn, runs in {0: [1, 2], 1: [4]}.items():
        timetable = {"cycleDays": 1, "trips": trips, "emptyRuns": empty, "turnMinutes": turn, "costs": {"vehicle": 99}}
        assert [leg["emptyRun"] for leg in plan(timetable)["rotations"][0]["legs"][1:]] == runs


@pytest.mark.parametrize(
    "change", [{"origin": ""}, {"destination": ""}, {"minutes": -1}, {"minutes": 1e7}, {"cost": "NaN"}, {"cost": 1e16}]
)
def test_bad_empty_runs_are_named(change):
    timetable = shuttles()
    timetable["emptyRuns"][1] |= change
    with pytest.raises(ValueError, match="timetable") as raised:
        plan(timetable)
    assert raised.value.field == f"timetable.emptyRuns[1].{next(iter(change))}"


def test_a_regular_turn_takes_a_slow_empty_run_where_a_vehicle_is_cheaper_than_a_fast_one():
    trips = [{"id": "t", "origin": "A", "destination": "B", "departure": "6:00", "arrival": "20:00"}]
    empty = [{"origin": "B", "destination": "A", "minutes": m, "cost": cost} for m, cost in ((60, 50), (3000, 0))]
    timetable = {"cycleDays": 2, "trips": trips, "emptyRuns": empty, "costs": {"vehicle": 1, "irregularTurn": 9}}
    replay(timetable, response := plan(timetable))
    assert (response["objective"], response["regularShare"], response["boundCovers"]) == (3, 1, "all plans")
    replay(capped := timetable | {"maxVehicles": 2}, response := plan(capped))
    assert (response["objective"], response["regularShare"], response["boundCovers"]) == (52, 1, "all plans")


def test_the_bound_covers_turns_that_are_coupled_on_some_days_only():
    timetable = shuttles(costs={"vehicle": 1000, "irregularTurn": 5, "coupling": 3})
    timetable["trips"] = [trip | {"units": 2} for trip in timetable["trips"][::14]]
    assert plan(timetable)["boundCovers"] == "all plans"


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
    timetable["trips"][3]["days"] = [0, 1, 4]  # so that the timelines' own plan is not the best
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


def test_cents_count_beside_vehicles_that_cost_a_billion():
    for seed in range(1241, 1261):
        timetable = with_costs(random_timetable(seed, spare=True, count=5), seed)
        timetable["costs"] |= {"vehicle": 1e9, "irregularTurn": 0.07}
        timetable["forbiddenTurns"] = [{"arriving": "t0", "departing": timetable["trips"][-1]["id"]}]
        if (response := plan(timetable))["status"] != "INFEASIBLE":
            replay(timetable, response)
            assert (response["status"], response["vehicles"]) == ("OPTIMAL", response["vehicleBound"])
