"""The primal network simplex method."""

from spanflow_solver.core.counters import WORK, Outcome, count_pivot, has_work, out_of_pivots
from spanflow_solver.core.scaling import FLOW_LIMIT
from spanflow_solver.engines.network.primal.pricing import Pricing, price
from spanflow_solver.engines.network.tree.structure import (
    NO_ARC,
    NO_NODE,
    STEP_WORK,
    Arcs,
    Tree,
    exchange,
    find_cycle,
    flip,
    is_worn,
    push,
    reduced_cost,
    release,
    shift_subtree,
)
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.solution import Array

PIVOT_WORK = 60


@kernel
def run_primal(arcs: Arcs, tree: Tree, pricing: Pricing, counters: Array) -> Outcome:
    """Pivot until optimal or the slice is spent. Keeps `tree` strongly feasible."""
    while has_work(counters):
        if is_worn(arcs, tree):
            return Outcome.STALE
        entering = price(arcs, tree, pricing, counters)
        if entering == NO_ARC:
            return Outcome.DONE
        cycle = find_cycle(arcs, tree, entering)
        if cycle.room >= FLOW_LIMIT:
            pricing.cursor[0] = entering
            return Outcome.UNBOUNDED
        if out_of_pivots(counters):
            return Outcome.STOPPED
        if cycle.room > 0 and not push(arcs, tree, entering, cycle.apex, cycle.room):
            return Outcome.OVERFLOW
        if cycle.leaving == NO_NODE:
            flip(arcs, entering)
        else:
            gain = reduced_cost(arcs, tree, entering)
            release(arcs, tree, cycle.leaving, cycle.on_tail_side)
            top = exchange(arcs, tree, cycle)
            counters[WORK] += shift_subtree(tree, tree.potential, top, gain if cycle.on_tail_side else -gain)
        counters[WORK] += PIVOT_WORK + STEP_WORK * cycle.length
        count_pivot(counters, cycle.room == 0)
    return Outcome.PAUSED
