"""The library call for rotations."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spanflow_solver.api.results import Record
from spanflow_solver.api.validation import validate_options
from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer
from spanflow_solver.problem import Basis, Options
from spanflow_solver.rail.model.allowed_turns import Rules
from spanflow_solver.rail.model.hypergraph import Hypergraph, validate_without_ids
from spanflow_solver.rail.report import infeasibility
from spanflow_solver.rail.report.rotations import Turn, changed_turns, describe, trace_moves, turns_of
from spanflow_solver.rail.schedule.trains import NO_RUN, Schedule
from spanflow_solver.rail.search.stages import Search
from spanflow_solver.rail.timetable import Rotation, RotationPlan, Timetable
from spanflow_solver.solution import Array, Infeasibility, Progress, Status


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
    context = Context.starting_now(replace(validate_options(options), integer=True), cancelled, progress)
    record = Record(context)
    schedule = Schedule(timetable)
    turns = turns_of(previous)
    plan = RotationPlan()
    rules = Rules(schedule, timetable)
    most = schedule.max_vehicles
    graph = Hypergraph(schedule, rules, _as_runs(schedule, turns))
    problem = graph.problem()
    search = Search(graph, validate_without_ids(problem), basis or Basis(), context, record)
    fleet = search.fleet
    answer = None
    plan.vehicle_bound = round(fleet.exact or 0) if fleet.status is Status.OPTIMAL else 0
    if fleet.status is Status.INFEASIBLE:
        plan.status = Status.INFEASIBLE
        plan.infeasibility = Infeasibility(infeasibility.explain(schedule, rules))
    elif most is not None and plan.vehicle_bound > most:
        message = f"The timetable needs at least {plan.vehicle_bound} vehicles, but maxVehicles is {most}."
        plan.status = Status.INFEASIBLE
        plan.infeasibility = Infeasibility(message)
    else:
        _fill_in(plan, graph, answer := search.run(), search.model.cost)
    if plan.status is not Status.STOPPED:
        plan.proof = (answer or fleet).proof
    plan.basis = search.basis(answer)
    plan.model = problem if export_model else None
    plan.changed_turns = changed_turns(turns, turns_of(plan.rotations)) if turns else []
    record.sign_off(plan)
    return plan


def _as_runs(schedule: Schedule, turns: list[Turn]) -> Array:
    """A row for each turn whose two runs are still in the timetable."""
    number = {name: run for run, name in enumerate(schedule.run_names)}
    runs = np.array([number.get(name, NO_RUN) for turn in turns for name in turn], np.int64).reshape(-1, 2)
    return np.compress((runs != NO_RUN).all(axis=1), runs, axis=0)


def _fill_in(plan: RotationPlan, graph: Hypergraph, answer: Answer, cost: Array) -> None:
    schedule = graph.schedule
    plan.status = answer.status
    if answer.status is Status.STOPPED:
        return
    describe(schedule, trace_moves(graph, graph.unbundled(answer.flow)), plan)
    assert plan.objective is not None
    objective = float(cost @ answer.flow if answer.exact is None else answer.exact)
    is_proven = plan.status is Status.OPTIMAL and (answer.bound is None or answer.bound >= objective)
    # Turns without a hyperarc can be regular or coupled by luck. What that saves is no reason to show a smaller gap.
    luck = max(0.0, objective - plan.objective) if graph.provisos else 0
    bound = max((answer.bound or 0) - luck, schedule.vehicle_cost * plan.vehicle_bound)
    plan.bound = plan.objective if is_proven else min(bound, plan.objective)
    plan.bound_covers = "all plans"
    if graph.provisos:
        plan.bound_covers = f"plans in which {', and in which '.join(graph.provisos)}; vehicleBound covers all plans"
