"""The primal network simplex method on strongly feasible trees, as in Ahuja, Magnanti and Orlin (1993).

A pivot finds an entering arc, finds the apex and the leaving arc on its cycle, augments the flow around that,
updates the tree, and updates the potentials. Pricing takes O(m) at worst, and the rest O(n). No basis repeats, but
the number of pivots can be exponential; see Kanold (2018).
"""

from spanflow_solver.core.counters import WORK, Outcome, count_pivot, has_work, out_of_pivots
from spanflow_solver.core.scaling import FLOW_LIMIT
from spanflow_solver.engines.network.primal.pricing import Pricing, find_entering_arc
from spanflow_solver.engines.network.tree.pivot_steps import (
    STEP_WORK,
    augment,
    find_cycle,
    orient_leaving_arc,
    update_potentials,
    update_tree,
)
from spanflow_solver.engines.network.tree.renumbering import needs_renumbering
from spanflow_solver.engines.network.tree.structure import NO_ARC, NO_NODE, Arcs, Tree, flip, reduced_cost
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.solution import Array

PIVOT_WORK = 60  # what a pivot costs besides pricing, its cycle and its potentials


@kernel
def run_primal(arcs: Arcs, tree: Tree, pricing: Pricing, counters: Array) -> Outcome:
    """Pivot until no arc is eligible, which is DONE, or until the slice of work is spent.

    Takes a strongly feasible `tree` whose potentials fit the costs in `arcs`, changes both, and keeps that true.
    After STALE, call `renumber` and go on. After UNBOUNDED, `pricing.cursor` holds the arc that closes the cycle.
    After OVERFLOW the flows are of no use.
    """
    while has_work(counters):
        if needs_renumbering(arcs, tree):
            return Outcome.STALE
        entering = find_entering_arc(arcs, tree, pricing, counters)
        if entering == NO_ARC:
            return Outcome.DONE
        cycle = find_cycle(arcs, tree, entering)
        if cycle.room >= FLOW_LIMIT:
            pricing.cursor[0] = entering
            return Outcome.UNBOUNDED
        if out_of_pivots(counters):
            return Outcome.STOPPED
        if cycle.room > 0 and not augment(arcs, tree, entering, cycle.apex, cycle.room):
            return Outcome.OVERFLOW
        if cycle.leaving == NO_NODE:
            flip(arcs, entering)  # it goes from one bound to the other, and the tree stays
        else:
            reduced = reduced_cost(arcs, tree, entering)
            orient_leaving_arc(arcs, tree, cycle.leaving, cycle.on_tail_side)
            top = update_tree(arcs, tree, cycle)
            shift = reduced if cycle.on_tail_side else -reduced
            counters[WORK] += update_potentials(tree, tree.potential, top, shift)
        counters[WORK] += PIVOT_WORK + STEP_WORK * cycle.length
        count_pivot(counters, cycle.room == 0)
    return Outcome.PAUSED
