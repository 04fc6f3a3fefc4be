"""One budget, by the price search and by the two-cycle pivots alone, and the frontier."""

import itertools
import json
from fractions import Fraction

import numpy as np
import pytest

from spanflow_solver import PivotRule
from testkit import generators, instances
from testkit.documents import answer, public_file
from testkit.oracle import agrees_with_highs, verify
from tests.solver.api import test_warm

TWO_WAYS = {"supply": [3, -3], "tail": [0, 0], "head": [1, 1], "cost": [1, 4]}


def with_limit(request, limit):
    return request | {"budgets": [request["budgets"][0] | {"limit": limit}]}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("kind", generators.KINDS)
@pytest.mark.parametrize("balance", ["EXACT", "SURPLUS", "MAX_FLOW"])
def test_both_routes_agree_with_highs(kind, balance):
    binding = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        request = generators.problem(rng, kind=kind, balance=balance, budgets=1)
        agrees_with_highs(request, searched := answer(request))
        options = {"start": rng.choice(["BIG_M", "TWO_PHASE"]), "pivotRule": rng.choice(list(PivotRule))}
        verify(request, pivoted := answer(request, options=options))
        assert pivoted["status"] == searched["status"]
        if searched["status"] == "OPTIMAL" and kind != "float":
            assert pivoted["objectiveExact"] == searched["objectiveExact"]
            binding += len(searched["basis"]["extra"])
    assert binding or kind == "float"


@pytest.mark.parametrize("start", ["AUTO", "BIG_M"])
@pytest.mark.parametrize("size", [(7, 8), (9, 8), (8, 32)])
def test_the_papers_family(size, start):
    request = instances.budget(*size)
    agrees_with_highs(request, response := answer(request, options={"start": start}))
    assert response["budgetUsed"] == pytest.approx([request["budgets"][0]["limit"]])


@pytest.mark.parametrize("rule", PivotRule)
def test_no_rule_cycles_on_degenerate_assignments(rule):
    rng = np.random.default_rng(3)
    request = generators.assignment(rng, 25, 2)
    request["budgets"] = [{"fee": 2 - request["network"]["cost"] + rng.integers(0, 2, 625), "limit": 21}]
    agrees_with_highs(request, answer(request, options={"start": "BIG_M", "pivotRule": rule, "pivotLimit": 50_000}))


@pytest.mark.parametrize(("name", "optimum"), [("rcsp1", 89.0181818), ("rcsp17", 488.5714286)])
def test_public_problems(call, name, optimum):
    request = json.loads(public_file(f"budget/{name}.json").read_text())
    verify(request, response := call(request))
    assert response["objective"] == pytest.approx(optimum)


@pytest.mark.parametrize("start", ["AUTO", "TWO_PHASE"])
def test_products_beyond_64_bits_are_exact(start):
    cheap, dear, fee, units, limit = 2**50 + 1, 2**52 + 3, 2**45 + 7, 2**40, 2**52 + 1
    network = TWO_WAYS | {"supply": [units, -units], "cost": [cheap, dear]}
    response = answer({"network": network, "budgets": [{"fee": [fee, 0], "limit": limit}], "options": {"start": start}})
    assert Fraction(response["objectiveExact"]) == dear * units - (dear - cheap) * Fraction(limit, fee)


def test_a_small_budget_is_told_the_least_fee():
    response = answer({"network": TWO_WAYS, "budgets": [{"fee": [2, 1.5], "limit": 4}]})
    assert response["infeasibility"]["message"] == "Every valid flow needs a fee of at least 4.5, but the budget is 4."


@pytest.mark.slow
@pytest.mark.parametrize("start", ["AUTO", "BIG_M"])
def test_limits_give_valid_flows_and_resume(start):
    request, seen = instances.budget(7, 8), set()
    best = answer(request)
    for limit in range(0, best["stats"]["pivots"], 23):
        response = answer(request, options={"pivotLimit": limit, "start": start})
        seen.add(response["status"])
        if response["status"] != "STOPPED":
            verify(request, response)
            assert float(response["bound"]) <= best["objective"] * (1 + 1e-9) <= response["objective"] * (1 + 2e-9)
    assert "STOPPED" in seen
    response = {"status": None, "basis": None}
    for _ in range(2000):
        response = answer(request, basis=response["basis"], options={"pivotLimit": 10, "start": start})
        seen.add(response["status"])
        if response["status"] == "OPTIMAL":
            break
    assert response["objectiveExact"] == best["objectiveExact"]
    assert "FEASIBLE" in seen


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_large_dense_networks_are_searched_on_a_core(seed):
    request = instances.budget(10, 32, seed)
    verify(request, response := answer(request))
    for share in (1.02, 0.6, 3):
        test_warm.check_warm(with_limit(request, round(share * request["budgets"][0]["limit"])), response["basis"])
    for limit in np.linspace(0.5, 1, 9) * response["stats"]["pivots"]:
        if (early := answer(request, options={"pivotLimit": int(limit)}))["status"] != "STOPPED":
            verify(request, early)


