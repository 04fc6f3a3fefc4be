"""Branching on the size of each fleet, which dives get wrong: a fraction of a vehicle is spread over many arcs."""

import heapq
import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import safe_bound
from spanflow_solver.core.model import Answer, Model, Point
from spanflow_solver.core.program import build_program
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer.first_plan import FirstPlan
from spanflow_solver.integer.incumbent import Incumbent
from spanflow_solver.integer.ranking import Ranking, is_fractional
from spanflow_solver.rail.model.stock.model import StockModel, Terms
from spanflow_solver.rail.model.stock.tracing import as_duties, trace_walks
from spanflow_solver.rail.search.stock.best import BestPlan
from spanflow_solver.solution import Array, Proof, Status

MOST_SOLVES = 30


def _add_sizes(model: StockModel) -> None:
    """The last columns count the fleets' vehicles."""
    ids = "size|" + model.stock.fleet_ids
    counted = np.flatnonzero(model.arcs.vehicles)
    vehicles = Terms(model.arcs.fleet[counted], counted, model.arcs.vehicles[counted])
    model.add_rows(ids, 0, 0, vehicles, Terms(np.arange(len(ids)), model.add_variables(ids, 0, 2**31), -1))


def branch_on_sizes(relaxation: StockModel, best: BestPlan, context: Context) -> None:
    """Best first, until all sizes are whole; then dive with those. Plans and bounds go to `best`."""
    stock = relaxation.stock
    sized = StockModel(stock, relaxation.network, relaxation.scope, _add_sizes)
    solver = LinearSolver(sized.model)
    sizes = np.arange(sized.model.columns - stock.fleets, sized.model.columns)
    waiting = [(best.bound, 0, sized.model.lower, sized.model.capacity)]
    settled = math.inf  # the bound of the branch with whole sizes
    for number in range(1, MOST_SOLVES + 1):
        if not waiting or best.is_over or settled < math.inf or waiting[0][0] >= best.objective:
            return
        bound, _, lower, capacity = heapq.heappop(waiting)
        solver.set_bounds(lower, capacity)
        answer = solver.attempt(context)
        if answer.status is Status.OPTIMAL:
            bound = max(bound, safe_bound(solver.model, answer.potential, answer.price, answer.flow))
            fractional = sizes[is_fractional(answer.flow[sizes])]
            if len(fractional):
                column = fractional[0]
                size = math.floor(answer.flow[column])
                heapq.heappush(waiting, (bound, 2 * number, _with(lower, column, size + 1), capacity))
                heapq.heappush(waiting, (bound, 2 * number + 1, lower, _with(capacity, column, size)))
            elif waiting and bound > waiting[0][0]:
                heapq.heappush(waiting, (bound, 2 * number, lower, capacity))
            else:
                settled = bound
                whole = np.rint(answer.flow[sizes])
                fixed = solver.model._replace(lower=_with(lower, sizes, whole), capacity=_with(capacity, sizes, whole))
                if (flow := _dive(fixed, answer, context)) is not None:
                    best.offer(as_duties(stock, sized.network, trace_walks(stock, sized.network, flow)))
        elif answer.status is not Status.INFEASIBLE:
            return
        if (least := min(settled, waiting[0][0] if waiting else math.inf)) < math.inf:
            best.raise_bound(sized.rounded_up(least), Proof.BRANCH_AND_BOUND)


def _with(bounds: Array, columns: Array, values: Array | int) -> Array:
    changed = bounds.copy()
    changed[columns] = values
    return changed


def _dive(model: Model, optimum: Answer, context: Context) -> Array | None:
    quiet = context.unreported()
    found = Incumbent(model, quiet)
    reduced = np.zeros(model.columns)
    found.dual_bound(model, optimum, reduced)
    ranking = Ranking(model, Point(optimum.flow, optimum.potential, optimum.price), reduced, quiet)
    FirstPlan(ranking, build_program(model)[0], found, quiet).find(optimum.partition.cold_work)
    return found.flow
