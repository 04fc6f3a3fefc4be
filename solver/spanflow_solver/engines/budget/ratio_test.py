"""The ratio test of the two-cycle pivot: which arc blocks first as δ units go around the entering arc's cycle.

C(e) and C(ē) make three segments: the arcs of C(e) alone, those of C(ē) alone, and the path that they share (P₀ in
Holzhauser, Krumke and Thielen, 2017). Each has one arc that blocks first. Any two of those bounds meet at whole δ and
θ, and the side of the budget on which that point lies says which is reached first. So no fractions are compared.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.counters import WORK
from spanflow_solver.core.scaling import FLOW_LIMIT, UNLIMITED
from spanflow_solver.engines.budget.fee_potentials import (
    EXTRA,
    UNSPENT_HIGH,
    UNSPENT_LOW,
    FeePotentials,
    budget_side,
    reduced_fee,
)
from spanflow_solver.engines.network.tree.pivot_steps import STEP_WORK
from spanflow_solver.engines.network.tree.structure import NO_ARC, NO_NODE, Arcs, Tree, capacity_of
from spanflow_solver.kernels.compiler import routine, step
from spanflow_solver.solution import Array

# A node's mark is ±1 for the entering cycle plus ±3 for the extra one, by whether each goes up or down there.
# So its absolute value names the segment in which the arc to the node's parent lies.
ENTERING_ONLY = 1
OPPOSED = 2
EXTRA_ONLY = 3
ALIGNED = 4


class BlockingArc(NamedTuple):
    """Where a pivot ends: `amount` units around the cycle of `arc`, in its stored direction, stop at `leaving`."""

    arc: int
    apex: int
    amount: int
    leaving: int  # the node below the leaving arc, or NO_NODE if `arc` itself leaves
    on_tail_side: bool
    is_finite: bool


@routine
def _mark_cycle(arcs: Arcs, tree: Tree, fees: FeePotentials, arc: int, weight: int, counters: Array) -> int:
    """Add `weight` to the marks where an arc's cycle goes up, and take it off where it goes down.

    Returns OPPOSED or ALIGNED if the cycle shares a path with one that is marked already, and else 0. A second call
    with `-weight` undoes the first.
    """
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
            fees.mark[node] += change
            segment = abs(fees.mark[node])
            if segment in (OPPOSED, ALIGNED):
                shared = segment
            counters[WORK] += 2 * STEP_WORK
    return int(shared)


@routine
def _first_blocking_arc(
    arcs: Arcs, tree: Tree, fees: FeePotentials, arc: int, direction: int, segment: int
) -> BlockingArc:
    """The arc of one marked segment that first stops flow around `arc`'s cycle, in `direction` 1 or -1.

    Of equals it is the last from the apex on, which keeps the tree strongly feasible. Changes nothing.
    """
    if direction > 0:
        start = arcs.tail[arc]
        end = arcs.head[arc]
    else:
        start = arcs.head[arc]
        end = arcs.tail[arc]
    down_room = UNLIMITED
    up_room = UNLIMITED
    down_block = NO_NODE
    up_block = NO_NODE
    while start != end:
        if tree.size[start] < tree.size[end]:
            if abs(fees.mark[start]) == segment and tree.down[start] < down_room:
                down_room = tree.down[start]
                down_block = start
            start = tree.parent[start]
        else:
            if abs(fees.mark[end]) == segment and tree.up[end] <= up_room:
                up_room = tree.up[end]
                up_block = end
            end = tree.parent[end]
    if segment in (OPPOSED, ALIGNED):
        own_room = UNLIMITED  # the shared path has only tree arcs
    elif direction > 0:
        own_room = capacity_of(arcs, arc)
    else:
        own_room = 0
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
    return BlockingArc(arc, int(np.int64(start)), direction * room, leaving, on_tail_side, room < FLOW_LIMIT)


@step
def slack_block(is_finite: bool) -> BlockingArc:
    """The slack's loop as the blocking arc or, if not `is_finite`, no blocking arc at all."""
    return BlockingArc(NO_ARC, 0, 0, NO_NODE, False, is_finite)


@step
def _sign(value: int) -> int:
    """1, 0 or -1."""
    if value > 0:
        return 1
    return -1 if value < 0 else 0


@routine
def ratio_test(
    arcs: Arcs, tree: Tree, fees: FeePotentials, entering: int, counters: Array
) -> tuple[BlockingArc, float]:
    """The leaving arc of the pivot on `entering`, and roughly the step δ. NO_ARC enters the slack.

    The choice is exact; δ is a double, and infinite if nothing blocks. The marks are 0 before and after, and only the
    count of work changes. Takes time in proportion to the two cycles' lengths.
    """
    extra = fees.numbers[EXTRA]
    fee = reduced_fee(arcs, fees, entering)
    extra_fee = reduced_fee(arcs, fees, extra)
    _mark_cycle(arcs, tree, fees, entering, ENTERING_ONLY, counters)
    shared = _mark_cycle(arcs, tree, fees, extra, EXTRA_ONLY, counters)

    # The directions in which θ and the shared path's flow δ + align·θ move as δ rises.
    align = 1 if shared == ALIGNED else -1
    extra_direction = -_sign(fee) * _sign(extra_fee)
    shared_direction = _sign(extra_fee - align * fee) * _sign(extra_fee)

    # The first blocking arc of each segment.
    on_entering = slack_block(False)
    if entering != NO_ARC:
        on_entering = _first_blocking_arc(arcs, tree, fees, entering, 1, ENTERING_ONLY)
    if extra == NO_ARC or extra_direction == 0:
        towards_zero = 1 if fees.numbers[UNSPENT_HIGH] < 0 else -1
        on_extra = slack_block(extra_direction == towards_zero)
    else:
        on_extra = _first_blocking_arc(arcs, tree, fees, extra, extra_direction, EXTRA_ONLY)
    on_shared = slack_block(False)
    if shared and shared_direction:
        on_shared = _first_blocking_arc(arcs, tree, fees, entering, shared_direction, shared)
    _mark_cycle(arcs, tree, fees, entering, -ENTERING_ONLY, counters)
    _mark_cycle(arcs, tree, fees, extra, -EXTRA_ONLY, counters)

    # Which of the three is reached first.
    high = fees.numbers[UNSPENT_HIGH]
    low = fees.numbers[UNSPENT_LOW]
    unspent = (high + (low < 0)) * 2.0**64 + low + 0.5
    first = on_entering
    delta = float(on_entering.amount)
    extra_is_first = on_extra.is_finite and (
        not on_entering.is_finite
        or budget_side(fees, fee, on_entering.amount, extra_fee, on_extra.amount) == _sign(fee)
    )
    if extra_is_first:
        first = on_extra
        delta = (unspent - float(extra_fee) * on_extra.amount) / fee
        delta_at_both = on_shared.amount - align * on_extra.amount
        side = -_sign(fee) * budget_side(fees, fee, delta_at_both, extra_fee, on_extra.amount)
    else:
        theta_at_both = align * (on_shared.amount - on_entering.amount)
        side = -align * _sign(extra_fee) * budget_side(fees, fee, on_entering.amount, extra_fee, theta_at_both)
    if on_shared.is_finite and (not first.is_finite or side == shared_direction):
        first = on_shared
        delta = (unspent - align * float(extra_fee) * on_shared.amount) / (fee - align * extra_fee)
    return first, delta if first.is_finite else np.inf
