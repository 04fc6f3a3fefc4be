"""The two-cycle pivot: t units go around the entering arc's cycle, and θ changes so that the fee does not.

The two cycles make three segments: the entering cycle's own arcs, the extra cycle's own, and the path that they
share. Each has one arc that blocks first. Any two of those bounds meet at whole t and θ, and the side of the
budget on which that point lies says which is reached first.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.counters import WORK, Outcome, count_pivot, has_work, out_of_pivots
from spanflow_solver.core.scaling import FLOW_LIMIT, UNLIMITED
from spanflow_solver.engines.budget.fee_potentials import (
    EXTRA,
    FEE_WEIGHT,
    GUIDED,
    UNSPENT_HIGH,
    UNSPENT_LOW,
    Ledger,
    budget_side,
    reduced_fee,
    saving,
    set_weights,
    spend,
)
from spanflow_solver.engines.network.primal.pricing import Pricing
from spanflow_solver.engines.network.primal.rules import BLOCK_SEARCH, textbook_rules
from spanflow_solver.engines.network.tree.pivot_steps import (
    STEP_WORK,
    Cycle,
    augment,
    orient_leaving_arc,
    update_potentials,
    update_tree,
)
from spanflow_solver.engines.network.tree.renumbering import needs_renumbering
from spanflow_solver.engines.network.tree.structure import NO_ARC, NO_NODE, Arcs, Tree, capacity_of, flip, reduced_cost
from spanflow_solver.kernels.compiler import kernel, routine, step
from spanflow_solver.solution import Array

# A node's mark is ±1 for the entering cycle plus ±3 for the extra one, by whether each goes up or down there.
ENTERING_ONLY = 1
OPPOSED = 2
EXTRA_ONLY = 3
ALIGNED = 4
PRICE_WORK = 4


class Block(NamedTuple):
    """Where a pivot ends: `amount` units around the cycle of `arc`, in its stored direction, stop at `leaving`."""

    arc: int
    apex: int
    amount: int
    leaving: int  # the node below the leaving arc, or NO_NODE if `arc` itself leaves
    on_tail_side: bool
    is_finite: bool


@routine
def _mark(arcs: Arcs, tree: Tree, ledger: Ledger, arc: int, weight: int, counters: Array) -> int:
    """Add `weight` where an arc's cycle goes up, and take it off where it goes down. Returns any shared mark."""
    shared = 0
    if arc != NO_ARC:
        below_tail = arcs.tail[arc]
        below_head = arcs.head[arc]
        while below_tail != below_head:
            if tree.size[below_tail] < tree.size[below_head]:
                node = below_tail
                change = -weight
                below_tail = tree.parent[below_tail]
            else:
                node = below_head
                change = weight
                below_head = tree.parent[below_head]
            ledger.mark[node] += change
            shared = abs(ledger.mark[node]) if abs(ledger.mark[node]) in (OPPOSED, ALIGNED) else shared
            counters[WORK] += 2 * STEP_WORK
    return int(shared)


@routine
def _first_block(arcs: Arcs, tree: Tree, ledger: Ledger, arc: int, direction: int, segment: int) -> Block:
    """What stops flow in a direction around a cycle, within one segment. Of equals, the last from the apex on."""
    start, end = (arcs.tail[arc], arcs.head[arc]) if direction > 0 else (arcs.head[arc], arcs.tail[arc])
    down_room = up_room = UNLIMITED
    down_block = up_block = NO_NODE
    while start != end:
        if tree.size[start] < tree.size[end]:
            if abs(ledger.mark[start]) == segment and tree.down[start] < down_room:
                down_room = tree.down[start]
                down_block = start
            start = tree.parent[start]
        else:
            if abs(ledger.mark[end]) == segment and tree.up[end] <= up_room:
                up_room = tree.up[end]
                up_block = end
            end = tree.parent[end]
    own_room = UNLIMITED if segment in (OPPOSED, ALIGNED) else capacity_of(arcs, arc) if direction > 0 else 0
    if up_room <= own_room and up_room <= down_room:
        room = up_room
        leaving = up_block
        on_tail_side = direction < 0
    elif own_room <= down_room:
        room = own_room
        leaving = NO_NODE
        on_tail_side = False
    else:
        room = down_room
        leaving = down_block
        on_tail_side = direction > 0
    return Block(arc, int(np.int64(start)), direction * room, leaving, on_tail_side, room < FLOW_LIMIT)


@step
def _loop_block(is_finite: bool) -> Block:
    return Block(NO_ARC, 0, 0, NO_NODE, False, is_finite)


@step
def _sign(value: int) -> int:
    return 1 if value > 0 else -1 if value < 0 else 0


