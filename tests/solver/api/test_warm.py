"""Warm starts after any edit."""

import copy

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from spanflow_solver.engines.network.starts import warm as starts
from testkit import generators, instances
from testkit.documents import answer
from testkit.edits import EDITS, with_ids
from testkit.oracle import verify

SEEDS = st.integers(0, 2**32)


def check_warm(request, basis):
    """The warm answer, once it has proved itself and matched the cold one."""
    warm, cold = answer(request, basis=basis), answer(request)
    verify(request, warm)
    assert warm["status"] == cold["status"]
    if cold["status"] == "OPTIMAL":
        assert warm["objective"] == pytest.approx(cold["objective"], rel=1e-8, abs=1e-8)
        assert warm.get("objectiveExact") == cold.get("objectiveExact")
    return warm


class Planner(RuleBasedStateMachine):
    """Edits a problem all day, and re-solves from whatever basis came last."""

    @initialize(seed=SEEDS, balance=st.sampled_from(["EXACT", "SURPLUS", "MAX_FLOW"]))
    def start(self, seed, balance):
        rng = np.random.default_rng(seed)
        self.request = with_ids(self.first_request(rng, balance))
        self.basis = answer(self.request)["basis"]

    def first_request(self, rng, balance):
        return generators.network(rng, int(rng.integers(2, 30)), balance=balance)

    @rule(seed=SEEDS, edits=st.lists(st.sampled_from(EDITS), min_size=1, max_size=3))
    def edit_and_solve(self, seed, edits):
        rng = np.random.default_rng(seed)
        edited = self.request
        for edit in edits:
            edited = edit(rng, edited)
        warm = check_warm(edited, self.basis)
        self.basis = warm["basis"]
        if warm["status"] == "OPTIMAL" or rng.random() < 0.3:
            self.request = edited
        if warm["status"] == "OPTIMAL" and "objectiveExact" in warm:  # forgiving rounding may take a pivot
            again = answer(edited, basis=self.basis)
            assert (again["warmStart"], again["stats"]["pivots"]) == ("USED", 0)

    @rule(seed=SEEDS, limit=st.integers(0, 3), edit=st.sampled_from(EDITS))
    def stop_early(self, seed, limit, edit):
        edited = edit(np.random.default_rng(seed), self.request)
        response = answer(edited, basis=self.basis, options={"pivotLimit": limit})
        if response["status"] != "STOPPED":
            verify(edited, response)
        self.basis = response["basis"]


CHAINS = settings(max_examples=60, stateful_step_count=30, deadline=None, derandomize=True, database=None)
TestPlanner = pytest.mark.slow(Planner.TestCase)
TestPlanner.settings = CHAINS


@pytest.mark.parametrize("seed", range(200))
def test_arbitrary_bases(seed):
    rng = np.random.default_rng(seed)
    request = generators.network(rng, balance=rng.choice(["EXACT", "SURPLUS", "MAX_FLOW"]))
    role = rng.integers(0, 5, len(request["network"]["tail"]))
    basis = {name: np.flatnonzero(role == index) for index, name in enumerate(["tree", "upper", "lower", "extra"])}
    basis["roots"] = rng.integers(0, 14, rng.integers(0, 3))
    check_warm(request, basis | {"resume": rng.choice(["AUTO", "AUTO", "BIG_M", "TWO_PHASE"])})


@pytest.mark.slow_after(8)
@pytest.mark.parametrize("edit", EDITS, ids=lambda edit: edit.__name__)
@pytest.mark.parametrize("family", ["netgen", "grid", "assignment"])
def test_a_small_edit_takes_few_pivots(family, edit):
    request = with_ids(
        {"netgen": instances.netgen(11, 8), "grid": instances.grid(80), "assignment": instances.assignment(90)}[family]
    )
    first, edited = answer(request), edit(np.random.default_rng(1), request)
    warm = check_warm(edited, first["basis"])
    assert warm["status"] != "OPTIMAL" or warm["stats"]["pivots"] < first["stats"]["pivots"] / 3


@pytest.mark.parametrize("seed", range(10))
def test_dual_pivots_end_where_every_cost_ties(seed):
    rng = np.random.default_rng(seed)
    request = generators.assignment(rng, 60, seed % 2)
    basis = answer(request)["basis"]
    request["network"]["capacity"] = 1.0 * (rng.random(3600) < 0.3)
    assert check_warm(request, basis)["warmStart"] == "USED"


def test_flows_that_tie_stay_where_they_were():
    request = with_ids(generators.assignment(np.random.default_rng(0), 20, 0))
    first = answer(request)
    request["network"]["cost"][np.flatnonzero(first["flow"])[0]] = 5
    assert np.count_nonzero(np.subtract(answer(request, basis=first["basis"])["flow"], first["flow"])) <= 8


def test_reordering_takes_no_pivot():
    request = with_ids(instances.netgen(8, 6))
    shuffle = next(edit for edit in EDITS if edit.__name__ == "reorder")
    warm = check_warm(shuffle(np.random.default_rng(0), request), answer(request)["basis"])
    assert (warm["warmStart"], warm["stats"]["pivots"]) == ("USED", 0)


def test_an_id_that_is_gone_is_a_repair():
    network = {"supply": [5, -5], "tail": [0], "head": [1], "cost": [2], "arcIds": ["new"]}
    response = check_warm({"network": network}, {"tree": [7], "treeIds": ["old"]})
    assert response["warmStart"] == "REPAIRED"
    assert "no longer has" in response["warmStartReason"]


def test_a_hopeless_basis_is_discarded():
    request = instances.netgen(12, 8)
    basis = answer(request)["basis"]
    request["network"]["cost"] = request["network"]["cost"][::-1]
    response = check_warm(request, basis)
    assert response["warmStart"] == "DISCARDED"
    assert "cold solve" in response["warmStartReason"]


def test_repair_is_given_up_by_counted_work(monkeypatch):
    monkeypatch.setattr(starts, "LEAST_ALLOWANCE", 1)
    request = instances.grid(20)
    basis = answer(request)["basis"] | {"coldWork": 2}
    request["network"]["supply"] = -request["network"]["supply"]
    assert check_warm(request, basis)["warmStart"] == "DISCARDED"


@pytest.mark.parametrize(
    ("basis", "text"),
    [
        ({"tree": [0], "upper": [1, 0]}, r"basis.upper\[1\] is 0, which is already in basis.tree"),
        ({"tree": [0, 0]}, r"basis.tree\[1\]"),
        ({"lower": [2]}, r"basis.lower\[0\] is 2, but there are 2 arcs"),
        ({"treeIds": ["a"], "upperIds": ["a"]}, r"basis.upperIds\[0\] is 'a'"),
    ],
)
def test_malformed_bases_are_refused(basis, text):
    network = {"supply": [5, -5], "tail": [0, 0], "head": [1, 1], "cost": [2, 3], "arcIds": ["a", "b"]}
    with pytest.raises(ValueError, match=text):
        answer({"network": network, "basis": basis})


def test_supplies_that_move_across_a_grid_are_not_given_up():
    request = instances.grid(128)
    basis, supply = answer(request)["basis"], request["network"]["supply"]
    for seed in range(4):
        sources, sinks = (
            np.random.default_rng(seed).choice(np.flatnonzero(s), 3, False) for s in (supply > 0, supply < 0)
        )
        edited = copy.deepcopy(request)
        edited["network"]["supply"][np.r_[sources, sinks]] += np.repeat([-30, 30], 3)
        verify(edited, response := answer(edited, basis=basis))
        assert response["warmStart"] == "USED"
