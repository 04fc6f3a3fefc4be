"""The engine interface: warm re-solves, and solves side by side."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from spanflow_solver import Limit, Options, Status
from spanflow_solver.api.validation import validate
from spanflow_solver.core.context import Context
from spanflow_solver.engines.interface import LinearSolver
from testkit import instances
from testkit.instances import problem_of
from testkit.oracle import highs


def netgen(budgets):
    request, rng = instances.netgen(8, 8), np.random.default_rng(budgets)
    flow = np.array(highs(request).solver.getSolution().col_value)
    fees = rng.integers(0, 9, (budgets, len(flow)))
    return request | {"budgets": [{"fee": fee, "limit": int(0.95 * fee @ flow)} for fee in fees]}


@pytest.mark.parametrize("budgets", [0, 1, 2])
def test_a_change_of_bounds_or_costs_is_solved_warm(budgets):
    request = netgen(budgets)
    solver, cold = LinearSolver(validate(problem_of(request)).model), Context.starting_now(Options())
    busiest = np.argmax(solver.solve(cold).flow)
    for name, factor in (("cost", 2), ("capacity", 0.5)):
        column = request["network"][name] = getattr(solver.model, name).copy()
        column[busiest] *= factor
        solver.set_costs(column) if name == "cost" else solver.set_bounds(capacity=column)
        answer = solver.solve(warm := Context.starting_now(Options()))
        assert solver.model.cost @ answer.flow == pytest.approx(highs(request).objective)
        assert warm.pivots < cold.pivots / 2


@pytest.mark.parametrize("budgets", [0, 1, 2])
def test_solves_side_by_side_do_what_they_do_in_turn(budgets):
    first = LinearSolver(validate(problem_of(netgen(budgets))).model)
    first.solve(Context.starting_now(Options()))

    def run(mapping):
        parent, solvers = Context.starting_now(Options()), [first.copy() for _ in range(4)]
        for seed, solver in enumerate(solvers):
            solver.set_costs(np.random.default_rng(seed).permutation(first.model.cost))
        answers = list(mapping(LinearSolver.solve, solvers, children := parent.fork(4)))
        parent.join(children)
        assert {answer.status for answer in answers} == {Status.OPTIMAL}
        return [answer.flow.tolist() for answer in answers], parent.pivots, parent.work

    with ThreadPoolExecutor(4) as pool:
        assert run(pool.map) == run(map)


def test_forked_solves_keep_to_the_limits_of_their_parent():
    model = validate(problem_of(netgen(0))).model
    parent = Context.starting_now(Options(pivot_limit=21))
    for child in (children := parent.fork(2)):
        assert LinearSolver(model).solve(child).status is not Status.OPTIMAL
    parent.join(children)
    assert (parent.pivots, parent.limit) == (20, Limit.PIVOT_LIMIT)

    answers = iter([True])
    parent = Context.starting_now(Options(), cancelled=lambda: next(answers, False))
    assert all(child.expired() for child in parent.fork(2))
    assert parent.limit is Limit.CANCELLED


def test_a_child_with_less_time_leaves_its_parent_as_it_was():
    parent = Context.starting_now(Options(time_limit=1000))
    assert parent.reserving(1).limit is Limit.TIME_LIMIT
    assert not parent.expired()
