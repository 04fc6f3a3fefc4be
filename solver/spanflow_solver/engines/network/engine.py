"""Min-cost flow, from a model to an answer."""

from collections.abc import Callable
from fractions import Fraction
from typing import TypeVar

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import UPPER, Answer, Model, Partition, StartReport
from spanflow_solver.core.scaling import exact_dot
from spanflow_solver.engines.network.numbers.costs import Costs, count_costs
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Graph, Units, candidate_units
from spanflow_solver.engines.network.proofs.cuts import shortfall, tightest_cut
from spanflow_solver.engines.network.proofs.optimality import check_tree
from spanflow_solver.engines.network.rounding import absorb_rounding, caller_flow
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.engines.network.starts.choice import optimise_from
from spanflow_solver.engines.network.starts.crash import artificial_start
from spanflow_solver.errors import InternalError, OutOfRangeError
from spanflow_solver.solution import Array, Status

Result = TypeVar("Result")


def solve_network(model: Model, start: Partition | None, context: Context, shipped: Fraction | None = None) -> Answer:
    """Solve a model that has no hyperarcs, leaving aside any budgets. `shipped` is as for `candidate_units`."""
    costs = count_costs(model.cost, model.nodes, model.capacity)
    report = StartReport()

    def solve(units: Units) -> Answer:
        simplex, outcome = solve_in_units(units, costs, start, context, report)
        return answer(model, units, costs, simplex, outcome)

    result = in_fitting_units(model, shipped, solve)
    result.start = report
    return result


def in_fitting_units(model: Model, shipped: Fraction | None, solve: Callable[[Units], Result]) -> Result:
    """Call `solve` with ever coarser units, until it raises no FlowOverflowError."""
    for units in candidate_units(model, shipped):
        try:
            return solve(units)
        except FlowOverflowError:
            continue
    raise OutOfRangeError("network.capacity allows flows too large to count", "network.capacity")


def solve_in_units(
    units: Units, costs: Costs, start: Partition | None, context: Context, report: StartReport, to_optimum: bool = True
) -> tuple[Simplex, Outcome]:
    """Optimise, and do so again if only rounding stood in the way of a valid flow.

    In that case the supplies in `units` are moved within their tolerance. Raises FlowOverflowError if the units are
    too fine. Without `to_optimum`, a start whose flow is valid is left as it is. To pivot on, first call
    `take_all_arcs`.
    """
    graph = units.graph
    if start and not units.scale.exact and not units.can_count(start.state == UPPER):
        raise FlowOverflowError
    if start and not to_optimum:
        simplex = Simplex(graph, start, context)
        if simplex.is_feasible:
            return simplex, Outcome.DONE
    if _imbalance(graph) == 0:
        simplex, outcome = optimise_from(graph, costs, start, context, report)
    else:
        simplex = Simplex(graph, start or artificial_start(graph), context)
        outcome = Outcome.INFEASIBLE
    tolerance = units.tolerance
    if outcome is Outcome.INFEASIBLE and tolerance is not None:
        _, missing = _infeasibility(simplex)
        if missing <= tolerance.sum():
            stuck = simplex.partition(finished=False)
            outcome = absorb_rounding(units, stuck, context)
            if outcome is Outcome.DONE:
                simplex = Simplex(graph, stuck, context)
                outcome = simplex.optimise(costs)
    if outcome is Outcome.UNBOUNDED and simplex.ray[units.loosened].any():
        raise FlowOverflowError
    return simplex, outcome


def answer(model: Model, units: Units, costs: Costs, simplex: Simplex, outcome: Outcome) -> Answer:
    """Read the answer off a simplex that has ended, with its proof: potentials, a cut or a cycle.

    Raises InternalError if the exact check of an optimum or of a cut fails.
    """
    no_prices = np.zeros(model.budgets)
    partition = simplex.partition(finished=outcome is Outcome.DONE)
    if outcome is Outcome.INFEASIBLE:
        multipliers, missing = _infeasibility(simplex)
        if missing <= 0:
            raise InternalError("the cut that should prove the network infeasible has room to spare")
        exact = units.scale.fraction(missing) if units.exact else None
        return Answer(Status.INFEASIBLE, partition, potential=multipliers, price=no_prices, exact=exact)
    if not simplex.is_feasible:
        return Answer(Status.STOPPED, partition)
    flow = simplex.flow()
    if outcome is Outcome.UNBOUNDED:
        result = Answer(Status.UNBOUNDED, partition, price=no_prices, ray=simplex.ray)
    elif outcome is Outcome.DONE:
        check_tree(simplex, costs, flow)
        result = Answer(Status.OPTIMAL, partition, price=no_prices, potential=simplex.potential(costs, model.anchor))
    else:
        simplex.set_costs(costs)  # it may have stopped with other costs loaded
        result = Answer(Status.FEASIBLE, partition, price=no_prices, potential=simplex.potential(costs, model.anchor))
    if units.exact and costs.scale and costs.whole is not None:
        objective_units = exact_dot(costs.whole, units.true_flow(flow))
        result.exact = costs.scale.fraction(units.scale.fraction(objective_units))
    result.flow = caller_flow(model, units, simplex, flow)
    return result


def _imbalance(graph: Graph) -> int:
    """The sum of all supplies, without overflow."""
    return exact_dot(np.ones_like(graph.supply), graph.supply)


def _infeasibility(simplex: Simplex) -> tuple[Array, int]:
    """Multipliers that prove the network infeasible, and by how many units it is."""
    graph = simplex.graph
    total = _imbalance(graph)
    if total:
        return np.full(len(graph.supply), float(np.sign(total))), abs(total)
    side = tightest_cut(simplex)
    return side.astype(float), shortfall(graph, side)
