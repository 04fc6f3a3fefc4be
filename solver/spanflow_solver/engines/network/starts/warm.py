"""Warm starts: from a basis that an edit has disturbed, or from one that was not finished.

Edits of supplies and bounds break primal feasibility, which dual pivots restore. Edits of costs break dual
feasibility, which primal pivots restore. Both get an allowance of work, as a share of what the cold solve took.
"""

import math

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import Partition, StartReport
from spanflow_solver.engines.network.dual.pivots import (
    close_artificial_arcs,
    count_violations,
    open_artificial_arcs,
    run_dual,
    start_dual,
)
from spanflow_solver.engines.network.numbers.costs import Costs
from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.engines.network.simplex import PASS_WORK, Simplex
from spanflow_solver.engines.network.starts.cold import SMALL_WORK, has_free_choice
from spanflow_solver.engines.network.starts.sifting import is_dense, sift
from spanflow_solver.engines.network.tree.joining import join_pieces
from spanflow_solver.engines.network.tree.readout import count_eligible
from spanflow_solver.problem import Start

# A warm start that shows no sign of being slow may cost this share of a cold solve. Nearly all end within it.
WARM_SHARE = 0.7
DUAL_SHARE = 0.11  # after which dual pivots are judged; it is allowed on top if primal ones take over
DEAR_PIVOT = 30  # times √arcs: the work of the ten or so primal pivots that would do instead
LEAST_ALLOWANCE = 500_000  # of work: a share of a small solve would end a warm start before it could pay
TYPICAL_WORK = 200  # of a cold solve, for each arc
# A tree with no bearing on the costs leaves about half of the arcs eligible.
HOPELESS_SHARE = 0.25
# One changed cost can make many arcs eligible, so they are counted again after this share of a cold solve.
PRIMAL_SHARE = 0.03
ELIGIBLE_WORK = 8  # times √arcs: what the pivots cost for each arc that is eligible then
DUAL_SETUP_WORK = 2 * PASS_WORK  # for each arc, which is indexed at both of its ends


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
    return simplex, _primal_pivots(simplex, costs, start.cold_work, until)


def _primal_pivots(simplex: Simplex, costs: Costs, cold_work: float, until: float) -> Outcome:
    """Run primal pivots up to `until`. PAUSED if that is reached, or if a first few leave too many arcs eligible."""
    if not cold_work:
        return simplex.optimise(costs)
    if cold_work > SMALL_WORK and simplex.is_feasible and costs.wide is None:
        arcs = len(simplex.graph.tail)
        trial = 2 * PASS_WORK * arcs + PRIMAL_SHARE * cold_work
        outcome = simplex.optimise(costs, until=simplex.context.work + trial)
        if outcome is not Outcome.PAUSED:
            return outcome
        if ELIGIBLE_WORK * math.sqrt(arcs) * count_eligible(simplex.arcs, simplex.tree) > cold_work:
            return outcome
    return simplex.optimise(costs, until=until)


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
