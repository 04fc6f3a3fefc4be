"""Rotations after a change, from the basis and the plan of an earlier answer."""

import copy
import json

import numpy as np
import pytest

from spanflow_solver import Status
from spanflow_solver.core.model import Answer, Partition
from spanflow_solver.rail.search import networks
from testkit.documents import ROOT
from testkit.replay import replay
from testkit.timetables import clock, plan, random_timetable, shuttles, with_costs


def edited(timetable, rng):
    """One trip is cancelled, retimed or doubled."""
    timetable = copy.deepcopy(timetable)
    trips, index = timetable["trips"], int(rng.integers(len(timetable["trips"])))
    departure = 10 * int(rng.integers(144))
    moved = trips[index] | {"departure": clock(departure), "arrival": clock(departure + 130)}
    choices = [[moved], [trips[index], moved | {"id": f"new{rng.integers(10**9)}"}], []]
    trips[index : index + 1] = choices[rng.integers(2 + (len(trips) > 1))]
    return timetable


def check_against_cold(timetable, warm, gap):
    if (cold := plan(timetable))["status"] == "INFEASIBLE":
        assert (warm["status"], warm["infeasibility"]) == ("INFEASIBLE", cold["infeasibility"])
        return
    replay(timetable, warm)
    assert (warm["status"], warm["vehicleBound"]) == ("OPTIMAL", cold["vehicleBound"])
    if warm["boundCovers"] == "all plans":
        assert warm["bound"] - 1e-6 <= cold["objective"] <= warm["objective"] + 1e-6
    assert warm["objective"] - warm["bound"] <= gap * warm["objective"] + 1e-6


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("first", range(0, 48, 12))
def test_a_day_of_changes_keeps_every_bound_true(first):
    for seed in range(first, first + 12):
        rng, timetable = np.random.default_rng(seed), with_costs(random_timetable(seed, spare=True, count=5), seed)
        response, gap = plan(timetable), [0.5, 0.02, 1e-4][seed % 3]
        if seed % 4 == 0:
            timetable |= {"maxVehicles": response["vehicleBound"], "costs": timetable["costs"] | {"vehicle": 1}}
        for change in range(3):
            timetable, previous = edited(timetable, rng), response["rotations"] if change != 1 else []
            response = plan(timetable, basis=response["basis"], previous=previous, options={"relativeGap": gap})
            check_against_cold(timetable, response, gap)


@pytest.mark.parametrize("gap", [0, 0.001, 0.5])
def test_no_answer_depends_on_the_estimate(gap):
    timetable, rng = shuttles(costs={"vehicle": 1000, "irregularTurn": 50}), np.random.default_rng(0)
    basis = plan(timetable)["basis"]
    for name, size in {"potential": 1e6, "hyperflow": 3}.items():
        basis["estimate"][name] = rng.normal(0, size, len(basis["estimate"][name])).tolist()
    timetable["trips"][3]["days"] = [0, 1, 4]
    check_against_cold(timetable, plan(timetable, basis=basis, options={"relativeGap": gap}), gap)


def test_the_estimate_alone_gives_a_close_plan_and_keeps_its_bundles():
    timetable = shuttles(costs={"vehicle": 1000, "irregularTurn": 50})
    first = plan(timetable)
    timetable["trips"][20]["departure"] = "12:05"
    second = plan(timetable, basis=first["basis"], options={"relativeGap": 0.5})
    check_against_cold(timetable, second, 0.001)
    assert "shipping" not in second["basis"] or second["basis"]["shipping"] == first["basis"].get(
        "shipping"
    )  # so the hypergraph simplex never ran
    assert second["basis"]["estimate"]["hyperarcIds"] == first["basis"]["estimate"]["hyperarcIds"]


@pytest.mark.parametrize(
    ("change", "field"),
    [({"potential": [1]}, "nodeIds"), ({"hyperarcIds": []}, "hyperarcIds"), ({"hyperflow": ["NaN"]}, "hyperflow[0]")],
)
def test_a_bad_estimate_is_named(change, field):
    basis = plan(timetable := shuttles(costs={"vehicle": 1000, "irregularTurn": 5}))["basis"]
    with pytest.raises(ValueError, match="estimate") as raised:
        plan(timetable, basis=basis | {"estimate": basis["estimate"] | change})
    assert raised.value.field == f"basis.estimate.{field}"


def test_a_stored_answer_without_an_estimate_is_used_whole():
    timetable, old = json.loads((ROOT / "tests/stored/rotations-without-estimate.json").read_text()).values()
    again = plan(timetable, basis=old["basis"], previous=old["rotations"])
    assert (again["warmStart"], again["objective"], again["changedTurns"]) == ("USED", old["objective"], [])


def test_pivot_limits_add_up_to_the_optimum():
    timetable = shuttles(costs={"vehicle": 1000, "irregularTurn": 5})
    response = plan(timetable)
    timetable["trips"][3]["days"] = [0, 1, 4]
    for _ in range(20):
        response = plan(timetable, basis=response["basis"], options={"pivotLimit": 1500})
        if response["status"] == "OPTIMAL":
            break
    check_against_cold(timetable, response, 0)


def test_a_cancelled_replan_gives_what_it_has_and_keeps_the_estimate():
    timetable = shuttles(costs={"vehicle": 1000, "irregularTurn": 5})
    basis = plan(timetable)["basis"]
    timetable["trips"][3]["days"] = [0, 1, 4]
    best, seen = plan(timetable)["objective"], set()
    for checks in range(0, 60, 2):
        left = iter(range(checks))
        response = plan(timetable, basis=basis, cancelled=lambda left=left: next(left, None) is None)
        seen.add(response["status"])
        assert response["basis"]["estimate"]["potential"]
        if response["status"] != "STOPPED":
            replay(timetable, response)
            assert response["bound"] <= best <= response["objective"]
    assert seen >= {"STOPPED", "FEASIBLE"}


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


def test_the_search_ends_where_waiting_costs_nothing():
    timetable = with_costs(random_timetable(1325, spare=True, count=5), 1325)
    timetable["costs"]["vehicle"] = 0
    timetable["forcedTurns"] = [
        {"arriving": "t2", "departing": "t0", "days": (timetable["trips"][2]["days"] or [0])[:1]}
    ]
    timetable = edited(timetable, np.random.default_rng(1325))
    replay(timetable, response := plan(timetable, options={"timeLimit": "60s"}))
    assert (response["status"], response["objective"]) == ("OPTIMAL", 139.5)


def test_a_network_that_is_refused_leaves_the_plan_to_the_full_search(monkeypatch):
    def refuse(*_):
        return Answer(Status.STOPPED, Partition(np.empty(0, np.int8)))

    timetable = shuttles(costs={"vehicle": 1000, "irregularTurn": 5})
    basis = plan(timetable)["basis"]
    timetable["trips"][3]["days"] = [0, 1, 4]
    monkeypatch.setattr(networks, "solve_from_flow", refuse)
    monkeypatch.setattr(networks.Networks, "plan", lambda *_: None)
    check_against_cold(timetable, plan(timetable, basis=basis, options={"relativeGap": 0.01}), 0.01)
