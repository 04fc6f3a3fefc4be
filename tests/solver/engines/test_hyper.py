"""Hyperarcs and several budgets."""

import numpy as np
import pytest

from testkit import generators, instances
from testkit.documents import answer
from testkit.edits import EDITS, with_ids
from testkit.oracle import agrees_with_highs, verify
from tests.solver.api import test_warm


@pytest.mark.slow_after(5)
@pytest.mark.parametrize("kind", generators.KINDS)
@pytest.mark.parametrize("balance", ["EXACT", "SURPLUS", "MAX_FLOW"])
@pytest.mark.parametrize(("budgets", "hyperarcs"), [(0, True), (1, True), (3, True), (2, False)])
def test_small_awkward_problems(kind, balance, budgets, hyperarcs):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        request = generators.problem(rng, int(rng.integers(4, 16)), kind, balance, budgets, hyperarcs)
        agrees_with_highs(request, answer(request))


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("seed", range(8))
def test_problems_large_enough_for_gradient_steps(seed):
    request = generators.problem(np.random.default_rng(seed), 420, budgets=seed % 3, hyperarcs=True)
    agrees_with_highs(request, answer(request))


@pytest.mark.parametrize("start", ["AUTO", "BIG_M"])
@pytest.mark.parametrize(("groups", "top_cost"), [(25, 0), (30, 1), (45, 0), (45, 3)])
def test_degenerate_hyperassignments(groups, top_cost, start):
    request = generators.hyperassignment(np.random.default_rng(groups), groups, 5, top_cost)
    agrees_with_highs(request, response := answer(request, options={"start": start}))
    again = answer(request, basis=response["basis"])
    assert (again["warmStart"], again["stats"]["pivots"]) == ("USED", 0)


@pytest.fixture(scope="module")
def rotation():
    return with_ids(instances.generated_rotation(6))


def test_the_basis_is_a_forest_with_one_more_tree_than_hyperarcs(rotation):
    agrees_with_highs(rotation, response := answer(rotation))
    basis = response["basis"]
    assert len(basis["tree"]) + len(basis["hyperarcs"]) == len(rotation["network"]["supply"]) - 1
    assert basis["hyperarcs"]


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("edit", EDITS, ids=lambda edit: edit.__name__)
def test_warm_starts_on_a_rotation(rotation, edit):
    first = answer(rotation)
    warm = test_warm.check_warm(edit(np.random.default_rng(2), rotation), first["basis"])
    assert warm["warmStart"] != "NONE"


def test_hyperarcs_can_come_and_go(rotation):
    plain = {"network": rotation["network"]}
    warm = test_warm.check_warm(rotation, answer(plain)["basis"])
    assert warm["warmStart"] == "USED"
    assert test_warm.check_warm(plain, warm["basis"])["warmStart"] in ("REPAIRED", "DISCARDED")


@pytest.mark.slow
def test_limits_give_valid_flows_and_resume(rotation):
    best, response, seen = answer(rotation), {"basis": None}, set()
    for _ in range(200):
        response = answer(rotation, basis=response["basis"], options={"pivotLimit": 150})
        seen.add(response["status"])
        if response["status"] != "STOPPED":
            verify(rotation, response)
            assert float(response["bound"]) <= best["objective"] * (1 + 1e-9)
        if response["status"] == "OPTIMAL":
            break
    assert seen == {"STOPPED", "FEASIBLE", "OPTIMAL"}


@pytest.mark.parametrize("seed", range(40))
def test_penalties_do_not_swamp_cents(seed):
    rng = np.random.default_rng(seed)
    request = generators.problem(rng, 10, "decimal", budgets=seed % 3, hyperarcs=seed % 3 != 1)
    network, nodes = request["network"], np.arange(10)
    if (plain := answer(request))["status"] == "OPTIMAL":
        penalties = {
            "tail": nodes,
            "head": (nodes + 1) % 10,
            "cost": [1e12] * 10,
            "lower": [0] * 10,
            "capacity": [2.0**60] * 10,
        }
        network |= {name: np.r_[network[name], column] for name, column in penalties.items()}
        request["budgets"] = [budget | {"fee": np.r_[budget["fee"], [0] * 10]} for budget in request["budgets"]]
        worst = {"tree": np.arange(len(network["tail"]) - 10, len(network["tail"]) - 1)}
        for basis in (None, worst):
            assert answer(request, basis=basis)["objective"] == pytest.approx(plain["objective"], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(100))
def test_arbitrary_bases(seed):
    rng = np.random.default_rng(seed)
    request = generators.problem(rng, 10, budgets=seed % 3, hyperarcs=True)
    role, hyper_role = (
        rng.integers(0, 4, len(request.get(table, {}).get("cost", []))) for table in ("network", "hyperarcs")
    )
    basis = {name: np.flatnonzero(role == index) for index, name in enumerate(["tree", "upper", "extra"])}
    basis |= {name: np.flatnonzero(hyper_role == index) for index, name in enumerate(["hyperarcs", "upperHyperarcs"])}
    test_warm.check_warm(request, basis)


class HyperPlanner(test_warm.Planner):
    def first_request(self, rng, balance):
        return generators.problem(rng, int(rng.integers(5, 16)), None, balance, int(rng.integers(3)), hyperarcs=True)


TestHyperPlanner = pytest.mark.slow(HyperPlanner.TestCase)
TestHyperPlanner.settings = test_warm.CHAINS


def test_a_shared_node_is_named():
    network = {"supply": [1, 0, -1], "tail": [0, 1], "head": [1, 2], "cost": [1, 1], "nodeIds": ["a", "b", "c"]}
    with pytest.raises(ValueError, match="hyperarc 'both' two arcs at node 'b'"):
        answer({"network": network, "hyperarcs": {"size": [2], "arcs": [0, 1], "cost": [1], "ids": ["both"]}})