def test_from_binding_to_slack_and_back():
    request, basis = instances.budget(8, 8), None
    for share in (1, 1.01, 0.98, 9, 1, 0.1, 1):
        edited = with_limit(request, round(share * request["budgets"][0]["limit"]))
        response = test_warm.check_warm(edited, basis)
        assert response["status"] == ("INFEASIBLE" if share == 0.1 else "OPTIMAL")
        assert share != 9 or (response["budgetPrice"], response["basis"]["extra"]) == ([0], [])
        basis = response["basis"]


class BudgetPlanner(test_warm.Planner):
    def first_request(self, rng, balance):
        return generators.problem(rng, int(rng.integers(2, 20)), balance=balance, budgets=1)


TestBudgetPlanner = pytest.mark.slow(BudgetPlanner.TestCase)
TestBudgetPlanner.settings = test_warm.CHAINS


def cost_on(frontier, limit):
    points = frontier["points"]
    if limit < points[0]["fee"]:
        return (
            points[0]["cost"] + frontier["firstPrice"] * (points[0]["fee"] - limit)
            if "firstPrice" in frontier
            else None
        )
    point = [point for point in points if point["fee"] <= limit][-1]
    return point["cost"] - point["price"] * (limit - point["fee"])


@pytest.mark.parametrize("seed", range(120))
def test_the_frontier_agrees_with_single_solves(seed):
    rng = np.random.default_rng(seed)
    request = generators.problem(rng, balance=rng.choice(["EXACT", "SURPLUS"]), budgets=1)
    frontier = answer(request, "Frontier", maxPoints=1000)
    if frontier["status"] != "OPTIMAL":
        assert answer(with_limit(request, 1e6))["status"] == frontier["status"]
        return
    assert frontier["complete"]
    assert all(
        left["price"] > right["price"] for left, right in itertools.pairwise(frontier["points"]) if "feeExact" in left
    )
    for point, offset in itertools.product(frontier["points"], (-0.37, 1e-6, 2.5)):
        limit = round(point["fee"] + offset, 7)
        assert answer(with_limit(request, limit)).get("objective") == pytest.approx(cost_on(frontier, limit), abs=1e-6)


def test_fewer_points_come_with_a_true_error_bound(call):
    request = instances.budget(7, 8)
    whole, few = answer(request, "Frontier", maxPoints=5000), call(request | {"maxPoints": 12}, "Frontier")
    assert (whole["complete"], few["complete"], len(few["points"])) == (True, False, 12)
    assert all(point["cost"] == pytest.approx(cost_on(whole, point["fee"])) for point in few["points"])
    worst = max(cost_on(few, point["fee"]) - point["cost"] for point in whole["points"])
    assert 0 < worst <= few["errorBound"] < 0.02 * (whole["points"][0]["cost"] - whole["points"][-1]["cost"])
    assert answer(request, "Frontier", maxPoints=len(whole["points"]))["points"] == whole["points"]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"budgets": []}, "budgets"),
        ({"maxPoints": 1}, "maxPoints"),
        ({"network": TWO_WAYS | {"balance": 2}}, "balance"),
    ],
)
def test_frontiers_that_make_no_sense_are_refused(change, field):
    with pytest.raises(ValueError, match=field):
        answer({"network": TWO_WAYS, "budgets": [{"fee": [2, 0]}]} | change, "Frontier")


def test_an_extra_arc_that_has_been_closed_is_dropped():
    request = instances.budget(8, 8)
    basis = answer(request)["basis"]
    request["network"]["capacity"][basis["extra"]] = 0
    agrees_with_highs(request, response := answer(request, basis=basis))
    assert response["warmStart"] == "REPAIRED"
