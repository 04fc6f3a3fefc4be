"""Min-cost flow through the library, against HiGHS and against each answer's own proof."""

from fractions import Fraction

import numpy as np
import pytest

from spanflow_solver import InternalError, InvalidArgumentError, Network, Options, OutOfRangeError, Problem, solve
from testkit import generators, instances
from testkit.documents import answer, without_time
from testkit.oracle import agrees_with_highs, verify


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("kind", generators.KINDS)
@pytest.mark.parametrize("balance", ["EXACT", "SURPLUS", "MAX_FLOW"])
def test_small_awkward_networks(kind, balance):
    seen = set()
    for seed in range(150):
        request = generators.network(np.random.default_rng(seed), kind=kind, balance=balance)
        agrees_with_highs(request, response := answer(request))
        seen.add(response["status"])
        assert kind == "float" or "objective" not in response or "objectiveExact" in response
    assert seen >= {"OPTIMAL", "UNBOUNDED"}
    assert "INFEASIBLE" in seen or balance == "MAX_FLOW"


@pytest.mark.parametrize(
    "request_",
    [instances.netgen(10, 8), instances.grid(30), instances.torus(9), instances.transport(60), instances.zadeh(8)],
    ids=["netgen", "grid", "torus", "transport", "zadeh"],
)
def test_benchmark_families(request_):
    agrees_with_highs(request_, response := answer(request_))
    assert without_time(answer(request_)) == without_time(response)


@pytest.mark.parametrize("seed", range(20))
def test_larger_random_networks(seed):
    request = generators.network(np.random.default_rng(seed), nodes=150)
    agrees_with_highs(request, answer(request))


def exact_optimum(network):
    """The solution and its cost in fractions, once Bellman-Ford has found no negative cycle in what is left."""
    solution = solve(Problem(network))
    cost = [Fraction(repr(float(value))) for value in network.cost]
    edges = []
    for arc, (tail, head) in enumerate(zip(network.tail, network.head, strict=True)):
        edges += [(tail, head, cost[arc])] * bool(solution.flow[arc] < network.capacity[arc])
        edges += [(head, tail, -cost[arc])] * bool(solution.flow[arc] > 0)
    distance = [0] * len(network.supply)
    for _ in range(len(distance) + 1):
        before = list(distance)
        for tail, head, length in edges:
            distance[head] = min(distance[head], distance[tail] + length)
    assert distance == before, "a negative cycle remains"
    return solution, sum(price * int(flow) for price, flow in zip(cost, solution.flow, strict=True))


@pytest.mark.parametrize("seed", range(15))
def test_penalties_whose_paths_overflow_64_bits_stay_exact(seed):
    rng, nodes, arcs = np.random.default_rng(seed), 40, 200
    tail, head = rng.integers(0, nodes, (2, arcs))
    cost = np.where(rng.random(arcs) < 0.6, 9e15 - rng.integers(0, 9, arcs), rng.integers(0, 500, arcs) / 100)
    flow = rng.integers(0, 3, arcs)
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    network = Network(supply, tail, head, cost, flow + rng.integers(0, 2, arcs))
    solution, objective = exact_optimum(network)
    assert Fraction(solution.objective_exact) == objective
    assert solve(Problem(network), solution.basis).stats.pivots == 0


@pytest.mark.parametrize("seed", range(60))
def test_floats_of_very_different_sizes(seed):
    rng = np.random.default_rng(seed)
    request = generators.network(rng, nodes=12, kind="float")
    network = request["network"]
    network["cost"] = network["cost"] * 10.0 ** rng.choice([-9, 0, 0, 12], len(network["cost"]))
    scale = 10.0 ** rng.integers(-8, 11)
    for name in ("supply", "lower", "capacity"):
        network[name] = np.where(network[name] < 2**53, network[name] * scale, network[name])
    verify(request, answer(request))


def test_small_flow_beside_a_huge_one():
    network = {"supply": [1e13 / 3, -1e13 / 3, 1 / 3, 0, -1 / 3], "tail": [0, 2, 3, 2, 1], "head": [1, 3, 4, 4, 2]}
    request = {"network": network | {"cost": [1, 1, 1, 5, 1], "capacity": [9e15, 1 / 7, 9e15, 9e15, 9e15]}}
    verify(request, response := answer(request))
    assert response["flow"][1:4] == pytest.approx([1 / 7, 1 / 7, 1 / 3 - 1 / 7], rel=1e-12)


def test_capacities_that_fall_short_only_by_rounding():
    thirds = [0.1 + 0.2, 1 / 3, 1 - (0.1 + 0.2) - 1 / 3 - 1e-16]
    request = {"network": {"supply": [1, -1], "tail": [0] * 3, "head": [1] * 3, "cost": [1] * 3, "capacity": thirds}}
    verify(request, response := answer(request))
    assert response["status"] == "OPTIMAL"
    assert "objectiveExact" not in response


def test_a_cycle_that_is_negative_only_by_rounding_is_bounded():
    cost = [1 / 3, 0.1 + 0.2, -np.nextafter(1 / 3 + (0.1 + 0.2), 1)]
    assert solve(Problem(Network([0, 0, 0], [0, 1, 2], [1, 2, 0], cost))).objective == 0


@pytest.mark.parametrize("supply", [[2**52 + 1, -(2**52)], [1e12 + 0.01, -1e12]])
def test_exact_supplies_are_not_forgiven(supply):
    assert solve(Problem(Network(supply, [0], [1], [1]))).status == "INFEASIBLE"


