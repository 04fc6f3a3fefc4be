"""Costs that are many orders of magnitude above the others."""

import copy
import math

import numpy as np
import pytest

from spanflow_solver import plan_rotations
from testkit.documents import answer
from testkit.stock_checks import Truth, truths
from testkit.stock_replay import Account, replay
from testkit.stock_timetables import KINDS
from testkit.stock_ways import TooLargeError
from testkit.timetables import empty_run, plan, shuttles, trip

OUTWEIGHS = 10**6  # all other costs of a tiny timetable, and the reference still sees cents beside it


def cancel_all(timetable, cost):
    for each in timetable["trips"]:
        each["cancelCost"] = cost


def cancel_by_rank(timetable, cost):
    for rank, each in enumerate(timetable["trips"]):
        each["cancelCost"] = cost * (1 + rank % 3)


def first_empty_run(timetable, cost):
    for run in timetable["emptyRuns"][:1]:
        run["cost"] = cost


def first_slot(timetable, cost):
    for slot in timetable.get("maintenanceSlots", [])[:1]:
        slot["cost"] = cost


def last_fleet(timetable, cost):
    for fleet in timetable["fleets"][1:][-1:]:
        fleet["vehicleCost"] = cost


def turns(timetable, cost):
    timetable["costs"] |= {"irregularTurn": cost, "coupling": cost, "changedTurn": cost}


def priced(timetable, set_cost, cost):
    set_cost(timetable := copy.deepcopy(timetable), cost)
    return timetable


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("set_cost", [cancel_all, cancel_by_rank, first_empty_run, first_slot, last_fleet, turns])
@pytest.mark.parametrize("kind", KINDS)
def test_as_few_penalties_are_paid_as_can_be_and_the_cents_stay(kind, set_cost):
    check_penalties(range(200, 204), kind, set_cost)


def check_penalties(seeds, kind, set_cost):
    for seed in seeds:
        base = truths(seed, kind)[seed % 2]
        try:
            optimum = Truth(priced(base.timetable, set_cost, OUTWEIGHS), base.previous).optimum
        except TooLargeError:
            continue
        for cost in (1e9, 1e15):
            timetable = priced(base.timetable, set_cost, cost)
            response = plan(timetable, previous=base.previous or [], options={"timeLimit": "20s"})
            if optimum is None:
                assert response["status"] == "INFEASIBLE", seed
                continue
            replay(timetable, response, base.previous)
            paid, others = divmod(optimum, OUTWEIGHS)
            assert (response["status"], response["bound"]) == ("OPTIMAL", response["objective"]), seed
            assert response["objective"] == pytest.approx(paid * cost + others, rel=1e-15, abs=1e-4), seed
            # An objective of 1e15 has no room for cents, so the plan itself is held to them.
            assert math.isclose(recounted(base, set_cost, response), optimum, abs_tol=1e-4), seed


def recounted(base, set_cost, response):
    return Account(priced(base.timetable, set_cost, OUTWEIGHS), response["rotations"], base.previous).objective


@pytest.mark.parametrize("cost", [1e9, 1e15])
def test_a_cancel_cost_that_is_never_paid_leaves_the_very_same_plan(cost):
    timetable = shuttles(costs={"vehicle": 1000, "irregularTurn": 0.07})
    timetable["trips"][3]["days"] = [0, 1, 4]
    without, response = plan(timetable), plan(priced(timetable, cancel_all, cost))
    for field in ("status", "objective", "bound", "proof", "rotations", "basis"):
        assert response[field] == without[field]
    assert response["vehicleBound"] == 0  # a plan that cancels everything needs no vehicle


def one_vehicle_for(*cancel_costs, **more):
    trips = [trip(f"t{n}", "AB", "6:00", "7:00", cancelCost=cost) for n, cost in enumerate(cancel_costs)]
    timetable = {"cycleDays": 1, "trips": trips, "emptyRuns": [empty_run("BA", 60, 0.37)], "maxVehicles": 1}
    return timetable | {"costs": {"vehicle": 100}} | more


@pytest.mark.parametrize("costs", [(1e15, 1e9), (1e9 + 1, 1e9), (1e9 + 0.02, 1e9 + 0.01), (1e13, 1e12, 1e7, 500)])
def test_of_several_penalties_the_greatest_is_avoided(costs):
    for order in (costs, costs[::-1]):
        replay(timetable := one_vehicle_for(*order), response := plan(timetable))
        assert (response["status"], response["objective"]) == ("OPTIMAL", pytest.approx(sum(costs[1:]) + 100.37, 1e-15))


def test_progress_and_the_exported_model_are_in_the_callers_costs():
    reports = []
    objective = plan_rotations(timetable := one_vehicle_for(1e9, 2e9), progress=reports.append).objective
    assert all(report.objective is None or report.objective >= objective for report in reports)
    assert reports and all((report.bound or 0) <= objective for report in reports)
    model = plan(timetable, exportModel=True)["model"]
    assert answer(model, options={"integer": True})["objective"] == pytest.approx(objective, 1e-13)


@pytest.mark.slow
def test_every_limit_leaves_a_true_answer():
    timetable = priced(shuttles(maxVehicles=3, costs={"vehicle": 10.01}), cancel_all, 1e12)
    best, seen = plan(timetable), set()
    for checks in np.unique(np.geomspace(1, 3000, 20).astype(int)):
        left = iter(range(checks))
        response = plan(timetable, cancelled=lambda left=left: next(left, None) is None)
        seen.add(response["status"])
        if response["status"] != "STOPPED":
            replay(timetable, response)
            assert response["bound"] <= best["objective"] <= response["objective"]
    assert (best["status"], seen >= {"STOPPED", "FEASIBLE"}) == ("OPTIMAL", True)
