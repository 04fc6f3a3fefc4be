"""The choice of the entering arc in the primal network simplex."""

import math
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.counters import WORK
from spanflow_solver.engines.network.primal.rules import BLOCK_SEARCH, RULE_NUMBERS, textbook_rules
from spanflow_solver.engines.network.tree.structure import NO_ARC, STEP_WORK, Arcs, Tree, find_cycle, reduced_cost
from spanflow_solver.kernels.compiler import step
from spanflow_solver.problem import PivotRule
from spanflow_solver.solution import Array

POSITION_BITS = 14
MAX_BLOCK = 2**POSITION_BITS
VECTOR = 32  # arcs that one turn of the vectorised loop prices


class Pricing(NamedTuple):
    rule: int
    block: int  # arcs in a block
    headroom: int  # bits by which any reduced cost can be shifted left
    cursor: Array  # int64[1]: where the search goes on; after UNBOUNDED, the arc that closes the cycle


def new_pricing(rule: PivotRule | str, nodes: int, arcs: int) -> Pricing:
    # Where a node has few arcs, looking further for a better one pays less.
    block = math.sqrt(arcs) * min(1, max(0.5, arcs / (8 * nodes + 1)))
    rounded = min(max(round(block / VECTOR), 1) * VECTOR, MAX_BLOCK)
    return Pricing(RULE_NUMBERS[PivotRule(rule)], rounded, 0, np.zeros(1, np.int64))


@step
def best_in_block(arcs: Arcs, tree: Tree, headroom: int, start: int, end: int) -> int:
    """The eligible arc of least reduced cost in a block. One minimum over packed keys, so it vectorises."""
    tail = arcs.tail[start:end]
    head = arcs.head[start:end]
    cost = arcs.cost[start:end]
    least = 0
    for index in range(len(cost)):
        reduced = cost[index] - tree.potential[tail[index]] + tree.potential[head[index]]
        least = min(least, (reduced << headroom) & -MAX_BLOCK | index)
    return start + (least & (MAX_BLOCK - 1)) if least < 0 else NO_ARC


@step
def block_search(arcs: Arcs, tree: Tree, pricing: Pricing, counters: Array) -> int:
    """The best arc of the next block that has an eligible one."""
    count = len(arcs.cost)
    start = pricing.cursor[0]
    seen = 0
    entering = NO_ARC
    while entering == NO_ARC and seen < count:
        end = min(start + pricing.block, count)
        entering = best_in_block(arcs, tree, pricing.headroom, start, end)
        seen += end - start
        start = end if end < count else 0
    pricing.cursor[0] = start
    counters[WORK] += seen
    return entering


@step
def _saving(arcs: Arcs, tree: Tree, _state: int, arc: int, _tally: Array) -> float:
    return -float(reduced_cost(arcs, tree, arc))


@step
def _room(arcs: Arcs, tree: Tree, _state: int, arc: int, counters: Array) -> float:
    cycle = find_cycle(arcs, tree, arc)
    counters[WORK] += STEP_WORK * cycle.length
    return float(cycle.room)


_by_textbook_rule = textbook_rules(_saving, _room)


@step
def price(arcs: Arcs, tree: Tree, pricing: Pricing, counters: Array) -> int:
    """An arc whose reduced cost is negative, or NO_ARC if there is none."""
    if pricing.rule == BLOCK_SEARCH:
        return block_search(arcs, tree, pricing, counters)
    return _by_textbook_rule(arcs, tree, 0, pricing.rule, pricing.cursor, counters)
