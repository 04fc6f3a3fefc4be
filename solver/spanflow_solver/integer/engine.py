"""Flows in whole numbers, from a model to an answer."""

from dataclasses import replace

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Model, Partition
from spanflow_solver.core.usage import usage
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.errors import OutOfRangeError
from spanflow_solver.integer.heuristics.fewest_changes import keep_fewest_changes
from spanflow_solver.integer.incumbent import FlowIncumbent
from spanflow_solver.integer.problem.amounts import Amounts
from spanflow_solver.integer.problem.core_problem import EXACT_DOUBLES
from spanflow_solver.integer.proofs.proving import settle_near_miss
from spanflow_solver.integer.search import Search
from spanflow_solver.solution import Array, Proof, Status

RESERVED_SHARE = 0.05  # of the time limit, for staying close to a previous plan


def solve_integer(
    model: Model,
    start: Partition | None,
    context: Context,
    previous: Array | None = None,
    known: Array | None = None,
    best: FlowIncumbent | None = None,
) -> Answer:
    """The best plan. Its basis and multipliers are those of the linear problem, with the bounds rounded inward.

    The plan stays close to a `previous` one. A `known` one is only there to be bettered. Plans and bounds go to
    `best`, if that is given for a model whose bounds are whole.
    """
    whole = model._replace(lower=np.ceil(model.lower) + 0.0, capacity=np.floor(model.capacity))
    if (whole.lower > whole.capacity).any() or (model.supply != np.rint(model.supply)).any():
        return _no_plan(LinearSolver(model, start).solve(context))
    relaxed = LinearSolver(whole, start).solve(context)
    if relaxed.status is Status.INFEASIBLE:
        answer = _infeasible(model, whole, relaxed, context)
    else:
        answer = _from_linear_flow(whole, relaxed, context, previous, known, best)
    return replace(answer, start=relaxed.start)  # every later solve started from a basis of our own


def _infeasible(model: Model, whole: Model, relaxed: Answer, context: Context) -> Answer:
    """`relaxed` is the answer to `whole`. Its multipliers prove nothing about `model` if bounds were rounded."""
    if not model.is_plain and (answer := settle_near_miss(whole, relaxed, context)):
        return answer
    is_rounded = (whole.lower != model.lower).any() or (whole.capacity != model.capacity).any()
    return _no_plan(LinearSolver(model, relaxed.partition).solve(context) if is_rounded else relaxed)


def _from_linear_flow(
    model: Model,
    relaxed: Answer,
    context: Context,
    previous: Array | None,
    known: Array | None,
    best: FlowIncumbent | None,
) -> Answer:
    if len(relaxed.flow):
        _check_range(model, relaxed.flow)
    if model.is_plain:
        return make_whole(model, relaxed, context, previous)
    if relaxed.status is Status.UNBOUNDED:
        return _unbounded(model, relaxed, context)
    best = best or FlowIncumbent(model, context)
    best.offer(known)
    return make_whole(model, relaxed, context, previous, best)


def make_whole(
    model: Model, relaxed: Answer, context: Context, previous: Array | None, best: FlowIncumbent | None = None
) -> Answer:
    """Go on from the linear solve of a model whose bounds are whole. `best` holds a plan that is already known."""
    if model.is_plain and (previous is None or relaxed.status is not Status.OPTIMAL):
        return relaxed
    best = best or FlowIncumbent(model, context)
    if relaxed.status is not Status.OPTIMAL:
        return _at_limit(model, best, relaxed, previous)
    searching = context.reserving(0 if previous is None else RESERVED_SHARE)
    search = Search(model, relaxed, best, searching)
    search.run(previous)
    limit = searching.limit
    if previous is not None:
        keep_fewest_changes(model, best, previous, search.box(), search.arcs_alone.basis, context)
    return replace(best.answer(relaxed, best.is_good_enough), limit=limit)


def _check_range(model: Model, flow: Array) -> None:
    passing = flow if model.is_plain else np.r_[flow, usage(model, flow).gross[: model.nodes]]
    if np.abs(passing).max(initial=0) >= EXACT_DOUBLES:
        complaint = "has 2^53 units or more on an arc, or in and out of a node: too many to count in whole numbers"
        raise OutOfRangeError(f"network {complaint}", "network")


def _no_plan(relaxed: Answer) -> Answer:
    """Infeasible in whole numbers. Only if the linear problem is too are there multipliers to show it."""
    if relaxed.status is Status.INFEASIBLE:
        return relaxed
    return Answer(Status.INFEASIBLE, relaxed.partition, proof=Proof.BRANCH_AND_BOUND, start=relaxed.start)


def _at_limit(model: Model, best: FlowIncumbent, relaxed: Answer, previous: Array | None) -> Answer:
    best.offer(previous)
    if relaxed.status is Status.FEASIBLE:
        best.offer(np.rint(relaxed.flow) + 0.0)
        best.bound_by(model, relaxed)
    return best.answer(relaxed, False)


def _unbounded(model: Model, relaxed: Answer, context: Context) -> Answer:
    """With rational data, the problem in whole numbers is unbounded too, if it has any plan."""
    any_plan = solve_integer(model._replace(cost=np.zeros(model.columns)), None, context.preliminary())
    if any_plan.status in (Status.OPTIMAL, Status.FEASIBLE):
        costs = Amounts(model.cost)
        return replace(relaxed, flow=any_plan.flow, exact=costs.total(any_plan.flow) if costs.is_decimal else None)
    return replace(any_plan, partition=relaxed.partition)
