"""The ways to an optimal tree: cold, from a basis that an edit has disturbed, or from one that was not finished."""

import contextlib
import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import Partition
from spanflow_solver.core.reports import StartReport
from spanflow_solver.engines.network.cost_scaling.crossover import cross_over
from spanflow_solver.engines.network.cost_scaling.push_relabel import nearly_cheapest_flow
from spanflow_solver.engines.network.dual.pivots import (
    close_artificial_arcs,
    count_violations,
    open_artificial_arcs,
    run_dual,
    start_dual,
)
from spanflow_solver.engines.network.numbers.costs import Costs
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Graph
from spanflow_solver.engines.network.simplex import PASS_WORK, Simplex
from spanflow_solver.engines.network.starts.crash import artificial_start, shortest_path_start
from spanflow_solver.engines.network.starts.sifting import is_dense, sift
from spanflow_solver.engines.network.tree.joining import join_pieces
from spanflow_solver.engines.network.tree.readout import count_eligible
from spanflow_solver.problem import PivotRule, Start

# A warm start may cost this share of a cold solve. Giving up then costs about one and a half in all.
WARM_SHARE = 0.38
DUAL_SHARE = 0.11  # after which dual pivots are judged; it is allowed on top if primal ones take over
DEAR_PIVOT = 30  # times √arcs: the work of the ten or so primal pivots that would do instead
LEAST_ALLOWANCE = 500_000  # of work: a share of a small solve would end a warm start before it could pay
SMALL_WORK = 2_000_000  # a few milliseconds, which no change of method can save much of
TYPICAL_WORK = 200  # of a cold solve, for each arc
# A tree with no bearing on the costs leaves about half of the arcs eligible.
HOPELESS_SHARE = 0.25
DUAL_SETUP_WORK = 2 * PASS_WORK  # for each arc, which is indexed at both of its ends
# A pivot's cost grows with the tree, and a push's does not. So from this many nodes on, cost scaling goes first.
MANY_NODES = 6000
SPARSE_DEGREE = 24  # arcs a node. Cost scaling passes over all arcs many times, so denser networks are sifted
# With more negative arcs a node than this, and few supplies, most of the flow runs in cycles and fills its arcs.
NEGATIVE_DEGREE = 8
SLOW_WORK = 500  # for each arc: more than most networks need, and a tenth of what a torus does


def optimise_from(
    graph: Graph, costs: Costs, start: Partition | None, context: Context, report: StartReport
) -> tuple[Simplex, Outcome]:
    """Reach a verdict, from `start` if there is one and it pays. The simplex of a dense network may be partial."""
    if start is not None:
        try:
            simplex, outcome = warm_start(graph, costs, start, context, report)
            if outcome is not Outcome.PAUSED:
                return simplex, outcome
            del simplex
            report.note_discard("starting from it would have cost more than a cold solve")
        except FlowOverflowError:
            report.note_discard("its flows are too large to count")
    return cold_start(graph, costs, context)


def has_free_choice(context: Context) -> bool:
    """A caller who names a textbook rule wants to see that rule at work on the whole network."""
    return PivotRule(context.options.pivot_rule) is PivotRule.BLOCK_SEARCH


def warm_start(
    graph: Graph, costs: Costs, start: Partition, context: Context, report: StartReport
) -> tuple[Simplex, Outcome]:
    """Solve from a basis. PAUSED means that going on would cost more than a cold solve.

    An unfinished basis is resumed. A finished one gets dual and then primal pivots, on a working set of the arcs if
    the network is dense.
    """
    if start.primal_only or not start.is_finished:
        return _resume(graph, costs, start, context, report)

    def solve(part: Graph, part_costs: Costs, part_start: Partition | None) -> tuple[Simplex, Outcome]:
        return _dual_then_primal(part, part_costs, part_start or start, context, report, len(graph.tail))

    if has_free_choice(context) and is_dense(graph, start):
        return sift(graph, costs, start, context, solve)
    return solve(graph, costs, start)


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
    scales_first = may_scale and _suits_scaling(graph, costs)
    if scales_first:
        result = by_cost_scaling(graph, costs, context)
        if result:
            return result
    simplex = Simplex(graph, shortest_path_start(graph, costs.units, context), context)
    if may_scale and not scales_first:
        allowance = max(SLOW_WORK * arcs, SMALL_WORK)
        outcome = simplex.optimise(costs, until=context.work + allowance)
        if outcome is not Outcome.PAUSED:
            return simplex, outcome
        result = by_cost_scaling(graph, costs, context)
        if result:
            return result
    return simplex, simplex.optimise(costs)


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
    del residual  # or it would be in memory together with the tree
    if start:
        with contextlib.suppress(FlowOverflowError):
            simplex = Simplex(graph, start, context)
            return simplex, simplex.optimise(costs)
    return None


