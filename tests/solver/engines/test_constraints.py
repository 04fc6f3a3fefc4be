"""Sparse side constraints, against HiGHS and the outside check of proofs."""

import copy
import itertools
import tracemalloc

import numpy as np
import pytest

from spanflow_solver import (
    Budget,
    Constraints,
    InvalidArgumentError,
    Network,
    OutOfRangeError,
    Problem,
    frontier,
    solve,
)
from spanflow_solver.engines import choice
from testkit import generators, instances
from testkit.documents import answer
from testkit.edits import with_ids
from testkit.oracle import agrees_with_highs, highs, verify

TWO_GOODS = {"network": {"supply": [5, -5, 4, -4], "tail": [0, 0, 2, 2], "head": [1, 1, 3, 3], "cost": [1, 4, 1, 9]}}


def random_request(seed, balance=None, kind=None):
    """Its rows lie near the optimum for other costs, so many bind and some cannot be met."""
    rng = np.random.default_rng(seed)
    kind = kind or rng.choice(generators.KINDS)
    balance = balance or rng.choice(["EXACT", "SURPLUS", "MAX_FLOW"])
    request = generators.problem(rng, None, kind, balance, int(rng.choice([0, 0, 1, 2])), rng.random() < 0.4)
    other = answer(request, network=request["network"] | {"cost": rng.random(len(request["network"]["cost"]))})
    columns = len(request["network"]["cost"]) + len(request.get("hyperarcs", {}).get("cost", ()))
    flow = other["flow"] + other["hyperflow"] or np.zeros(columns)
    return generators.constraints(rng, request, np.round(flow, 2) if kind != "float" else np.array(flow), kind)


@pytest.mark.slow
@pytest.mark.parametrize("balance", ["EXACT", "SURPLUS", "MAX_FLOW"])
def test_random_problems(balance):
    statuses, signs = set(), set()
    for seed in range(150):
        agrees_with_highs(request := random_request(seed, balance), response := answer(request))
        statuses.add(response["status"])
        signs.update(np.sign(response.get("constraintPrice", ())))
        if response["status"] == "OPTIMAL":
            again = answer(request, basis=response["basis"])
            assert (again["warmStart"], again["stats"]["pivots"]) == ("USED", 0)
    assert (statuses, signs) == ({"OPTIMAL", "INFEASIBLE", "UNBOUNDED"}, {-1, 0, 1})


def edited_rows(rng, request):
    """Some rows go, the rest change places, and some of their sides move or vanish."""
    rows = request["constraints"]
    kept = rng.permutation(len(rows["size"]))[: rng.integers(len(rows["size"]) + 1)]
    terms = np.split(np.arange(len(rows["columns"])), np.cumsum(rows["size"])[:-1])
    order = np.concatenate([np.empty(0, int), *(terms[row] for row in kept)])
    new = {name: np.array(rows[name])[kept] for name in ("size", "lower", "upper", "ids")}
    new |= {name: rows[name][order] for name in ("columns", "weight")}
    new["lower"] -= rng.choice([0, 0, 1, np.inf], len(kept))
    new["upper"] += rng.choice([0, 0, 1, np.inf], len(kept))
    if rng.random() < 0.3:
        del new["ids"]
    return request | {"constraints": new}


@pytest.mark.slow
def test_a_basis_survives_rows_that_come_change_and_go():
    for seed in range(120):
        request = with_ids(random_request(seed))
        edited = edited_rows(np.random.default_rng(seed), request)
        without = {name: part for name, part in request.items() if name != "constraints"}
        for before, after in ((request, edited), (edited, request), (request, without), (without, request)):
            agrees_with_highs(after, answer(after, basis=answer(before)["basis"]))


def test_rows_are_found_again_by_their_ids():
    rows = {"size": [2, 1], "columns": [0, 2, 1], "upper": [6, 99], "ids": ["bridge", "ferry"]}
    basis = answer(TWO_GOODS, constraints=rows)["basis"]
    assert basis["upperConstraintIds"] == ["bridge"]
    moved = {"size": [1, 1, 2], "columns": [3, 1, 0, 2], "upper": [50, 99, 6], "ids": ["new", "ferry", "bridge"]}
    again = answer(TWO_GOODS, constraints=moved, basis=basis)
    assert (again["warmStart"], again["stats"]["pivots"], again["constraintPrice"]) == ("USED", 0, [0, 0, 3])


def test_a_limit_leaves_a_true_bound_and_a_basis_to_go_on_from():
    for seed in range(60):
        request, basis = random_request(seed, "EXACT", "whole"), {}
        for _ in range(300):
            response = answer(request, basis=basis, options={"pivotLimit": 2})
            if response["status"] not in ("STOPPED", "FEASIBLE"):
                break
            if response["status"] == "FEASIBLE":
                verify(request, response)
            basis = response["basis"]
        agrees_with_highs(request, response)