def test_flows_beyond_64_bits():
    many, capacity = 3000, 2.0**53 - 1
    tail, head = np.r_[np.zeros(many), 1], np.r_[np.ones(many), 0]
    solution = solve(Problem(Network([0, 0], tail, head, np.r_[-np.ones(many), 0], np.r_[[capacity] * many, np.inf])))
    assert solution.objective == pytest.approx(-many * capacity, rel=1e-9)


def test_a_huge_capacity_beside_fine_decimals_still_binds():
    network = Network([1.000001, -1.000001, 0], [0, 2], [1, 2], [1, -1], [2, 9e15])
    assert solve(Problem(network)).flow.tolist() == pytest.approx([1.000001, 9e15], rel=1e-9)


def test_flows_too_far_apart_are_refused():
    with pytest.raises(OutOfRangeError, match="orders of magnitude"):
        solve(Problem(Network([1e-6, -1e-6, 0], [0, 2], [1, 2], [1, -1], [1, 9e15])))


def test_infeasibility_is_told_in_ids():
    network = Network([5, 0, -5], [0, 1], [1, 2], [1, 1], [3, 9], None, ["mill", "yard", "port"], ["road", "rail"])
    proof = solve(Problem(network)).infeasibility
    assert proof.nodes.tolist() == [0]
    assert proof.message == "Node 'mill' must ship 5, but the arcs out ('road') carry at most 3."


def test_infeasibility_names_the_smaller_side():
    network = Network([5, 0, 0, -5], [0, 1, 2], [1, 2, 3], [1, 1, 1], [9, 9, 3])
    assert "node 3 must receive 5, but the arcs in (2) carry at most 3" in solve(Problem(network)).infeasibility.message


def test_no_big_m_shows_in_the_potentials():
    network = Network([1, -1, 0, 0, 2, -2], [0, 2, 4], [1, 3, 5], [3, 1, 4], [1, 1, 2])
    assert np.abs(solve(Problem(network)).potential).max() <= 8


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("start", ["AUTO", "BIG_M", "TWO_PHASE"])
def test_a_stopped_solve_resumes(start):
    request, basis, seen = instances.netgen(7, 6), None, set()
    for _ in range(400):
        response = answer(request, basis=basis, options={"pivotLimit": 7, "start": start})
        assert response["stats"]["pivots"] <= 7
        assert response["warmStart"] == ("USED" if basis else "NONE")
        seen.add(response["status"])
        if response["status"] != "STOPPED":
            verify(request, response)
        if response["status"] == "OPTIMAL":
            break
        assert response["limit"] == "PIVOT_LIMIT"
        basis = response["basis"]
    agrees_with_highs(request, response)
    assert "STOPPED" in seen
    assert "FEASIBLE" in seen or start != "TWO_PHASE"


def test_time_limit_and_cancellation():
    problem = Problem(Network(**instances.torus(12)["network"]))
    assert solve(problem, options=Options(time_limit=0)).limit == "TIME_LIMIT"
    asked = iter(range(10**6))
    solution = solve(problem, cancelled=lambda: next(asked) > 2)
    assert solution.limit == "CANCELLED"
    assert solve(problem, solution.basis).objective == solve(problem).objective


def test_a_failed_proof_is_never_an_answer(monkeypatch):
    monkeypatch.setattr("spanflow_solver.engines.network.engine.caller_flow", lambda *_: np.array([2.0]))
    with pytest.raises(InternalError):
        solve(Problem(Network([1, -1], [0], [1], [1])))


def test_the_callers_arrays_are_left_alone():
    columns = {name: np.array(column, float) for name, column in instances.grid(9)["network"].items()}
    copies = {name: column.copy() for name, column in columns.items()}
    solve(Problem(Network(**columns, lower=-columns["capacity"] / 8)))
    assert all((columns[name] == copies[name]).all() for name in columns)


@pytest.mark.parametrize(
    ("change", "kind", "text"),
    [
        ({"cost": [True]}, InvalidArgumentError, "network.cost[0]"),
        ({"cost": ["1"]}, InvalidArgumentError, "network.cost[0]"),
        ({"cost": [[1]]}, InvalidArgumentError, "network.cost[0]"),
        ({"cost": "1"}, InvalidArgumentError, "network.cost"),
        ({"cost": [10**400]}, OutOfRangeError, "network.cost[0]"),
        ({"supply": [np.inf, 0]}, OutOfRangeError, "network.supply[0]"),
        ({"capacity": [-1]}, InvalidArgumentError, "network.capacity[0]"),
        ({"capacity": [np.nan]}, InvalidArgumentError, "network.capacity[0]"),
        ({"tail": [-1]}, InvalidArgumentError, "network.tail[0]"),
        ({"head": [2]}, InvalidArgumentError, "network.head[0] is 2, but there are 2 nodes"),
        ({"node_ids": ["a"]}, InvalidArgumentError, "network.nodeIds"),
        ({"balance": "most"}, InvalidArgumentError, "network.balance"),
    ],
)
def test_bad_input_names_its_field(change, kind, text):
    with pytest.raises(kind) as raised:
        solve(Problem(Network(**{"supply": [1, -1], "tail": [0], "head": [1], "cost": [1]} | change)))
    assert text in raised.value.message


def test_an_empty_network():
    assert solve(Problem(Network())).objective == 0