@routine
def ratio_test(arcs: Arcs, tree: Tree, ledger: Ledger, entering: int, counters: Array) -> tuple[Block, float]:
    """The first bound that the pivot reaches, and roughly how many units t it sends. NO_ARC is the slack."""
    extra = ledger.numbers[EXTRA]
    fee = reduced_fee(arcs, ledger, entering)
    extra_fee = reduced_fee(arcs, ledger, extra)
    _mark(arcs, tree, ledger, entering, ENTERING_ONLY, counters)
    shared = _mark(arcs, tree, ledger, extra, EXTRA_ONLY, counters)
    # As t rises, θ moves in the direction `turn`, and the shared path's flow t + align·θ in the direction `drift`.
    align = 1 if shared == ALIGNED else -1
    turn = -_sign(fee) * _sign(extra_fee)
    drift = _sign(extra_fee - align * fee) * _sign(extra_fee)
    own = _first_block(arcs, tree, ledger, entering, 1, ENTERING_ONLY) if entering != NO_ARC else _loop_block(False)
    if extra == NO_ARC or turn == 0:
        other = _loop_block(turn == (1 if ledger.numbers[UNSPENT_HIGH] < 0 else -1))
    else:
        other = _first_block(arcs, tree, ledger, extra, turn, EXTRA_ONLY)
    both = _first_block(arcs, tree, ledger, entering, drift, shared) if shared and drift else _loop_block(False)
    _mark(arcs, tree, ledger, entering, -ENTERING_ONLY, counters)
    _mark(arcs, tree, ledger, extra, -EXTRA_ONLY, counters)

    unspent = (
        (ledger.numbers[UNSPENT_HIGH] + (ledger.numbers[UNSPENT_LOW] < 0)) * 2.0**64 + ledger.numbers[UNSPENT_LOW] + 0.5
    )
    first = own
    units = float(own.amount)
    other_is_first = other.is_finite and (
        not own.is_finite or budget_side(ledger, fee, own.amount, extra_fee, other.amount) == _sign(fee)
    )
    if other_is_first:
        first = other
        units = (unspent - float(extra_fee) * other.amount) / fee
        side = -_sign(fee) * budget_side(ledger, fee, both.amount - align * other.amount, extra_fee, other.amount)
    else:
        theta = align * (both.amount - own.amount)
        side = -align * _sign(extra_fee) * budget_side(ledger, fee, own.amount, extra_fee, theta)
    if both.is_finite and (not first.is_finite or side == drift):
        first = both
        units = (unspent - align * float(extra_fee) * both.amount) / (fee - align * extra_fee)
    return first, units if first.is_finite else np.inf


@step
def _pivot(arcs: Arcs, tree: Tree, ledger: Ledger, entering: int, block: Block, counters: Array) -> bool:
    """An ordinary pivot on the blocked cycle. The other cycle's arc is ē afterwards. False if a number overflows."""
    if block.arc != entering:
        ledger.numbers[EXTRA] = entering
    if block.arc == NO_ARC:
        return True
    cost, fee = reduced_cost(arcs, tree, block.arc), reduced_fee(arcs, ledger, block.arc)
    fits = augment(arcs, tree, block.arc, block.apex, block.amount) & spend(ledger, fee, block.amount)
    if block.leaving != NO_NODE:
        orient_leaving_arc(arcs, tree, block.leaving, tree.up[block.leaving] > 0)
        top = update_tree(arcs, tree, Cycle(block.arc, block.apex, block.amount, block.leaving, block.on_tail_side, 0))
        sign = 1 if block.on_tail_side else -1
        for potential, change in ((tree.potential, cost), (ledger.potential, fee)):
            counters[WORK] += update_potentials(tree, potential, top, sign * change)
    elif block.amount != 0 or block.arc == entering:
        flip(arcs, block.arc)
    return fits


@step
def _saving(arcs: Arcs, tree: Tree, ledger: Ledger, arc: int, _tally: Array) -> float:
    return saving(arcs, tree, ledger, arc)


@step
def _room(arcs: Arcs, tree: Tree, ledger: Ledger, arc: int, counters: Array) -> float:
    return max(ratio_test(arcs, tree, ledger, arc, counters)[1], 0.0)


_by_textbook_rule = textbook_rules(_saving, _room)


@step
def _price(arcs: Arcs, tree: Tree, ledger: Ledger, pricing: Pricing, counters: Array) -> int:
    if pricing.rule != BLOCK_SEARCH:
        return _by_textbook_rule(arcs, tree, ledger, pricing.rule, pricing.cursor, counters)
    count = len(arcs.cost)
    start = pricing.cursor[0]
    seen = 0
    best = NO_ARC
    most = 0.0
    while best == NO_ARC and seen < count:
        end = min(start + pricing.block, count)
        for arc in range(start, end):
            each = saving(arcs, tree, ledger, arc)
            if each > most:
                best = arc
                most = each
        seen = seen + end - start
        start = end if end < count else 0
    pricing.cursor[0] = start
    counters[WORK] += PRICE_WORK * seen
    return best


@kernel
def run_budget(arcs: Arcs, tree: Tree, ledger: Ledger, pricing: Pricing, counters: Array) -> Outcome:
    """Pivot until optimal or the slice is spent. Keeps `tree` strongly feasible.

    While GUIDED, the weights that the caller set stand in for those of a slack or overspent budget.
    """
    numbers = ledger.numbers
    while has_work(counters):
        if needs_renumbering(arcs, tree):
            return Outcome.STALE
        slack_enters = numbers[FEE_WEIGHT] < 0
        entering = NO_ARC if slack_enters else _price(arcs, tree, ledger, pricing, counters)
        block = _loop_block(False)
        units = 0.0
        if entering != NO_ARC or slack_enters:
            block, units = ratio_test(arcs, tree, ledger, entering, counters)
        if block.is_finite:
            if out_of_pivots(counters):
                return Outcome.STOPPED
            if not _pivot(arcs, tree, ledger, entering, block, counters):
                return Outcome.OVERFLOW
            count_pivot(counters, units == 0)
        elif numbers[GUIDED]:
            numbers[GUIDED] = False
        elif entering != NO_ARC or slack_enters:
            pricing.cursor[0] = entering
            return Outcome.UNBOUNDED
        else:
            return Outcome.INFEASIBLE if numbers[EXTRA] == NO_ARC and numbers[UNSPENT_HIGH] < 0 else Outcome.DONE
        set_weights(arcs, tree, ledger)
    return Outcome.PAUSED
