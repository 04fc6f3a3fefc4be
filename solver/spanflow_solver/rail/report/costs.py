"""A plan's rotations, their cost as the rules recount it, and the bound on that cost."""

import math

from spanflow_solver.core.certificates import check_bound
from spanflow_solver.core.lagrangian import TOLERANCE
from spanflow_solver.core.model import Answer
from spanflow_solver.errors import InternalError
from spanflow_solver.rail.model.finished_plan import FinishedPlan
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.rail.model.tracing import trace_turns
from spanflow_solver.rail.report.changes import changed_turns
from spanflow_solver.rail.report.rotations import build_rotations
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import CostsByKind, FleetUse, RotationPlan
from spanflow_solver.solution import Array, Status

ALL_PLANS = "all plans"


def describe(plan: RotationPlan, graph: Hypergraph, answer: Answer, cost: Array) -> None:
    """Fill in a plan, which has its `vehicle_bound`, from an answer that has a flow. `cost` is by column."""
    turns = trace_turns(graph, graph.unbundled(answer.flow))
    plan.rotations, legs = build_rotations(graph.schedule, turns)
    count_fleets(plan, graph.schedule)
    empty_runs = [run for runs in turns.empty_runs.values() for run in runs]
    plan.empty_runs = len(empty_runs)

    plan.costs = CostsByKind()
    finished = FinishedPlan(graph.positions.connections, turns.run, turns.onward, legs, empty_runs, plan, plan.costs)
    plan.objective = math.fsum(rule.recount(finished) for rule in graph.rules)
    plan.bound = _bound(graph, answer, cost, plan.objective, plan.vehicle_bound)
    plan.changed_turns = changed_turns(graph.schedule, turns.run, turns.onward)
    plan.bound_covers = bound_covers(graph.provisos)


def count_fleets(plan: RotationPlan, schedule: Schedule) -> None:
    vehicles = dict.fromkeys(sorted(schedule.fleets), 0)
    for rotation in plan.rotations:
        vehicles[rotation.fleet] += rotation.vehicles
    plan.fleets = [FleetUse(*each) for each in vehicles.items()]
    plan.vehicles = sum(vehicles.values())


def _bound(graph: Hypergraph, answer: Answer, cost: Array, recounted: float, least_fleet: int) -> float:
    """The search's bound, or the cost of the least fleet if that is higher. It is never above the plan's cost.

    Under a proviso a plan can earn savings that the model lacks, and so cost less than the model's bound.
    """
    modelled = float(cost @ answer.flow if answer.exact is None else answer.exact)
    is_closed = answer.status is Status.OPTIMAL and (answer.bound is None or answer.bound >= modelled)
    bound = max(modelled if is_closed else answer.bound or 0, graph.rules.vehicle_cost * least_fleet)
    size = float(abs(cost) @ answer.flow)
    if recounted - modelled > TOLERANCE * size:
        raise InternalError(f"a plan costs {recounted!r}, but the search took it for {modelled!r}")
    if not graph.provisos:
        check_bound(bound, recounted, size)
    return recounted if is_closed else min(bound, recounted)


def bound_covers(provisos: list[str]) -> str:
    if not provisos:
        return ALL_PLANS
    return f"plans in which {', and in which '.join(provisos)}; vehicleBound covers all plans"
