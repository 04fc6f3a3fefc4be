"""The call for rotations where it matters which unit goes where."""

import math

import numpy as np

from spanflow_solver.api.results import Record
from spanflow_solver.core.context import Context
from spanflow_solver.problem import Basis
from spanflow_solver.rail.model.rule import RuleSet
from spanflow_solver.rail.model.stock.activities import Stock
from spanflow_solver.rail.model.stock.export import export_relaxation
from spanflow_solver.rail.model.stock.models import Models
from spanflow_solver.rail.report.costs import bound_covers
from spanflow_solver.rail.report.infeasibility import broken_rule
from spanflow_solver.rail.report.stock_plans import StockReport
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.search.stock.best import BestPlan
from spanflow_solver.rail.search.stock.estimates import Hints
from spanflow_solver.rail.search.stock.stages import StockSearch, least_fleet
from spanflow_solver.rail.timetable import RotationPlan
from spanflow_solver.solution import Infeasibility, Proof, Status

SECONDS_PER_RUN = 4e-5  # that the last plan takes to read out and check
MOST_RESERVE = 0.2  # of the time limit, for that


def plan_stock(
    schedule: Schedule,
    rules: RuleSet,
    basis: Basis | None,
    export_model: bool,
    context: Context,
    record: Record,
    explains: bool,
) -> RotationPlan:
    """Unless it `explains`, an impossible timetable gets no nearest attempt."""
    stock = Stock(schedule, rules)
    hints = Hints(stock, basis.estimate if basis else None)
    if basis and (basis.estimate or np.size(basis.tree)):
        found = int(np.count_nonzero(hints.formations))
        record.note_hints(found, hints.listed - found)
    models = Models(stock)
    best = BestPlan(StockReport(stock), context)
    reserve = SECONDS_PER_RUN * stock.runs / (context.options.time_limit or math.inf)
    searching = context.reserving(min(reserve, MOST_RESERVE))
    search = StockSearch(models, hints, best, searching)
    fewest = 0
    message = next((message for rule in rules if (message := rule.impossibility(stock))), None)
    if not message:
        fewest = least_fleet(models, searching)
        best.raise_bound(fewest * float(stock.vehicle_cost.min()))
        message = broken_rule(rules, fewest)
    if not message:
        search.run()
        record.note_limit(searching.limit)

    plan = best.plan or RotationPlan()
    own_limits = [limit for rule in rules if (limit := rule.own_limit(max(fewest, plan.vehicles)))]
    if best.plan:
        plan.status = Status.OPTIMAL if best.is_good_enough else Status.FEASIBLE
        plan.bound = plan.objective if best.is_proven else best.bound
        plan.bound_covers = bound_covers([limit.restriction for limit in own_limits])
        plan.proof = best.proof
    elif message or best.bound == math.inf:
        if own_limits and explains and not broken_rule(rules, fewest):
            raise own_limits[0].error
        plan.status = Status.INFEASIBLE
        breach = search.nearest_breach() if explains and not message else None
        plan.infeasibility = Infeasibility(message or _sentence("No plan keeps all the rules", breach))
        plan.proof = Proof.CERTIFICATE if message else best.proof
    else:
        plan.status = Status.STOPPED
        if breach := search.attempted_breach():
            plan.infeasibility = Infeasibility(_sentence("No valid plan was found", breach))
    plan.vehicle_bound = fewest
    plan.basis = Basis(estimate=hints.estimate(best.duties))
    plan.model = export_relaxation(models) if export_model else None
    return plan


def _sentence(verdict: str, breach: str | None) -> str:
    return f"{verdict}. In the nearest attempt, {breach}." if breach else f"{verdict}."
