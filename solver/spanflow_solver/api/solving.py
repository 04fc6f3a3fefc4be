"""The library call: validate, pick the engine, solve, check the proof, and answer."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.balances import Stage, costing_stage, shipping_stage, surplus_stage
from spanflow_solver.api.bases import read_plan, write_basis
from spanflow_solver.api.explanations import explain
from spanflow_solver.api.results import Record
from spanflow_solver.api.validation import Instance, validate, validate_options
from spanflow_solver.core.certificates import best_bound, safe_bound, usage
from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Model, Partition
from spanflow_solver.engines.budget.frontier import trace_frontier
from spanflow_solver.engines.choice import certify, failure
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.errors import invalid
from spanflow_solver.integer.engine import solve_integer
from spanflow_solver.problem import Balance, Basis, Options, Plan, Problem
from spanflow_solver.solution import Array, Frontier, Progress, Proof, Ray, ShippingProof, Solution, Status

DEFAULT_POINTS = 100
MOST_POINTS = 10_000


def solve(
    problem: Problem,
    basis: Basis | None = None,
    options: Options | None = None,
    *,
    previous: Plan | None = None,
    cancelled: Callable[[], bool] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Solution:
    """Solve a problem, from the basis of an earlier answer if one is given.

    With `options.integer`, the flows of a `previous` plan seed the search, and are kept where change gains nothing.
    `cancelled` is asked every few milliseconds; once it says yes, the best result so far is returned.
    `progress` is called a few times a second. Bad input raises InvalidArgumentError.
    """
    context = Context.starting_now(validate_options(options), cancelled, progress)
    record = Record(context)
    instance = validate(problem)
    if previous is not None and not context.options.integer:
        raise invalid("previous", "needs options.integer; a linear solve stays close through its basis")
    flow = None if previous is None else read_plan(instance, previous)
    if instance.balance is Balance.MAX_FLOW:
        solution = _solve_max_flow(instance, basis, context, record, flow)
    else:
        stage = _only_stage(instance)
        start = record.read_start(instance, stage, basis)
        solution = _solution(instance, stage, record.add(_solve_stage(stage, start, context, flow)))
    record.sign_off(solution)
    return solution


def frontier(
    problem: Problem,
    basis: Basis | None = None,
    options: Options | None = None,
    *,
    max_points: int | None = None,
    cancelled: Callable[[], bool] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Frontier:
    """The least cost for every limit of a problem's one budget: all breakpoints, or `max_points` of them."""
    context = Context.starting_now(validate_options(options), cancelled, progress)
    record = Record(context)
    instance = validate(problem)
    max_points = DEFAULT_POINTS if max_points is None else max_points
    _check_frontier(instance, context.options, max_points)
    stage = _only_stage(instance)
    result, first = trace_frontier(stage.model, record.read_start(instance, stage, basis), context, max_points)
    certify(stage.model, record.add(first))
    solution = _solution(instance, stage, first)
    result.basis = solution.basis
    result.infeasibility = solution.infeasibility
    record.sign_off(result)
    return result


def _check_frontier(instance: Instance, options: Options, max_points: int) -> None:
    if instance.model.budgets != 1:
        raise invalid("budgets", f"has {instance.model.budgets} entries, but a frontier is for exactly one")
    if instance.model.hyperarcs:
        raise invalid("hyperarcs", "cannot be part of a frontier")
    if instance.balance is Balance.MAX_FLOW:
        raise invalid("network.balance", "cannot be MAX_FLOW in a frontier: each budget would ship another amount")
    if options.integer:
        raise invalid("options.integer", "cannot be set for a frontier, which is that of the linear problem")
    if not 2 <= columns.count(max_points, "maxPoints") <= MOST_POINTS:
        raise invalid("maxPoints", f"is {max_points}, but must be from 2 to {MOST_POINTS}")


def _only_stage(instance: Instance) -> Stage:
    return Stage(instance.model) if instance.balance is Balance.EXACT else surplus_stage(instance.model)


