"""Closing the gap between the best plan and the bound, by the surest method that gets there."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Model
from spanflow_solver.integer.incumbent import FlowIncumbent
from spanflow_solver.integer.problem.core_problem import Core
from spanflow_solver.integer.problem.parts import Box
from spanflow_solver.integer.proofs.branch_and_bound import BranchAndBound
from spanflow_solver.integer.proofs.branch_and_cut import branch, is_within_tolerances
from spanflow_solver.integer.proofs.exact import search_exactly
from spanflow_solver.solution import Proof

SMALL = 40  # free columns: such a problem is searched whole, so that nothing rests on the linear solve's precision
# Counted work. The first is a fraction of a second, and the second some seconds.
FIRST_TRY = 100_000_000
LAST_TRY = 5_000_000_000
ADVICE_NODES = 500  # of a branch-and-cut that is asked only for plans


def is_small(model: Model) -> bool:
    return bool(np.count_nonzero(model.lower < model.capacity) <= SMALL)


def prove(model: Model, relaxed: Answer, best: FlowIncumbent, box: Callable[[], Box], context: Context) -> None:
    """Search until the problem is settled, a limit comes, or nothing is left to try.

    `box()` holds every plan that is better than the best one at the time.
    """

    def core() -> Core:
        sides = (model.lower, model.capacity) if is_small(model) else box()
        return best.core(sides, relaxed.flow, relaxed.potential)

    def is_over() -> bool:
        return best.is_settled or context.expired()

    _search_exactly(first := core(), best, context, LAST_TRY if is_small(model) else FIRST_TRY)
    if is_over():
        return
    if not is_within_tolerances(first, best.resolution(first.origin)):
        _branch_and_cut(first, best, context, is_trusted=False)
    if not is_over() and is_within_tolerances(second := core(), best.resolution(first.origin)):
        _branch_and_cut(second, best, context, is_trusted=True)
    if not is_over() and not is_small(model):
        _search_exactly(core(), best, context, LAST_TRY // 4)
    if not is_over():
        BranchAndBound(core(), best, context).run(context.work + LAST_TRY)


def settle_near_miss(model: Model, relaxed: Answer, context: Context) -> Answer | None:
    """A linear problem can be infeasible by less than its precision, and still have a plan. None if it has not."""
    best = FlowIncumbent(model, context)
    if relaxed.exact is not None or best.dual_bound(model._replace(cost=np.zeros(model.columns)), relaxed) > 0:
        return None
    _search_exactly(best.core((model.lower, model.capacity), model.lower), best, context, LAST_TRY)
    if best.flow is None and best.is_settled:
        return None
    return best.answer(Answer(relaxed.status, relaxed.partition), best.is_good_enough)


def _search_exactly(core: Core, best: FlowIncumbent, context: Context, work: int) -> None:
    if search_exactly(core, best, context, context.work + work):
        best.raise_bound(math.inf, Proof.BRANCH_AND_BOUND)


def _branch_and_cut(core: Core, best: FlowIncumbent, context: Context, is_trusted: bool) -> None:
    """Its plans are checked. Its bounds are taken only if it is trusted, and no plan contradicts them."""
    resolution = best.resolution(core.origin if best.flow is None else best.flow)
    limits = {} if is_trusted else {"mip_max_nodes": ADVICE_NODES}
    for found in branch(core, resolution, best.flow, context, **limits):
        if not isinstance(found, Fraction | float):
            best.offer(found)
        elif is_trusted and found <= best.objective:
            best.raise_bound(found, Proof.BRANCH_AND_CUT)
        if best.is_settled:
            return
