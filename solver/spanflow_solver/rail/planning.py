"""The library call for rotations."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from spanflow_solver.control import Watch
from spanflow_solver.errors import InternalError
from spanflow_solver.problem import Basis, Options
from spanflow_solver.rail import obstacles
from spanflow_solver.rail.hypergraph import Hypergraph
from spanflow_solver.rail.rotations import changed_turns, describe, trace_moves, turns_of
from spanflow_solver.rail.schedule import Schedule
from spanflow_solver.rail.timetable import Rotation, RotationPlan, Timetable
from spanflow_solver.solution import Infeasibility, Progress, Solution, Status
from spanflow_solver.solving import solve_under
from spanflow_solver.validation import validate_options


def plan_rotations(
    timetable: Timetable,
    basis: Basis | None = None,
    options: Options | None = None,
    *,
    previous: Sequence[Rotation] = (),
    export_model: bool = False,
    cancelled: Callable[[], bool] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> RotationPlan:
    """Plan rotations in whole vehicles. The `basis` and the rotations of a `previous` plan warm-start it."""
    watch = Watch(dataclasses.replace(validate_options(options), integer=True), cancelled, progress)
    schedule = Schedule(timetable)
    turns = [
        (schedule.runs[run], schedule.runs[other])
        for run, other in turns_of(previous)
        if run in schedule.runs and other in schedule.runs
    ]
    graph = Hypergraph(schedule, turns)
    problem, plan = graph.problem(), RotationPlan()
    plan.model = problem if export_model else None

    # The least fleet is a plain network. It bounds any plan's, and is a plan to fall back on.
    with watch.preliminary():
        fleet = solve_under(watch, graph.problem(fleet_only=True), basis.shipping if basis else None, None)
    plan.vehicle_bound = max(0, round(fleet.bound or 0)) if fleet.status is Status.OPTIMAL else 0
    plan.basis = dataclasses.replace(basis or Basis(), shipping=fleet.basis)
    if fleet.status is Status.INFEASIBLE:
        plan.status, plan.infeasibility = Status.INFEASIBLE, Infeasibility(obstacles.explain(schedule))
    elif schedule.max_vehicles is not None and plan.vehicle_bound > schedule.max_vehicles:
        message = (
            f"The timetable needs at least {plan.vehicle_bound} vehicles, but maxVehicles is {schedule.max_vehicles}."
        )
        plan.status, plan.infeasibility = Status.INFEASIBLE, Infeasibility(message)
    else:
        is_fleet_all = not (graph.bundles or turns or any(graph.drawing.charge) or basis)
        start = fleet.basis if is_fleet_all else basis
        with watch.aside() if is_fleet_all else contextlib.nullcontext():
            solution = solve_under(watch, problem, start, graph.previous_plan() if turns else None)
        plan.basis = dataclasses.replace(solution.basis or Basis(), shipping=fleet.basis)
        _fill_in(plan, graph, solution, fleet)
        plan.changed_turns = changed_turns(previous, plan.rotations)
    watch.sign_off(plan)
    return plan


def _fill_in(plan: RotationPlan, graph: Hypergraph, solution: Solution, fleet: Solution) -> None:
    schedule, plan.status, bound = graph.schedule, solution.status, max(solution.bound or 0, 0)
    if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        raise InternalError(f"a timetable that has a plan was found {solution.status}")
    if solution.status is Status.STOPPED:
        if fleet.objective is None or fleet.objective > (
            math.inf if schedule.max_vehicles is None else schedule.max_vehicles
        ):
            return
        plan.status, solution = Status.FEASIBLE, dataclasses.replace(fleet, hyperflow=np.zeros(len(graph.bundles)))
    describe(schedule, trace_moves(graph, solution), plan)
    assert plan.objective is not None
    # Turns that were not candidates can be regular by luck. What that saves is no reason to show a smaller gap.
    luck = max(0.0, (solution.objective or 0) - plan.objective) if graph.is_pruned else 0
    plan.bound = min(max(bound - luck, schedule.vehicle_cost * plan.vehicle_bound), plan.objective)
    if plan.status is Status.OPTIMAL and solution.bound == solution.objective:
        plan.bound = plan.objective
    plan.bound_covers = "all plans"
    if graph.is_pruned:
        plan.bound_covers = (
            "plans in which only forced turns, and those to one of a train's "
            f"{schedule.choices} nearest successors, count as regular or coupled; vehicleBound covers all plans"
        )
