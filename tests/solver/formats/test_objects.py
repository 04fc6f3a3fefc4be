"""Matrices and graphs in, and answers back in the same forms."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment, linprog

from spanflow import (
    InputWarning,
    InvalidArgumentError,
    from_matrix,
    from_networkx,
    solve,
    to_frame,
    to_matrix,
    to_pairs,
)


@pytest.mark.parametrize("shape", [(6, 6), (4, 7), (7, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_assignments_match_scipy(shape, seed):
    rng = np.random.default_rng(seed)
    cost = np.where(rng.random(shape) < 0.2, np.inf, rng.integers(-3, 5, shape))
    best = cost[linear_sum_assignment(cost)].sum()
    stored = sparse.csr_array((cost[cost < np.inf], np.nonzero(cost < np.inf)), shape)
    masked = np.ma.array(np.where(cost < np.inf, cost, -99), mask=cost == np.inf)
    for given in (cost, cost.tolist(), masked, pd.DataFrame(cost), stored):
        problem = from_matrix(given)
        solution = solve(problem)
        pairs = to_pairs(problem, solution)
        assert (solution.objective, sum(cost[pair] for pair in pairs), len(pairs)) == (best, best, min(shape))
        matrix = to_matrix(problem, solution)
        assert type(matrix) is (np.ndarray if isinstance(given, list | np.ndarray) else type(given))
        assert set(zip(*sparse.coo_array(matrix).nonzero(), strict=True)) == set(pairs)


@pytest.mark.parametrize("spare", [1, 1.5])
def test_transport_matches_scipy(spare):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        cost, supply, demand = rng.normal(size=(4, 5)), rng.dirichlet(np.ones(4)) * spare, rng.dirichlet(np.ones(5))
        best = linprog(cost.ravel(), np.kron(np.eye(4), np.ones(5)), supply, np.tile(np.eye(5), 4), demand).fun
        assert solve(from_matrix(cost, supply, demand)).objective == pytest.approx(best)


def test_labels_go_in_and_come_back():
    cost = pd.DataFrame([[1, 9], [9, 2]], ["a", "b"], ["b", "a"])
    problem = from_matrix(cost, pd.Series({"b": 5, "a": 1}), {"a": 2, "b": 1})
    solution = solve(problem)
    assert to_matrix(problem, solution).equals(pd.DataFrame([[1.0, 0], [0, 2.0]], cost.index, cost.columns))
    assert to_frame(problem, solution).iloc[3].tolist() == ["row b->column a", "b", "a", 2, 2]
    problem = from_matrix(np.eye(2), row_ids=["a", "a->b"], column_ids=["b->c", "c"])
    assert list(to_pairs(problem, solve(problem))) == [("a", "c"), ("a->b", "b->c")]


def test_zeros_on_a_stored_diagonal_are_arcs():
    assert solve(from_matrix(sparse.dia_array(([[0, 3]], [0]), shape=(2, 2)))).objective == 3


def test_no_answer_is_no_matrix():
    for problem in (from_matrix([[1, np.inf, np.inf], [1, np.inf, np.inf]]), from_matrix([[1]], [1], [2])):
        with pytest.raises(InvalidArgumentError, match="INFEASIBLE"):
            to_matrix(problem, solve(problem))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, np.nan]],), r"cost\[0\]\[1\] is NaN"),
        (([[1, -np.inf]],), r"cost\[0\]\[1\] is -inf"),
        (([[1, 2], [3]],), r"cost\[1\] has 1 entries"),
        ((np.ones(3),), "must be a matrix"),
        (([[1]], [1]), "demand is missing"),
        (([[1]], [1], [-1]), r"demand\[0\] is -1"),
        ((pd.DataFrame([[1]], ["a"]), pd.Series({"b": 1}), 1), "supply has labels"),
    ],
)
def test_faults_of_a_matrix_are_named(arguments, message):
    with pytest.raises(InvalidArgumentError, match=message):
        from_matrix(*arguments)


def graph_of(source, sink, *edges):
    graph = nx.MultiDiGraph([("s", "t", data) for data in edges])
    graph.add_nodes_from([("s", source), ("t", sink)])
    return graph


@pytest.mark.parametrize(
    ("source", "sink"),
    [
        ({"demand": -4}, {"demand": np.uint8(4)}),
        ({"supply": 4}, {"supply": -4}),
        ({"supply": 4}, {"demand": 4}),
        ({"supply": 4, "demand": -4}, {"demand": 4}),
    ],
)
def test_both_spellings_are_read(source, sink):
    with warnings.catch_warnings(action="error"):
        assert solve(from_networkx(graph_of(source, sink, {"cost": 1}, {"cost": 5, "lower": 1}))).objective == 8


def test_doubtful_graphs_are_not_solved_in_silence():
    ends = {"demand": -4}, {"demand": 4}
    both = graph_of(*ends, {"weight": 1, "cost": 2})
    for graph, note in (
        (both, "only 'weight' is read"),
        (graph_of(*ends, {"weight": 1, "maxCap": 2}), "'maxCap' is not read"),
        (graph_of({"demand": -4, "supply": 9}, ends[1], {"weight": 1}), "only it is read"),
    ):
        with pytest.warns(InputWarning, match=note):
            assert solve(from_networkx(graph)).objective == 4
    with warnings.catch_warnings(action="error"):
        assert solve(from_networkx(both, cost="cost")).objective == 8
        assert solve(from_networkx(both, weight="weight")).objective == 4
    with pytest.warns(InputWarning, match="'cost' is not read"):
        from_networkx(graph_of(*ends, {"cost": 2}), "demand", "capacity", "weight")
    with pytest.raises(InvalidArgumentError, match="alone to choose"):
        from_networkx(graph_of(*ends, {"weight": 1}, {"cost": 2}))
