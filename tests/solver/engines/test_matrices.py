"""Dense matrices, which are solved on a few of their entries. Every proof is checked on all arcs."""

import copy
import pickle

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from spanflow import Basis, Budget, InvalidArgumentError, Options, Problem, from_matrix, solve, to_matrix, to_pairs
from spanflow_solver.api.matrices import Bipartite
from spanflow_solver.engines.matrix.sifting import MatrixSolver
from testkit import applications, instances
from testkit.documents import answer, document, response_document
from testkit.oracle import agrees_with_highs, verify


def distances(rng, shape):
    return np.linalg.norm(rng.random((shape[0], 1, 2)) - rng.random((shape[1], 2)), axis=2)


COSTS = {
    "whole": lambda rng, shape: rng.integers(-50, 1000, shape),
    "cents": lambda rng, shape: rng.integers(0, 10**4, shape) / 100,
    "distances": distances,
    "ties": lambda rng, shape: rng.integers(0, 3, shape),
    "ties in thirds": lambda rng, shape: rng.integers(1, 4, shape) / 3,
    "products": lambda rng, shape: np.outer(*map(rng.permutation, shape)),
    "penalties": lambda rng, shape: np.where(rng.random(shape) < 0.8, 1e7, rng.integers(0, 9, shape)),
    "gaps": lambda rng, shape: np.where(rng.random(shape) < rng.uniform(0.3, 0.97), np.inf, rng.integers(0, 99, shape)),
}


def amounts(rng, shape):
    """None, whole ones or fractions, with supply to spare or too little at times."""
    kind = rng.integers(3)
    if kind == 0:
        return ()
    total = rng.choice([500, 500, 500, 700, 499])
    if kind == 1:
        return (rng.multinomial(all, rng.dirichlet(np.ones(n))) for all, n in zip((total, 500), shape, strict=True))
    return rng.dirichlet(np.ones(shape[0])) * total / 500, rng.dirichlet(np.ones(shape[1]))


def documents(problem, solution):
    return document(copy.copy(problem)), response_document(solution)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("kind", COSTS)
def test_cold_and_warm_against_highs(kind):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        shape = tuple(rng.integers(1, 60, 2)) if seed % 3 else (40, 40)
        cost, given = COSTS[kind](rng, shape), list(amounts(rng, shape))
        labels = {"row_ids": [f"r->{row}" for row in range(shape[0])]} if seed % 2 else {}
        problem = from_matrix(cost, *given, **labels)
        first = solve(problem)
        agrees_with_highs(*documents(problem, first))
        if first.status == "OPTIMAL":
            again = solve(problem, first.basis)
            assert (again.warm_start, again.objective) == ("USED", pytest.approx(first.objective))
        edited = from_matrix(np.where(rng.random(shape) < 0.1, cost / 2, cost), *given, **labels)
        agrees_with_highs(*documents(edited, solve(edited, first.basis)))


@pytest.mark.parametrize("shape", [(300, 300), (200, 350), (350, 200)])
def test_a_large_assignment_is_never_spelt_out(monkeypatch, shape):
    sizes, network = [], Bipartite.network
    monkeypatch.setattr(Bipartite, "network", lambda whole, part: sizes.append(len(part)) or network(whole, part))
    add = MatrixSolver._add
    monkeypatch.setattr(
        MatrixSolver, "_add", lambda solver, new, start: sizes.append(len(new)) or add(solver, new, start)
    )
    cost = distances(np.random.default_rng(1), shape)
    problem = from_matrix(cost, row_ids=[f"row {row}" for row in range(shape[0])])
    solution = solve(problem)
    rows, columns = linear_sum_assignment(cost)
    assert list(to_pairs(problem, solution)) == [(f"row {r}", c) for r, c in zip(rows, columns, strict=True)]
    assert (to_matrix(problem, solution) * cost).sum() == pytest.approx(solution.objective)
    assert solve(problem, solution).stats.pivots == 0
    assert "cost" in repr(problem) and "cost" in problem._repr_html_()
    assert sum(sizes) < cost.size / 4


def test_a_basis_follows_its_labels_and_serves_the_arcs_too():
    cost = applications.clouds(80)
    names = [f"{number}" for number in range(80)]
    first = solve(from_matrix(cost, row_ids=names))
    fewer = from_matrix(cost[:0:-1, :-1], row_ids=names[:0:-1])
    warm = solve(fewer, first.basis)
    assert (warm.warm_start, warm.objective) == ("REPAIRED", cost[1:, :-1][linear_sum_assignment(cost[1:, :-1])].sum())
    spelt = solve(Problem(fewer.network), warm.basis)
    assert (spelt.warm_start, spelt.stats.pivots) == ("USED", 0)
    assert [fewer.network.arc_ids[arc] for arc in warm.basis.tree] == warm.basis.tree_ids


def test_a_useless_basis_is_given_up():
    cost = applications.clouds(500)
    stale = solve(from_matrix(applications.clouds(500, seed=2))).basis
    solution = solve(from_matrix(cost), stale)
    assert (solution.warm_start, solution.objective) == ("DISCARDED", cost[linear_sum_assignment(cost)].sum())


@pytest.mark.parametrize("kind", ["whole", "distances"])
@pytest.mark.parametrize("shape", [(50, 50), (30, 50), (50, 30)])
def test_a_limit_leaves_a_true_bound_and_a_basis_to_go_on_from(kind, shape):
    cost = COSTS[kind](np.random.default_rng(2), shape)
    problem, best = from_matrix(cost), cost[linear_sum_assignment(cost)].sum()
    solution = solve(problem, Basis(tree=np.arange(min(shape)) * (shape[1] + 1)), Options(pivot_limit=0))
    statuses = set()
    while solution.status != "OPTIMAL":
        statuses.add(solution.status)
        if solution.status == "FEASIBLE":
            verify(*documents(problem, solution))
            assert solution.bound <= best <= solution.objective + 1e-9
        solution = solve(problem, solution.basis, Options(pivot_limit=7))
    assert "FEASIBLE" in statuses and solution.objective == pytest.approx(best)
    assert solve(problem, options=Options(time_limit=0)).limit == "TIME_LIMIT"


def test_the_arcs_count_once_they_are_read_or_rows_are_added():
    problem = from_matrix([[1, 5], [5, 1]])
    assert solve(pickle.loads(pickle.dumps(problem))).objective == 2
    problem.network.cost[0] = 20
    assert solve(problem).objective == 10
    problem = from_matrix([[1, 5], [5, 1]])
    problem.budgets = [Budget([1, 0, 0, 0], 0.5)]
    assert solve(problem).objective == 6


def test_faults_of_a_basis_are_named_by_all_arcs():
    with pytest.raises(InvalidArgumentError, match=r"basis.tree\[1\] is 7, which is already in basis.tree"):
        solve(from_matrix(np.eye(3)), Basis(tree=[7, 7]))


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("change", ["none", "surplus", "short", "a capacity binds", "a lower bound"])
def test_a_matrix_that_comes_as_arcs(change):
    request = instances.transport(230)
    network = request["network"]
    if change in ("surplus", "short"):
        network["supply"][:9] += 40 if change == "surplus" else -1
        network |= {"balance": "SURPLUS", "capacity": network["capacity"] * 2}
    elif change == "a capacity binds":
        network["capacity"][network["cost"].argmin()] = 0
    elif change == "a lower bound":
        network["lower"] = 1 * (network["cost"] == network["cost"].max())
    agrees_with_highs(request, response := answer(request))
    if change != "short":
        assert answer(request, basis=response["basis"])["stats"].get("pivots", 0) == 0