def _solve_stage(
    stage: Stage,
    start: Partition | None,
    context: Context,
    previous: Array | None,
    shipped: Fraction | None = None,
    known: Array | None = None,
) -> Answer:
    if not context.options.integer:
        return LinearSolver(stage.model, start).solve(context, shipped)
    return solve_integer(stage.model, start, context, None if previous is None else stage.with_links(previous), known)


def _solve_max_flow(
    instance: Instance, basis: Basis | None, context: Context, record: Record, previous: Array | None
) -> Solution:
    """Find the most that can be shipped, then the cheapest way to ship it. Each stage has its own basis."""
    first = shipping_stage(instance.model)
    first_start = record.read_start(instance, first, basis.first_stage if basis else None, "basis.shipping")
    most = record.add(_solve_stage(first, first_start, context.preliminary(), None))
    shipped = math.fsum(most.flow[first.model.cost < 0] if len(most.flow) else ())
    if most.exact is not None:
        shipped = float(-most.exact)
    elif not context.options.integer:  # rounded down, so that it can be shipped again
        shipped *= 1 - 2**-51
    second = costing_stage(instance.model, shipped)
    start = record.read_start(instance, second, basis)
    if most.status is Status.OPTIMAL or (most.status is Status.FEASIBLE and context.options.integer):
        least = record.add(_cheapest_shipment(second, start, context, previous, most))
        solution = _solution(instance, second, least)
        price = float(least.potential[-2] - least.potential[-1]) if len(least.potential) else 0.0
        solution.shipped = shipped
        solution.shipping_proof = ShippingProof(first.potential(most.potential), most.price, price)
    else:  # a flow that may not ship the most is not yet valid
        solution = _solution(
            instance, first, Answer(Status.STOPPED, most.partition) if most.status is Status.FEASIBLE else most
        )
        solution.basis = write_basis(instance, second, start) if start else Basis()
    assert solution.basis is not None
    solution.basis.first_stage = write_basis(instance, first, most.partition)
    return solution


def _cheapest_shipment(
    stage: Stage, start: Partition | None, context: Context, previous: Array | None, most: Answer
) -> Answer:
    """The second stage: the cheapest flow that ships as much as that of the first."""
    model = stage.model
    is_most = most.status is Status.OPTIMAL
    # Until the amount is proven, this stage's bound holds for that amount alone, and is not reported.
    context = context if is_most else context.preliminary()
    least = _solve_stage(stage, start, context, previous, None if most.exact is None else -most.exact, most.flow)
    if least.status is Status.INFEASIBLE:
        raise failure("the amount that was shipped once could not be shipped again", model, most)
    if least.status is Status.STOPPED:
        least.status = Status.FEASIBLE
        least.flow = most.flow
        least.potential = np.zeros(model.nodes)
        least.price = np.zeros(model.budgets)
    least.exact = None if most.exact is None else least.exact
    least.proof = max(least.proof, most.proof, key=list(Proof).index)
    return least if is_most else _for_any_amount(model, least, most)


def _for_any_amount(model: Model, least: Answer, most: Answer) -> Answer:
    """A plan that may not ship the most is only FEASIBLE, and its bound must hold for those that ship more."""
    potential = least.potential
    price = least.price
    if least.status is Status.UNBOUNDED or not len(potential):
        potential = np.zeros(model.nodes)
        price = np.zeros(model.budgets)
    # The multipliers' bound is linear in the amount, so it is least at one end of the range.
    demand = model.capacity[: model.arcs][model.head == model.nodes - 1].sum()
    more = model._replace(supply=np.r_[model.supply[:-2], demand, -demand])
    bound = min(safe_bound(each, potential, price, least.flow) for each in (model, more))
    return replace(
        least, status=Status.FEASIBLE, potential=potential, price=price, bound=bound, proof=Proof.CERTIFICATE
    )


def _solution(instance: Instance, stage: Stage, answer: Answer) -> Solution:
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
    if answer.exact is None or model.budgets:
        used = usage(model, answer.flow)
        solution.objective = used.cost
        solution.budget_used = used.net[model.nodes :].copy()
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
    solution.budget_price = answer.price
    return solution
