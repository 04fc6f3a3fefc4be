"""The library call for rotations."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from spanflow_solver.api.arguments import as_basis, carried
from spanflow_solver.api.results import Record
from spanflow_solver.api.validation import validate_options
from spanflow_solver.core.blas import single_threaded_blas
from spanflow_solver.core.context import Context
from spanflow_solver.problem import Basis, Options
from spanflow_solver.rail.model.hypergraph import Hypergraph, validate_without_ids
from spanflow_solver.rail.model.rule import RuleSet
from spanflow_solver.rail.report.costs import describe
from spanflow_solver.rail.report.infeasibility import broken_rule, explain_no_flow
from spanflow_solver.rail.rules import read_rules
from spanflow_solver.rail.schedule.arguments import as_rotations, as_timetable
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.search.alike_days import likely_pairs
from spanflow_solver.rail.search.choice import choose_search
from spanflow_solver.rail.stock_planning import plan_stock
from spanflow_solver.rail.timetable import Rotation, RotationPlan, Timetable
from spanflow_solver.solution import Infeasibility, Progress, Status


@single_threaded_blas()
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
    timetable = as_timetable(timetable)
    basis = as_basis(carried(timetable, "basis", basis))
    options = carried(timetable, "options", options)
    previous = as_rotations(timetable, previous)
    export_model = export_model or getattr(timetable, "export_model", False)
    context = Context.starting_now(replace(validate_options(options), integer=True), cancelled, progress)
    record = Record(context)
    schedule = Schedule(timetable, previous)
    rules = read_rules(timetable, schedule)
    planner = plan_stock if rules.needs_stock else _plan_hyperflow
    plan = planner(schedule, rules, basis, export_model, context, record)
    record.sign_off(plan)
    return plan


def _plan_hyperflow(
    schedule: Schedule, rules: RuleSet, basis: Basis | None, export_model: bool, context: Context, record: Record
) -> RotationPlan:
    graph = Hypergraph(schedule, rules, likely_pairs(schedule, rules, context))
    problem = graph.problem()
    search = choose_search(graph, validate_without_ids(problem), basis or Basis(), context, record)

    plan = RotationPlan()
    fleet = search.fleet
    plan.vehicle_bound = round(fleet.exact or 0) if fleet.status is Status.OPTIMAL else 0
    has_no_flow = fleet.status is Status.INFEASIBLE
    message = explain_no_flow(schedule, rules) if has_no_flow else broken_rule(rules, plan.vehicle_bound)
    answer = None
    if message:
        plan.status = Status.INFEASIBLE
        plan.infeasibility = Infeasibility(message)
        plan.proof = fleet.proof
    else:
        answer = search.run()
        plan.status = answer.status
        if answer.status is not Status.STOPPED:
            describe(plan, graph, answer, search.model.cost)
            plan.proof = answer.proof

    plan.basis = search.basis(answer)
    plan.model = problem if export_model else None
    return plan
