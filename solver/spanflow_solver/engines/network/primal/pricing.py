"""Pricing: the choice of the entering arc in the primal network simplex.

The default is block search, as in LEMON and Brunovsky's tutorial: go round the arcs in blocks of about √m, and take
the best arc of the first block that has an eligible one. The other rules are in `rules.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.counters import WORK
from spanflow_solver.engines.network.primal.rules import BLOCK_SEARCH, RULE_NUMBERS, textbook_rules
from spanflow_solver.engines.network.tree.pivot_steps import STEP_WORK, find_cycle
from spanflow_solver.engines.network.tree.structure import NO_ARC, Arcs, Tree, reduced_cost
from spanflow_solver.kernels.compiler import step
from spanflow_solver.problem import PivotRule
from spanflow_solver.solution import Array

POSITION_BITS = 14  # of a key, for the arc's position in its block
MAX_BLOCK = 2**POSITION_BITS
VECTOR = 32  # arcs that one turn of the vectorised loop prices
# Looking further for a better arc pays less where a node has few. So below this many arcs a node, blocks
# shrink in proportion, down to this share of √m.
FULL_BLOCK_DEGREE = 8
LEAST_BLOCK_SHARE = 0.5


class Pricing(NamedTuple):
    """The pivot rule, and what it remembers between pivots."""

    rule: int
    block: int  # arcs in a block
    headroom: int  # bits by which any reduced cost can be shifted left
    cursor: Array  # int64[1]: where the search goes on; after UNBOUNDED, the arc that closes the cycle


def new_pricing(rule: PivotRule | str, nodes: int, arcs: int) -> Pricing:
    """Pricing from the first arc on, with a block of whole vectors that suits the network's size."""
    share = min(1, max(LEAST_BLOCK_SHARE, arcs / (FULL_BLOCK_DEGREE * nodes + 1)))
    vectors = max(round(math.sqrt(arcs) * share / VECTOR), 1)
    block = min(vectors * VECTOR, MAX_BLOCK)
    return Pricing(RULE_NUMBERS[PivotRule(rule)], block, headroom=0, cursor=np.zeros(1, np.int64))


@step
def best_in_block(arcs: Arcs, tree: Tree, headroom: int, start: int, end: int) -> int:
    """The eligible arc of least reduced cost from `start` up to `end`, or NO_ARC.

    A key has the reduced cost in its high bits and the position in its low ones, so the loop is one minimum and
    vectorises. With a `headroom` below POSITION_BITS the cost loses its last bits: the arc may then be only nearly
    the best, but it is eligible.
    """
    tail = arcs.tail[start:end]
    head = arcs.head[start:end]
    cost = arcs.cost[start:end]
    least = 0
    for index in range(len(cost)):
        reduced = cost[index] - tree.potential[tail[index]] + tree.potential[head[index]]
        key = ((reduced << headroom) & -MAX_BLOCK) | index
        least = min(least, key)
    return start + (least & (MAX_BLOCK - 1)) if least < 0 else NO_ARC


@step
def block_search(arcs: Arcs, tree: Tree, pricing: Pricing, counters: Array) -> int:
    """The best arc of the next block that has an eligible one, or NO_ARC after a full round.

    Moves `pricing.cursor` behind that block, and counts the arcs priced as work.
    """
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
    """What one unit around the arc's cycle would save."""
    return -float(reduced_cost(arcs, tree, arc))


@step
def _room(arcs: Arcs, tree: Tree, _state: int, arc: int, counters: Array) -> float:
    """How many units the arc's pivot would send. Counts the walk around its cycle as work."""
    cycle = find_cycle(arcs, tree, arc)
    counters[WORK] += STEP_WORK * cycle.length
    return float(cycle.room)


_by_textbook_rule = textbook_rules(_saving, _room)


@step
def find_entering_arc(arcs: Arcs, tree: Tree, pricing: Pricing, counters: Array) -> int:
    """By the chosen rule, an arc whose reduced cost is negative. NO_ARC means that the tree is optimal."""
    if pricing.rule == BLOCK_SEARCH:
        return block_search(arcs, tree, pricing, counters)
    return _by_textbook_rule(arcs, tree, 0, pricing.rule, pricing.cursor, counters)