def test_the_exact_engine_takes_constraints(monkeypatch):
    def give_up(*_):
        raise OutOfRangeError("too hard")

    requests = [random_request(seed, "EXACT", "whole") for seed in range(60)]
    monkeypatch.setattr(choice, "choose_engine", give_up)
    for request in requests:
        rows = request["constraints"]
        rows |= {side: np.round(rows[side], 2) for side in ("lower", "upper")}
        agrees_with_highs(request, answer(request))


def test_infeasibility_names_the_rows():
    rows = {"size": [2, 1, 2], "columns": [0, 2, 1, 0, 2], "lower": [-np.inf, 0, 7], "upper": [3, 9, np.inf]}
    message = answer(TWO_GOODS, constraints=rows | {"ids": ["bridge", "idle", "quota"]})["infeasibility"]["message"]
    assert "constraint 'bridge' (at most 3)" in message
    assert "constraint 'quota' (at least 7)" in message
    assert "idle" not in message
    empty = answer(TWO_GOODS, constraints={"size": [0], "lower": [1]})["infeasibility"]["message"]
    assert "constraints[0] (at least 1)" in empty


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"columns": [0, 4]}, "constraints.columns[1]"),
        ({"columns": [0]}, "constraints.columns"),
        ({"weight": [1, 2, 3]}, "constraints.weight"),
        ({"weight": [1, np.nan]}, "constraints.weight[1]"),
        ({"upper": [1, 2]}, "constraints.upper"),
        ({"upper": [np.nan]}, "constraints.upper[0]"),
        ({"upper": [-np.inf]}, "constraints.upper[0]"),
        ({"lower": [7]}, "constraints.lower[0]"),
        ({"ids": ["a", "b"]}, "constraints.ids"),
    ],
)
def test_bad_rows_are_named(change, field):
    rows = Constraints(**{"size": [2], "columns": [0, 2], "upper": [6]} | change)
    with pytest.raises(InvalidArgumentError) as error:
        solve(Problem(Network(**TWO_GOODS["network"]), constraints=rows))
    assert error.value.field == field


def test_a_frontier_refuses_constraints():
    with pytest.raises(InvalidArgumentError, match="constraints"):
        frontier(Problem(Network(**TWO_GOODS["network"]), [Budget([1] * 4, 9)], None, Constraints([1], [0], upper=[1])))


def shared_capacities(log_nodes, rows):
    """Rows of ten arcs each, which the optimum for other costs keeps to."""
    request, rng = instances.netgen(log_nodes, 8), np.random.default_rng(0)
    cost = request["network"]["cost"]
    other = request["network"] | {"cost": cost + rng.integers(0, cost.max(), len(cost))}
    flow = np.array(answer(request, network=other)["flow"])
    columns = rng.integers(0, len(flow), (rows, 10))
    upper = flow[columns].sum(axis=1) + 20
    return request | {"constraints": {"size": np.full(rows, 10), "columns": columns.ravel(), "upper": upper}}


def test_many_rows_cold_and_after_a_change():
    request = shared_capacities(9, 400)
    verify(request, cold := answer(request))
    assert cold["objective"] == pytest.approx(highs(request).objective)
    changed = copy.deepcopy(request)
    changed["constraints"]["upper"][np.flatnonzero(cold["constraintPrice"])[:4]] += 5
    verify(changed, warm := answer(changed, basis=cold["basis"]))
    assert warm["warmStart"] == "USED"
    assert warm["objective"] < cold["objective"]


def test_memory_follows_the_terms():
    problem = instances.problem_of(shared_capacities(11, 10))
    rows = 20_000  # as dense rows, these would take 2.6 GB
    problem.constraints = Constraints(np.ones(rows, int), np.arange(rows) % 2**14, upper=np.full(rows, 1e6))
    solve(problem)
    tracemalloc.start()
    assert solve(problem).status == "OPTIMAL"
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(4))
def test_whole_numbers_beyond_the_exact_search(seed):
    """An assignment with quotas, whose optimum a search over all permutations finds."""
    rng, side = np.random.default_rng(seed), 8
    request = generators.assignment(rng, side, 30) | {"options": {"integer": True}}
    weight = rng.integers(0, 10, (3, side * side))
    plans = np.array(list(itertools.permutations(range(side)))) + side * np.arange(side)
    lower, upper = np.array([-np.inf, 45, 33]), np.array([25, np.inf, 33])
    totals = weight[:, plans].sum(axis=2).T
    best = request["network"]["cost"][plans[((lower <= totals) & (totals <= upper)).all(axis=1)]].sum(axis=1).min()
    request["constraints"] = {"size": [side * side] * 3, "columns": np.tile(np.arange(side * side), 3)}
    request["constraints"] |= {"weight": weight.ravel(), "lower": lower, "upper": upper}
    verify(request, response := answer(request))
    assert (response["status"], response["objective"]) == ("OPTIMAL", best)
    assert answer(request, previous={"flow": response["flow"]})["flow"] == response["flow"]
