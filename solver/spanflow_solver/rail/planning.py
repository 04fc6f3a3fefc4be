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
from spanflow_solver.rail.model.stock.activities import Stock
from spanflow_solver.rail.model.stock.models import Models
from spanflow_solver.rail.penalties import Penalties
from spanflow_solver.rail.report.costs import describe
from spanflow_solver.rail.report.infeasibility import broken_rule, explain_no_flow
from spanflow_solver.rail.rules import read_rules
from spanflow_solver.rail.schedule.arguments import as_rotations, as_timetable
from spanflow_solver.rail.schedule.tariff import Tariff
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.search.alike_days import likely_pairs
from spanflow_solver.rail.search.choice import choose_search
from spanflow_solver.rail.search.stock.stages import least_fleet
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
    schedule = Schedule(timetable, previous)
    rules = read_rules(timetable, schedule)

    def plan_at_other_costs(priced: Timetable, stage: Context, explains: bool) -> RotationPlan:
        return _plan(schedule, read_rules(priced, schedule), basis, stage, explains=explains)

    if penalties := Penalties(Tariff(timetable, schedule), len(schedule.run_names)):
        if plan := penalties.plan_without_paying(plan_at_other_costs, context):
            plan.vehicle_bound = least_fleet(Models(Stock(schedule, rules)), context)
        else:
            plan = penalties.plan(plan_at_other_costs, context)
        if export_model:  # with the caller's own costs, and with no time to search
            plan.model = _plan(schedule, rules, None, context.ended(), export_model=True, explains=False).model
        plan.stats = context.stats()
    else:
        plan = _plan(schedule, rules, basis, context, export_model=export_model)
    plan.notes = [note for rule in rules for note in rule.notes]
    return plan


def _plan(
    schedule: Schedule,
    rules: RuleSet,
    basis: Basis | None,
    context: Context,
    export_model: bool = False,
    explains: bool = True,
) -> RotationPlan:
    record = Record(context)
    if rules.needs_stock:
        plan = plan_stock(schedule, rules, basis, export_model, context, record, explains)
    else:
        plan = _plan_hyperflow(schedule, rules, basis, export_model, context, record)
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
