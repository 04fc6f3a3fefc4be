"""The balance MAX_FLOW: two stages, of which the first finds the amount and the second its least cost."""

import math
from dataclasses import replace

import numpy as np

from spanflow_solver.api.balances import Stage, costing_stage, shipping_stage
from spanflow_solver.api.bases import write_basis
from spanflow_solver.api.results import Record
from spanflow_solver.api.stages import as_solution, solve_stage
from spanflow_solver.api.validation import Instance
from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import safe_bound
from spanflow_solver.core.model import Answer, Model, Partition
from spanflow_solver.engines.choice import failure
from spanflow_solver.problem import Basis
from spanflow_solver.solution import Array, Proof, ShippingProof, Solution, Status


def solve_max_flow(
    instance: Instance, basis: Basis | None, context: Context, record: Record, previous: Array | None
) -> Solution:
    """Find the most that can be shipped, then the cheapest way to ship it. Each stage has its own basis."""
    first = shipping_stage(instance.model)
    first_start = record.read_start(instance, first, basis.first_stage if basis else None, "basis.shipping")
    most = record.add(solve_stage(first, first_start, context.preliminary(), None))
    shipped = math.fsum(most.flow[first.model.cost < 0] if len(most.flow) else ())
    if most.exact is not None:
        shipped = float(-most.exact)
    elif not context.options.integer:  # rounded down, so that it can be shipped again
        shipped *= 1 - 2**-51
    second = costing_stage(instance.model, shipped)
    start = record.read_start(instance, second, basis)
    if most.status is Status.OPTIMAL or (most.status is Status.FEASIBLE and context.options.integer):
        least = record.add(_cheapest_shipment(second, start, context, previous, most))
        solution = as_solution(instance, second, least)
        price = float(least.potential[-2] - least.potential[-1]) if len(least.potential) else 0.0
        solution.shipped = shipped
        of_budgets, of_constraints = np.split(most.price, [first.model.budgets])
        solution.shipping_proof = ShippingProof(first.potential(most.potential), of_budgets, price, of_constraints)
    else:  # a flow that may not ship the most is not yet valid
        answer = Answer(Status.STOPPED, most.partition) if most.status is Status.FEASIBLE else most
        solution = as_solution(instance, first, answer)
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
    least = solve_stage(stage, start, context, previous, None if most.exact is None else -most.exact, most.flow)
    if least.status is Status.INFEASIBLE:
        raise failure("the amount that was shipped once could not be shipped again", model, most)
    if least.status is Status.STOPPED:
        least.status = Status.FEASIBLE
        least.flow = most.flow
        least.potential = np.zeros(model.nodes)
        least.price = np.zeros(model.side_rows)
    least.exact = None if most.exact is None else least.exact
    least.proof = max(least.proof, most.proof, key=list(Proof).index)
    return least if is_most else _for_any_amount(model, least)


def _for_any_amount(model: Model, least: Answer) -> Answer:
    """A plan that may not ship the most is only FEASIBLE, and its bound must hold for those that ship more."""
    potential = least.potential
    price = least.price
    if least.status is Status.UNBOUNDED or not len(potential):
        potential = np.zeros(model.nodes)
        price = np.zeros(model.side_rows)
    # The multipliers' bound is linear in the amount, so it is least at one end of the range.
    demand = model.capacity[: model.arcs][model.head == model.nodes - 1].sum()
    more = model._replace(supply=np.r_[model.supply[:-2], demand, -demand])
    bound = min(safe_bound(each, potential, price, least.flow) for each in (model, more))
    return replace(
        least, status=Status.FEASIBLE, potential=potential, price=price, bound=bound, proof=Proof.CERTIFICATE
    )
