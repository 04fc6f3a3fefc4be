"""The check of linear answers is as sharp as the engines, also behind a penalty."""

import numpy as np
import pytest

from spanflow_solver import Budget, InternalError, Network, OutOfRangeError, Problem, Status, solve
from spanflow_solver.api.validation import validate
from spanflow_solver.core.certificates import find_fault
from spanflow_solver.core.model import Answer, Partition
from spanflow_solver.engines import choice
from testkit import enumeration, generators
from testkit.documents import answer
from testkit.oracle import agrees_with_highs, highs, verify

PENALTY = 1e12


def behind_a_penalty(extra, capacity, flow, potential):
    """One unit must take the penalty's arc, and then has two to choose from."""
    network = Network([1, 0, -1], [0, 1, 1], [1, 2, 2], [PENALTY, 1 / 3, 1 / 3 + extra], [capacity] * 3)
    partition = Partition(np.zeros(3, np.int8))
    return validate(Problem(network)).model, Answer(
        Status.OPTIMAL, partition, np.array(flow, float), np.array(potential), np.empty(0)
    )


@pytest.mark.parametrize("capacity", [5, np.inf])
@pytest.mark.parametrize("extra", [300, 0.05])
@pytest.mark.parametrize("level", [0, -PENALTY])
def test_a_dearer_flow_fails(extra, capacity, level):
    right, wrong = (np.array([PENALTY + last, last, 0]) + level for last in (1 / 3, 1 / 3 + extra))
    assert find_fault(*behind_a_penalty(extra, capacity, [1, 1, 0], right)) is None
    for potential in (right, wrong):
        assert find_fault(*behind_a_penalty(extra, capacity, [1, 0, 1], potential))


def test_a_flow_that_saves_on_the_penalty_by_being_off_balance_fails():
    assert find_fault(*behind_a_penalty(1, 5, [1 - 1e-10, 1, 0], [PENALTY + 1 / 3, 1 / 3, 0]))


@pytest.mark.parametrize(
    ("cost", "error", "text"), [(2**0.5, InternalError, "own proof"), (1e-30, OutOfRangeError, "costs from 1e-30 to 4")]
)
def test_a_failed_check_is_internal_unless_the_range_is_too_wide(monkeypatch, cost, error, text):
    monkeypatch.setattr(choice, "find_fault", lambda *_: "a fault")
    with pytest.raises(error, match=text):
        solve(Problem(Network([1, -1], [0, 0], [1, 1], [cost, 4]), [Budget([1, 2], 9), Budget([2, 1], 9)]))


@pytest.mark.parametrize(("budgets", "hyperarcs"), [(0, False), (1, False), (0, True), (2, True)])
@pytest.mark.parametrize("kind", ["decimal", "float"])
def test_a_forced_penalty_changes_nothing_else(kind, budgets, hyperarcs):
    """A penalty on every arc out of one node, refunded on every arc into it, is paid by its supply alone."""
    compared = 0
    for seed in range(40):
        request = generators.problem(np.random.default_rng(seed), 9, kind, "EXACT", budgets, hyperarcs)
        network, bundles = request["network"], request.get("hyperarcs")
        if not len(network["tail"]) or (reference := highs(request)).status != "OPTIMAL":
            continue
        paid = PENALTY * ((network["tail"] == 0) * 1.0 - (network["head"] == 0))
        plain = np.r_[network["cost"], bundles["cost"] if bundles else []]
        network["cost"] = network["cost"] + paid
        if bundles:
            bundles["cost"] = bundles["cost"] + np.add.reduceat(
                paid[bundles["arcs"]], np.cumsum(bundles["size"]) - bundles["size"]
            )
        if (response := answer(request))["status"] == "OPTIMAL":  # else rounding the costs has made a cycle pay
            flow = np.r_[response["flow"], response["hyperflow"]]
            assert plain @ flow == pytest.approx(reference.objective, abs=0.02)
            compared += 1
    assert compared > 10


def test_small_problems_that_doubles_cannot_settle_are_solved_exactly():
    network = {"supply": [1, -1], "tail": [0] * 4, "head": [1] * 4, "cost": [1, 2, 3, 4], "capacity": [2, 1, 1, 1]}
    budgets = [
        {"fee": [39631853.08, 92509331.16, 78648847.57, 13716070.55], "limit": 78648847.57},
        {"fee": [99999999.91, 99999999.9, 99999999.9, 99999999.94], "limit": 99999999.89},
        {"fee": [99999999.85, 99999999.86, 99999999.85, 99999999.89], "limit": 99999999.86},
    ]
    verify(request := {"network": network, "budgets": budgets}, response := answer(request))
    assert response["status"] == "INFEASIBLE"
    for seed in range(200):
        assert answer(enumeration.cents(np.random.default_rng(seed)))["status"] in ("OPTIMAL", "INFEASIBLE")


@pytest.mark.parametrize("balance", ["EXACT", "SURPLUS"])
def test_the_exact_engine_against_highs(monkeypatch, balance):
    def give_up(*_):
        raise OutOfRangeError("too hard")

    monkeypatch.setattr(choice, "choose_engine", give_up)
    statuses = set()
    for seed in range(100):
        request = generators.problem(np.random.default_rng(seed), 5, "decimal", balance, 2, seed % 2)
        request["network"]["cost"] = np.round(request["network"]["cost"] - 6 * (seed % 3 == 0), 2)
        request["budgets"] = request["budgets"] if seed % 3 else [{"fee": 0 * request["network"]["cost"], "limit": 0}]
        agrees_with_highs(request, response := answer(request))
        statuses.add(response["status"])
    assert statuses == {"OPTIMAL", "INFEASIBLE", "UNBOUNDED"}
