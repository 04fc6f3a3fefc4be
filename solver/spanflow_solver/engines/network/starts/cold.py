"""Cold starts, chosen by the network's shape. Each ends with primal pivots.

Large sparse networks, and those with many negative arcs, start from cost scaling. Other dense ones are sifted.
The rest, and long paths around a hub, start with pivots, and change to cost scaling if these prove slow.
"""

import contextlib

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.engines.network.cost_scaling.crossover import cross_over
from spanflow_solver.engines.network.cost_scaling.push_relabel import nearly_cheapest_flow
from spanflow_solver.engines.network.numbers.costs import Costs
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Graph
from spanflow_solver.engines.network.primal.pricing import VECTOR
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.engines.network.starts.busy_part import solve_busy_part
from spanflow_solver.engines.network.starts.crash import artificial_start, shortest_path_start
from spanflow_solver.engines.network.starts.sifting import is_dense, sift
from spanflow_solver.problem import PivotRule, Start

SMALL_WORK = 2_000_000  # a few milliseconds, which no change of method can save much of
# A pivot's cost grows with the tree, and a push's does not. So from this many nodes on, cost scaling goes first.
MANY_NODES = 6000
SPARSE_DEGREE = 24  # arcs a node. Cost scaling passes over all arcs many times, so denser networks are sifted
# With more negative arcs a node than this, and few supplies, most of the flow runs in cycles and fills its arcs.
NEGATIVE_DEGREE = 8
SLOW_WORK = 500  # for each arc: more than most networks need, and a tenth of what a torus does
PATH_WORK = 200  # the same for a path around a hub: most of what cost scaling would take
PATH_DEGREE = 6  # an arc each way, to two neighbours and to the hub


def has_free_choice(context: Context) -> bool:
    """A caller who names a textbook rule wants to see that rule at work on the whole network."""
    return PivotRule(context.options.pivot_rule) is PivotRule.BLOCK_SEARCH


def cold_start(graph: Graph, costs: Costs, context: Context) -> tuple[Simplex, Outcome]:
    """Solve without a basis: from artificial arcs if the options name a start, and else as suits the network.

    Notes the work in `simplex.cold_work`, by which later warm starts are judged.
    """
    method = Start(context.options.start)
    work_before = context.work
    if method is not Start.AUTO:
        simplex = Simplex(graph, artificial_start(graph), context)
        outcome = simplex.optimise(costs, method)
    elif has_free_choice(context) and is_dense(graph) and not _suits_scaling(graph, costs):
        simplex, outcome = sift(graph, costs, None, context, lambda part, prices, _: _by_shape(part, prices, context))
    else:
        simplex, outcome = _by_shape(graph, costs, context)
    simplex.cold_work = context.work - work_before if outcome is Outcome.DONE else 0
    return simplex, outcome


def _by_shape(graph: Graph, costs: Costs, context: Context) -> tuple[Simplex, Outcome]:
    """Cost scaling first where the shape speaks for it. Elsewhere, only once pivots have proved slow."""
    arcs = len(graph.tail)
    may_scale = has_free_choice(context) and arcs > 0
    is_path = may_scale and _is_path_with_hub(graph)
    scales_first = may_scale and not is_path and _suits_scaling(graph, costs)
    if scales_first:
        result = by_cost_scaling(graph, costs, context)
        if result:
            return result
    simplex = Simplex(graph, shortest_path_start(graph, costs.units, context), context)
    if is_path:
        simplex.pricing = simplex.pricing._replace(block=VECTOR)
    if may_scale and not scales_first:
        allowance = max((PATH_WORK if is_path else SLOW_WORK) * arcs, SMALL_WORK)
        outcome = simplex.optimise(costs, until=context.work + allowance)
        if outcome is not Outcome.PAUSED:
            return simplex, outcome
        result = by_cost_scaling(graph, costs, context)
        if result:
            return result
    return simplex, simplex.optimise(costs)


def _is_path_with_hub(graph: Graph) -> bool:
    """Whether one node meets most others, which have supplies or demands, and little more than a path joins these.

    So it is in lot sizing. Subtrees stay small, and a pivot then costs less than a search for a better one.
    """
    nodes = len(graph.supply)
    arcs = len(graph.tail)
    if nodes < MANY_NODES or arcs > 4 * nodes or 2 * np.count_nonzero(graph.supply) < nodes:
        return False
    second, highest = np.partition(np.bincount(np.r_[graph.tail, graph.head], minlength=2), -2)[-2:]
    return bool(2 * highest > nodes and second <= PATH_DEGREE)


def _suits_scaling(graph: Graph, costs: Costs) -> bool:
    """Large and sparse; or full of negative cycles, whose arcs the simplex would fill with a pivot each."""
    nodes = len(graph.supply)
    arcs = len(graph.tail)
    if nodes >= MANY_NODES and arcs <= SPARSE_DEGREE * nodes:
        return True
    has_few_supplies = 2 * np.count_nonzero(graph.supply) < nodes
    return bool(has_few_supplies and np.count_nonzero(costs.units < 0) > NEGATIVE_DEGREE * nodes)


def by_cost_scaling(graph: Graph, costs: Costs, context: Context) -> tuple[Simplex, Outcome] | None:
    """Pivots from a nearly cheapest flow, if cost scaling finds one."""
    residual = nearly_cheapest_flow(graph, costs.units, context)
    if residual is None:
        return None
    start = cross_over(residual, context)
    if start:
        with contextlib.suppress(FlowOverflowError):
            start = solve_busy_part(graph, costs, residual, start, context)
            del residual  # or it would be in memory together with the tree
            simplex = Simplex(graph, start, context)
            return simplex, simplex.optimise(costs)
    return None
