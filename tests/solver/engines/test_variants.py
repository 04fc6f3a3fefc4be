"""Every pivot rule with every start."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from spanflow_solver import Options, PivotRule, Start
from spanflow_solver.api.validation import validate
from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.limits import Limits
from spanflow_solver.engines.network.numbers.costs import count_costs
from spanflow_solver.engines.network.numbers.units import candidate_units
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.engines.network.starts.crash import artificial_start
from spanflow_solver.engines.network.tree.renumbering import renumber
from spanflow_solver.engines.network.tree.structure import ROOT
from testkit import generators, instances
from testkit.documents import CASES, answer, check_case
from testkit.instances import problem_of
from testkit.oracle import agrees_with_highs

AREAS = ("network", "balance", "warm", "budget", "hyper", "integer", "whole", "constraints")


@pytest.fixture(params=itertools.product(PivotRule, Start), ids="-".join)
def options(request):
    return {"pivotRule": request.param[0], "start": request.param[1]}


def test_the_table_of_cases(options):
    for case in CASES:
        if case["area"] in AREAS and "error" not in case["expect"]:
            check_case(case, answer(case["request"], options=case["request"].get("options", {}) | options))


def test_random_networks(options):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        request = generators.network(rng, balance=rng.choice(["EXACT", "SURPLUS", "MAX_FLOW"]))
        agrees_with_highs(request, answer(request, options=options))


@pytest.mark.parametrize("top_cost", [0, 1, 3])
def test_no_rule_cycles_on_degenerate_assignments(options, top_cost):
    request = generators.assignment(np.random.default_rng(top_cost), 40, top_cost)
    agrees_with_highs(request, answer(request, options=options | {"pivotLimit": 20_000}))


def test_the_seed_decides_the_random_rule():
    def pivots(seed):
        return answer(instances.netgen(7, 8), options={"pivotRule": "RANDOM", "seed": seed})["stats"]["pivots"]

    assert pivots(1) == pivots(1)
    assert len({pivots(seed) for seed in range(5)}) > 1


def check_tree(simplex):
    tree, order = simplex.tree, [ROOT]
    while (node := int(tree.following[order[-1]])) != ROOT:
        assert tree.preceding[node] == order[-1]
        order.append(node)
    assert sorted(order) == list(range(len(tree.parent)))
    size = np.ones(len(order), int)
    for place, node in reversed(list(enumerate(order))):
        assert (tree.size[node], tree.last[node]) == (size[node], order[place + size[node] - 1])
        size[tree.parent[node]] += size[node]
    assert (tree.up[1:] > 0).all(), "some node cannot send flow to the root"
    assert (tree.down[1:] >= 0).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_tree_is_strongly_feasible_after_every_pivot(options, seed):
    rng = np.random.default_rng(seed)
    request = generators.network(rng, 25, "whole") if seed % 2 else generators.assignment(rng, 8, 2)
    model = validate(problem_of({"network": request["network"]})).model
    graph, costs = next(candidate_units(model)).graph, count_costs(model.cost, model.nodes, model.capacity)
    context = Context.starting_now(Options(pivot_rule=options["pivotRule"]))
    simplex, outcome = Simplex(graph, artificial_start(graph), context), Outcome.STOPPED
    while outcome is Outcome.STOPPED:
        simplex.context = context.fork(1)[0]
        simplex.context = replace(simplex.context, limits=Limits(pivots=1))
        outcome = simplex.optimise(costs, Start.TWO_PHASE if simplex.phase == "TWO_PHASE" else Start(options["start"]))
        context.join([simplex.context])
        check_tree(simplex)
        if context.pivots % 5 == 0:
            renumber(simplex.arcs, simplex.tree)
    assert context.pivots > 0