def _resume(
    graph: Graph, costs: Costs, start: Partition, context: Context, report: StartReport
) -> tuple[Simplex, Outcome]:
    """Go on with primal pivots, which cannot cycle however often they are stopped."""
    simplex = Simplex(graph, start, context)
    _note_repairs(report, simplex, len(simplex.new_roots))
    method = Start.BIG_M if start.primal_only else start.resume
    return simplex, simplex.optimise(costs, method)


def _dual_then_primal(
    graph: Graph, costs: Costs, start: Partition, context: Context, report: StartReport, all_arcs: int
) -> tuple[Simplex, Outcome]:
    """Dual pivots to a valid flow, then primal ones to the optimum. PAUSED means that the allowance ran out.

    The graph may be a part of one that has `all_arcs`. Repairs of the basis are noted in `report`.
    """
    simplex = Simplex(graph, start, context, make_feasible=False)
    tree = simplex.tree
    arcs = simplex.arcs
    loose = simplex.new_roots
    close_artificial_arcs(tree)
    simplex.set_costs(costs, penalised=False)
    if len(start.roots):
        if len(loose):
            join_pieces(arcs, tree, loose)
        unrooted = len(loose)
    else:
        # A basis that names no root needs one, and that is no repair.
        unrooted = join_pieces(arcs, tree, loose) if len(loose) > 1 else 0
    _note_repairs(report, simplex, unrooted)

    # A basis that was written by hand does not say what a cold solve costs.
    cold_work = start.cold_work or TYPICAL_WORK * all_arcs
    until = context.work + max(WARM_SHARE * cold_work, LEAST_ALLOWANCE)
    eligible = count_eligible(arcs, tree)
    beyond, blocking = count_violations(tree)
    if start.cold_work > SMALL_WORK and eligible > HOPELESS_SHARE * all_arcs:
        return simplex, Outcome.PAUSED
    is_optimal = not (eligible or beyond or costs.wide)
    outcome = Outcome.DONE
    if blocking and not is_optimal:
        trial = max(DUAL_SHARE * cold_work, LEAST_ALLOWANCE)
        outcome = _dual_pivots(simplex, costs, trial, until)
        if outcome is Outcome.PAUSED and context.work < until:
            until += trial
    if outcome is Outcome.DONE:
        open_artificial_arcs(tree)
    else:
        # Primal pivots are cheaper where cuts are large, find an infeasible network's tightest, and can be resumed.
        simplex = Simplex(graph, simplex.partition(), context)
    if is_optimal or outcome is Outcome.STOPPED:
        return simplex, outcome
    return simplex, simplex.optimise(costs, until=until if start.cold_work else math.inf)


def _dual_pivots(simplex: Simplex, costs: Costs, trial: float, until: float) -> Outcome:
    """Run dual pivots, `trial` work at a time and up to `until`. PAUSED if that is reached, or they prove dear.

    They are few, but across a large cut each costs a pass over many nodes. Leaves the simplex with perturbed costs.
    """
    context = simplex.context
    arcs = len(simplex.graph.tail)
    context.charge(DUAL_SETUP_WORK * arcs)
    candidates, index = start_dual(simplex.arcs, simplex.tree, costs.headroom)
    while True:
        pivots = context.pivots
        outcome = simplex.run(run_dual, candidates, index, until=min(context.work + trial, until))
        is_dear = trial > DEAR_PIVOT * math.sqrt(arcs) * (context.pivots - pivots)
        if outcome is not Outcome.PAUSED or is_dear or context.work >= until:
            return outcome


def _note_repairs(report: StartReport, simplex: Simplex, unrooted: int) -> None:
    """Report what building the tree had to repair, and how many pieces had lost their root."""
    repairs = list(simplex.repairs)
    if unrooted:
        repairs.append(f"pieces that were cut off were joined or rooted: {unrooted}")
    if repairs:
        report.note_repair("; ".join(repairs))
