"""The search for plans on problems where whole hyperflows do not leave a plain network."""

import itertools
import math

import numpy as np
import pytest

from spanflow_solver import Options, solve
from spanflow_solver.api.validation import validate
from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import safe_bound
from spanflow_solver.core.model import Point
from spanflow_solver.core.program import build_program
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer import search
from spanflow_solver.integer.heuristics import rounds
from spanflow_solver.integer.heuristics.diving import Dive
from spanflow_solver.integer.heuristics.portfolio import Portfolio
from spanflow_solver.integer.problem.detours import detours
from spanflow_solver.integer.problem.parts import Part
from spanflow_solver.integer.problem.propagation import Propagator
from spanflow_solver.integer.problem.ranking import Ranking
from spanflow_solver.integer.proofs import branch_and_cut
from testkit import instances
from testkit.documents import answer, without_time
from testkit.instances import problem_of
from testkit.oracle import highs, verify

INTEGER = {"options": {"integer": True}}


def context():
    return Context.starting_now(Options())


def model_of(request):
    return validate(problem_of(request)).model


@pytest.fixture
def without_highs(monkeypatch):
    monkeypatch.setattr(branch_and_cut, "_exchange", lambda *_: iter(()))


@pytest.mark.parametrize("form", ["constraints", "hyperarcs"])
@pytest.mark.parametrize("seed", range(3))
def test_depots_are_solved_to_the_optimum(seed, form):
    file = instances.depot_file(3, 40, seed)
    request = instances.depots(file, form) | INTEGER
    verify(request, response := answer(request))
    assert (response["status"], response["objective"]) == ("OPTIMAL", highs(instances.depots(file) | INTEGER).objective)


@pytest.mark.slow
@pytest.mark.usefixtures("without_highs")
@pytest.mark.parametrize("form", ["constraints", "hyperarcs"])
def test_dives_alone_come_close_and_repeat(form):
    request = instances.depots(instances.depot_file(4, 150, 3), form) | INTEGER
    linear = highs(request | {"options": {}}).objective
    options = {"integer": True, "relativeGap": 0.001}
    verify(request, response := answer(request, options=options))
    assert linear - 1e-6 <= response["bound"] <= response["objective"] <= 1.0011 * response["bound"]
    assert answer(request, options=options)["flow"] == response["flow"]


@pytest.mark.usefixtures("without_highs")
def test_several_goods_in_whole_units():
    request = instances.commodities(6, 12) | INTEGER
    verify(request, response := answer(request, options={"integer": True, "relativeGap": 0.002}))
    assert response["objective"] <= 1.002 * highs(request | {"options": {}}).objective


@pytest.mark.slow
@pytest.mark.usefixtures("without_highs")
def test_reports_only_get_better_and_stay_true():
    request = instances.depots(instances.depot_file(4, 90, 5)) | INTEGER
    optimum, reports = highs(request).objective, []
    solve(problem_of(request), options=Options(integer=True, pivot_limit=30_000), progress=reports.append)
    plans = [report for report in reports if report.objective is not None]
    assert plans
    assert all(report.bound <= optimum <= report.objective for report in plans)
    assert all(a.bound <= b.bound and a.objective >= b.objective for a, b in itertools.pairwise(plans))


def small_request(seed):
    """Seven arcs of capacity 2 under three rows, which a random flow keeps or nearly keeps."""
    rng = np.random.default_rng(seed)
    tail, head, flow = rng.integers(0, 4, 7), rng.integers(0, 4, 7), rng.integers(0, 3, 7)
    weight = rng.integers(-3, 4, (3, 7))
    supply = np.bincount(tail, flow, 4) - np.bincount(head, flow, 4)
    request = instances.request(supply, tail, head, np.full(7, 2), rng.integers(-5, 9, 7))
    sides = {"lower": weight @ flow - rng.integers(0, 3, 3), "upper": weight @ flow + rng.integers(0, 3, 3)}
    request["constraints"] = {"size": [7] * 3, "columns": np.tile(np.arange(7), 3), "weight": weight.ravel()} | sides
    flows = np.array(list(itertools.product(range(3), repeat=7)))
    incidence = (tail == np.arange(4)[:, None]).astype(int) - (head == np.arange(4)[:, None])
    used = flows @ weight.T
    is_valid = (flows @ incidence.T == supply).all(1) & ((used >= sides["lower"]) & (used <= sides["upper"])).all(1)
    return request, flows[is_valid]


@pytest.mark.parametrize("seed", range(40))
def test_propagation_and_parts_lose_no_plan(seed):
    request, plans = small_request(seed)
    model = model_of(request)
    lower = model.lower.copy()
    lower[seed % 7] = 1 + seed % 2
    plans = plans[(plans >= lower).all(1)]
    box = Propagator(build_program(model)[0], context()).tighten((lower, model.capacity))
    if box is None:
        assert not len(plans)
        return
    assert ((box[0] <= plans) & (plans <= box[1])).all()
    part = Part(model, box)
    assert all((part.lift(part.project(plan)) == plan).all() for plan in plans)


@pytest.mark.parametrize("seed", range(40))
def test_a_dive_yields_only_valid_plans(seed):
    request, plans = small_request(seed)
    model = model_of(request)
    linear = LinearSolver(model).solve(context())
    optimum = Point(linear.flow, linear.potential, linear.price)
    ranking = Ranking(model, optimum, np.zeros(7), context())
    dive = Dive(ranking, Part(model, (model.lower, model.capacity)), 0.5, np.random.default_rng(0), context())
    dive.dead_ends = 1000
    found = [plan.tolist() for plan in dive.plans(math.inf)]
    assert found
    assert all(plan in plans.tolist() for plan in found)


def test_a_detour_counts_the_way_there_and_back():
    model = model_of(instances.request([1, 0, 0, -1], [0, 0, 1, 2], [3, 1, 2, 3], None, [10, 4, 5, 6]))
    linear, reduced = LinearSolver(model).solve(context()), np.zeros(4)
    safe_bound(model, linear.potential, linear.price, linear.flow, reduced)
    assert detours(model, linear.flow, reduced) == pytest.approx([0, 5, 5, 5], abs=0.01)


def test_work_goes_to_what_pays_and_nothing_starves():
    shared, runs = context(), [0, 0]

    def method(number):
        runs[number] += 1
        shared.charge(1000)
        return number

    portfolio = Portfolio([lambda: method(0), lambda: method(1)], shared)
    for _ in range(200):
        portfolio.run_next()
    assert 20 <= runs[0] <= 40


@pytest.mark.slow
@pytest.mark.usefixtures("without_highs")
def test_neighbourhoods_on_two_threads_improve_a_plan_and_repeat(monkeypatch):
    monkeypatch.setattr(rounds, "SHARED_ROUND", 20_000_000)
    monkeypatch.setattr(search, "SMALL_CORE", 0)
    monkeypatch.setattr(search, "PATIENCE", 3)
    monkeypatch.setattr(search, "prove", lambda *_: None)
    gains, take_one = [], rounds.SharedRounds.take_one

    def spy(shared):
        before = shared._best.objective
        take_one(shared)
        gains.append(before - shared._best.objective)

    monkeypatch.setattr(rounds.SharedRounds, "take_one", spy)
    request = instances.generated_rotation(8) | {"options": {"integer": True, "threads": 2}}
    verify(request, response := answer(request))
    assert max(gains) > 0
    assert without_time(answer(request)) == without_time(response)
