"""The two-cycle pivot of Holzhauser, Krumke and Thielen (2017, Section 3), its pricing, and the loop of pivots.

δ units go around the entering arc's cycle C(e), and the flow θ around C(ē) changes so that the total fee does not.
Pricing takes O(m) at worst, and the rest of a pivot O(n).
"""

from spanflow_solver.core.counters import WORK, Outcome, count_pivot, has_work, out_of_pivots
from spanflow_solver.engines.budget.fee_potentials import (
    EXTRA,
    FEE_WEIGHT,
    PRICE_GIVEN,
    UNSPENT_HIGH,
    FeePotentials,
    combined_reduced_cost,
    reduced_fee,
    set_weights,
    spend,
)
from spanflow_solver.engines.budget.ratio_test import BlockingArc, ratio_test, slack_block
from spanflow_solver.engines.network.primal.pricing import Pricing
from spanflow_solver.engines.network.primal.rules import BLOCK_SEARCH, textbook_rules
from spanflow_solver.engines.network.tree.pivot_steps import (
    Cycle,
    augment,
    orient_leaving_arc,
    update_potentials,
    update_tree,
)
from spanflow_solver.engines.network.tree.renumbering import needs_renumbering
from spanflow_solver.engines.network.tree.structure import NO_ARC, NO_NODE, Arcs, Tree, flip, reduced_cost
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.solution import Array

PRICE_WORK = 4  # for pricing one arc, which takes two reduced costs and a 128-bit sum


@step
def _two_cycle_pivot(
    arcs: Arcs, tree: Tree, fees: FeePotentials, entering: int, block: BlockingArc, counters: Array
) -> bool:
    """Carry out the pivot that `block` ends, as an ordinary one on the blocked cycle. False if a number overflows.

    The other cycle's arc is ē afterwards. Changes the flow, the tree, π, μ and the unspent budget, so that tree arcs
    keep a reduced cost and a reduced fee of 0. The caller sets the weights.
    """
    if block.arc != entering:
        fees.numbers[EXTRA] = entering
    if block.arc == NO_ARC:
        return True
    cost = reduced_cost(arcs, tree, block.arc)
    fee = reduced_fee(arcs, fees, block.arc)
    fits = augment(arcs, tree, block.arc, block.apex, block.amount)
    fits &= spend(fees, fee, block.amount)
    if block.leaving != NO_NODE:
        orient_leaving_arc(arcs, tree, block.leaving, tree.up[block.leaving] > 0)
        top = update_tree(arcs, tree, Cycle(block.arc, block.apex, block.amount, block.leaving, block.on_tail_side, 0))
        sign = 1 if block.on_tail_side else -1
        for potential, change in ((tree.potential, cost), (fees.potential, fee)):
            counters[WORK] += update_potentials(tree, potential, top, sign * change)
    elif block.amount != 0 or block.arc == entering:
        flip(arcs, block.arc)
    return fits


@step
def _violation(arcs: Arcs, tree: Tree, fees: FeePotentials, arc: int, _tally: Array) -> float:
    """Minus the combined reduced cost: positive if the arc is eligible."""
    return -combined_reduced_cost(arcs, tree, fees, arc)


@step
def _step_length(arcs: Arcs, tree: Tree, fees: FeePotentials, arc: int, counters: Array) -> float:
    """Roughly the step δ that a pivot on an arc would take."""
    return max(ratio_test(arcs, tree, fees, arc, counters)[1], 0.0)


_by_textbook_rule = textbook_rules(_violation, _step_length)


@step
def _choose_entering(arcs: Arcs, tree: Tree, fees: FeePotentials, pricing: Pricing, counters: Array) -> int:
    """The entering arc, or NO_ARC if none is eligible. Moves `pricing.cursor`.

    Block search takes the most negative combined reduced cost in the first block that has a negative one.
    """
    if pricing.rule != BLOCK_SEARCH:
        return _by_textbook_rule(arcs, tree, fees, pricing.rule, pricing.cursor, counters)
    count = len(arcs.cost)
    start = pricing.cursor[0]
    seen = 0
    best = NO_ARC
    most = 0.0
    while best == NO_ARC and seen < count:
        end = min(start + pricing.block, count)
        for arc in range(start, end):
            violation = -combined_reduced_cost(arcs, tree, fees, arc)
            if violation > most:
                best = arc
                most = violation
        seen = seen + end - start
        start = end if end < count else 0
    pricing.cursor[0] = start
    counters[WORK] += PRICE_WORK * seen
    return best


@kernel
def run_two_cycle_pivots(arcs: Arcs, tree: Tree, fees: FeePotentials, pricing: Pricing, counters: Array) -> Outcome:
    """Pivot until optimal or the slice is spent. Changes `arcs`, `tree` and `fees`.

    Keeps `tree` strongly feasible. An overspent budget is met first, by pivots that lower the fee; INFEASIBLE means
    that none is left. The slack enters when the budget's price is negative. After UNBOUNDED, `pricing.cursor[0]` is
    the entering arc. While PRICE_GIVEN, the caller's weights stand in for those of a slack or overspent budget.
    """
    numbers = fees.numbers
    while has_work(counters):
        if needs_renumbering(arcs, tree):
            return Outcome.STALE
        slack_enters = numbers[FEE_WEIGHT] < 0
        entering = NO_ARC
        if not slack_enters:
            entering = _choose_entering(arcs, tree, fees, pricing, counters)
        block = slack_block(False)
        delta = 0.0
        if entering != NO_ARC or slack_enters:
            block, delta = ratio_test(arcs, tree, fees, entering, counters)
        if block.is_finite:
            if out_of_pivots(counters):
                return Outcome.STOPPED
            if not _two_cycle_pivot(arcs, tree, fees, entering, block, counters):
                return Outcome.OVERFLOW
            count_pivot(counters, delta == 0)
        elif numbers[PRICE_GIVEN]:
            numbers[PRICE_GIVEN] = False
        elif entering != NO_ARC or slack_enters:
            pricing.cursor[0] = entering
            return Outcome.UNBOUNDED
        elif numbers[EXTRA] == NO_ARC and numbers[UNSPENT_HIGH] < 0:
            return Outcome.INFEASIBLE
        else:
            return Outcome.DONE
        set_weights(arcs, tree, fees)
    return Outcome.PAUSED
