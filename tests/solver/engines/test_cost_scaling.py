"""Cost scaling and the crossover, which start large networks: here they are made to start small ones too."""

import numpy as np
import pytest

from spanflow_solver.engines.network.starts import busy_part
from spanflow_solver.engines.network.starts import cold as starts
from testkit import applications, generators, instances
from testkit.documents import answer
from testkit.oracle import agrees_with_highs, verify


@pytest.fixture
def first_trees(monkeypatch):
    """For each solve that crosses over: whether its first tree was a basis as it stood, with a valid flow."""
    sound, cross_over = [], starts.cross_over

    def spy(residual, context):
        sound.append(start := cross_over(residual, context))
        return start

    def plant(graph, start, context, **arguments):
        simplex = real(graph, start, context, **arguments)
        if sound and sound[-1] is start:
            sound[-1] = simplex.is_feasible and not simplex.repairs and len(simplex.new_roots) == 0
        return simplex

    real = starts.Simplex
    monkeypatch.setattr(starts, "MANY_NODES", 0)
    monkeypatch.setattr(starts, "cross_over", spy)
    monkeypatch.setattr(starts, "Simplex", plant)
    return sound


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("kind", generators.KINDS)
@pytest.mark.parametrize("balance", ["EXACT", "SURPLUS", "MAX_FLOW"])
def test_awkward_networks(first_trees, kind, balance):
    for seed in range(80):
        request = generators.network(np.random.default_rng(seed), None if seed % 8 else 60, kind, balance)
        agrees_with_highs(request, answer(request))
    assert len(first_trees) > 10
    assert all(first_trees)


@pytest.fixture
def busy_parts(monkeypatch):
    """For each solve on the busy part: whether it gave the whole network a basis with a valid flow."""
    sound = []

    def spy(graph, costs, residual, start, context):
        better = busy_part.solve_busy_part(graph, costs, residual, start, context)
        if better is not start:
            simplex = starts.Simplex(graph, better, context)
            sound.append(simplex.is_feasible and not simplex.repairs and len(simplex.new_roots) == 0)
        return better

    monkeypatch.setattr(starts, "MANY_NODES", 0)
    monkeypatch.setattr(busy_part, "LEAST_NODES", 0)
    monkeypatch.setattr(busy_part, "MOST_BUSY", 1)
    monkeypatch.setattr(starts, "solve_busy_part", spy)
    return sound


@pytest.mark.parametrize("kind", generators.KINDS)
@pytest.mark.parametrize("near", [0, busy_part.NEAR])
def test_the_busy_part_of_awkward_networks(busy_parts, monkeypatch, kind, near):
    monkeypatch.setattr(busy_part, "NEAR", near)
    for seed in range(60):
        request = generators.network(np.random.default_rng(seed), None if seed % 4 else 60, kind, "EXACT")
        request["network"]["cost"] = np.abs(request["network"]["cost"])
        agrees_with_highs(request, answer(request))
    assert len(busy_parts) > 10
    assert all(busy_parts)


@pytest.mark.parametrize("dearest", [10_000, 10**15])
def test_the_busy_part_spares_most_pivots(busy_parts, monkeypatch, dearest):
    request = instances.netgen(13, 8)
    request["network"]["cost"] = np.where(request["network"]["cost"] == 10_000, dearest, request["network"]["cost"])
    verify(request, response := answer(request))
    monkeypatch.setattr(busy_part, "MOST_BUSY", 0)
    on_the_whole = answer(request)
    assert busy_parts == [True]
    assert response["objectiveExact"] == on_the_whole["objectiveExact"]
    assert dearest > 10_000 or response["stats"]["pivots"] < 0.6 * on_the_whole["stats"]["pivots"]


def test_a_path_around_a_hub_needs_no_cost_scaling(first_trees):
    request = applications.lot_sizing(500)
    agrees_with_highs(request, answer(request))
    assert first_trees == []


def test_penalties_that_must_be_paid_do_not_slow_it_down(first_trees):
    plain, dear = instances.netgen(11, 8), instances.netgen(11, 8)
    dear["network"]["cost"] = np.where(plain["network"]["cost"] == 10_000, 10**9, plain["network"]["cost"])
    verify(dear, response := answer(dear))
    assert first_trees == [True]
    assert response["basis"]["coldWork"] < 3 * answer(plain)["basis"]["coldWork"]


def test_a_budget_starts_from_it_too(first_trees):
    request = instances.budget(8, 8)
    agrees_with_highs(request, answer(request))
    assert first_trees == [True]


def test_a_torus_changes_method_and_its_basis_starts_the_next_solve():
    request = instances.torus(12)
    verify(request, response := answer(request))
    by_pivots = answer(request, options={"start": "BIG_M"})
    assert response["objective"] == by_pivots["objective"]
    assert response["stats"]["pivots"] < by_pivots["stats"]["pivots"] / 2
    assert answer(request, basis=response["basis"])["stats"]["pivots"] == 0


@pytest.mark.parametrize("options", [{"timeLimit": "0.000001s"}, {"timeLimit": "0.01s"}, {"pivotLimit": 5}])
def test_a_stopped_solve_resumes(first_trees, options):
    request = instances.torus(11)
    stopped = answer(request, options=options)
    if stopped["status"] != "STOPPED":
        verify(request, stopped)
    assert answer(request, basis=stopped["basis"])["objective"] == answer(request)["objective"]
