"""Solving one stage of a problem, and putting its answer in the caller's terms."""

from fractions import Fraction

import numpy as np

from spanflow_solver.api.balances import Stage, surplus_stage
from spanflow_solver.api.bases import write_basis
from spanflow_solver.api.explanations import explain
from spanflow_solver.api.validation import Instance
from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import best_bound
from spanflow_solver.core.model import Answer, Partition
from spanflow_solver.core.usage import usage
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer.engine import solve_integer
from spanflow_solver.problem import Balance
from spanflow_solver.solution import Array, Proof, Ray, Solution, Status


def only_stage(instance: Instance) -> Stage:
    """For every balance but MAX_FLOW, which has two."""
    return Stage(instance.model) if instance.balance is Balance.EXACT else surplus_stage(instance.model)


def solve_stage(
    stage: Stage,
    start: Partition | None,
    context: Context,
    previous: Array | None,
    shipped: Fraction | None = None,
    known: Array | None = None,
) -> Answer:
    """`previous` is a plan by the caller's columns, and `known` one by the stage's. Both are for whole numbers only."""
    if not context.options.integer:
        return LinearSolver(stage.model, start).solve(context, shipped)
    return solve_integer(stage.model, start, context, None if previous is None else stage.with_links(previous), known)


def as_solution(instance: Instance, stage: Stage, answer: Answer) -> Solution:
    """The answer in the caller's terms."""
    model = stage.model
    solution = Solution(answer.status, basis=write_basis(instance, stage, answer.partition))
    solution.proof = Proof.NO_PROOF if answer.status is Status.STOPPED else answer.proof
    if answer.status is Status.INFEASIBLE:
        solution.infeasibility = explain(instance, stage.potential(answer.potential), answer.price, answer.bound)
    if answer.status in (Status.INFEASIBLE, Status.STOPPED):
        return solution
    solution.flow, _, solution.hyperflow = stage.split(answer.flow)
    solution.shipped = float(0 - np.minimum(instance.model.supply, 0).sum())
    if answer.exact is None or model.side_rows:
        used = usage(model, answer.flow)
        solution.objective = used.cost
        solution.budget_used, solution.constraint_used = np.split(used.net[model.nodes :].copy(), [model.budgets])
    if answer.exact is not None:
        solution.objective = float(answer.exact)
        solution.objective_exact = str(answer.exact)
    assert solution.objective is not None
    if answer.status is Status.UNBOUNDED:
        solution.ray = Ray(*stage.split(answer.ray)[::2])
        solution.bound = -np.inf
        return solution
    if answer.status is Status.FEASIBLE and answer.bound is None:
        answer.bound, answer.potential, answer.price = best_bound(model, answer.potential, answer.price)
    solution.bound = solution.objective if answer.bound is None else min(answer.bound, solution.objective)
    solution.potential = stage.potential(answer.potential)
    solution.budget_price = answer.price[: model.budgets]
    solution.constraint_price = answer.price[model.budgets :]
    return solution
