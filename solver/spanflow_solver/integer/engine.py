"""Flows in whole numbers, from a model to an answer."""

from dataclasses import replace

import numpy as np

from spanflow_solver.control import Watch
from spanflow_solver.errors import OutOfRangeError
from spanflow_solver.integer.incumbent import Incumbent
from spanflow_solver.integer.search import Search
from spanflow_solver.integer.staying import stay_close
from spanflow_solver.linear import solve_linear
from spanflow_solver.model import Answer, Model, Partition
from spanflow_solver.solution import Array, Status

RESERVED_SHARE = 0.05  # of the time limit, for staying close to a previous plan


def solve_integer(model: Model, start: Partition | None, watch: Watch, previous: Array | None = None) -> Answer:
    """The best plan. Its basis and multipliers are those of the linear problem, with the bounds rounded inward."""
    whole = model._replace(lower=np.ceil(model.lower) + 0.0, capacity=np.floor(model.capacity))
    if (whole.lower > whole.capacity).any() or (model.supply != np.rint(model.supply)).any():
        return _no_plan(solve_linear(model, start, watch))
    relaxed = solve_linear(whole, start, watch)
    with watch.aside():
        if relaxed.status is Status.INFEASIBLE:
            is_rounded = (whole.lower != model.lower).any() or (whole.capacity != model.capacity).any()
            return _no_plan(solve_linear(model, relaxed.partition, watch) if is_rounded else relaxed)
        if relaxed.status is Status.UNBOUNDED and (model.hyperarcs or model.budgets):
            return _unbounded(whole, relaxed, watch)
        return make_whole(whole, relaxed, watch, previous)


def make_whole(
    model: Model, relaxed: Answer, watch: Watch, previous: Array | None, best: Incumbent | None = None
) -> Answer:
    """Go on from the linear solve of a model whose bounds are whole. `best` holds a plan that is already known."""
    if not (model.hyperarcs or model.budgets) and (previous is None or relaxed.status is not Status.OPTIMAL):
        return relaxed
    best = best or Incumbent(model, watch)
    if relaxed.status is not Status.OPTIMAL:
        return _at_limit(best, relaxed, previous)
    search = Search(model, relaxed, best, watch)
    with watch.reserving(0 if previous is None else RESERVED_SHARE):
        search.run(previous)
    if previous is not None:
        stay_close(model, best, previous, search.box(), watch)
    if best.flow is None and search.is_proven:
        return _no_plan(relaxed)
    if not (search.is_proven or best.is_good_enough or watch.was_limited):
        raise OutOfRangeError("network has numbers too far apart for branch-and-cut to settle", "network")
    return best.answer(relaxed, search.is_proven or best.is_good_enough)


def _no_plan(relaxed: Answer) -> Answer:
    """Infeasible in whole numbers. Only if the linear problem is too are there multipliers to show it."""
    return relaxed if relaxed.status is Status.INFEASIBLE else Answer(Status.INFEASIBLE, relaxed.partition)


def _at_limit(best: Incumbent, relaxed: Answer, previous: Array | None) -> Answer:
    best.offer(previous)
    if relaxed.status is Status.FEASIBLE:
        best.offer(np.rint(relaxed.flow) + 0.0)
    best.raise_bound(-np.inf if relaxed.bound is None else relaxed.bound)
    return best.answer(relaxed, False)


def _unbounded(model: Model, relaxed: Answer, watch: Watch) -> Answer:
    """With rational data, the problem in whole numbers is unbounded too, if it has any plan."""
    any_plan = solve_integer(model._replace(cost=np.zeros(model.columns)), None, watch)
    if any_plan.status is not Status.OPTIMAL:
        return replace(any_plan, partition=relaxed.partition)
    return replace(relaxed, flow=any_plan.flow, exact=None)
