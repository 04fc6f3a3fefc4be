"""One round of cost scaling by push and relabel, after Goldberg and Tarjan (1990).

It finds an *ε-optimal* flow: a valid one in which no arc with room has a reduced cost below −ε. The simplex starts
from it, and closes the last ε faster than further rounds would. No answer depends on it.

A node is *active* if it has an excess, and a slot is *admissible* if it has room and a negative reduced cost.
Active nodes push over admissible slots, and a node that has none is relabelled: its potential, or price, rises. Two
heuristics speed that up: pushes along short paths, and global price updates. There are O(√n) updates at most, with
O(m) work between two of them; then the method gives up.
"""

import math
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import WORK, Outcome, has_work
from spanflow_solver.core.scaling import FLOW_LIMIT, UNLIMITED
from spanflow_solver.engines.network.cost_scaling.buckets import (
    Buckets,
    clear_buckets,
    empty_buckets,
    insert,
    take_nearest,
)
from spanflow_solver.engines.network.cost_scaling.residual import Residual, look_ahead, residual_network, send
from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of, spread_sample
from spanflow_solver.solution import Array

FIRST_EPSILON = 256  # in the units to which costs are rounded here, so that rounding is small beside ε
# ε is the median cost, divided by this and by the arcs a node. A finer one costs more pushes than it saves pivots.
FINENESS = 3.5
MOST_CHOICE = 10  # arcs a node. Networks that are denser get here because they use many of their arcs
COST_SAMPLE = 1024  # arcs from which the median is estimated
RARE_COSTS = 0.01  # a share of the arcs
FILL_WORK = 20  # for each arc, of setting up
PATH_LENGTH = 4  # arcs that one push may cover
VISIT_WORK = 20  # for each search of a node's slots, besides the slots
# For each arc: the work of a global price update, and that of the pushes between two of them.
UPDATE_WORK = 10
PUSH_WORK = 15
MOST_UPDATES = 50  # and 2√n more, as paths are longer in a larger network; after these, pivots take over
# A coarser ε saves more here than it costs the simplex where the flow is slow to settle. So it grows by its first
# value in every so many updates, up to so many times that value.
UPDATES_PER_COARSENING = 4
MOST_COARSENING = 12
FRONT, LENGTH = range(2)  # the entries of `ActiveNodes.ends`


class ActiveNodes(NamedTuple):
    """The nodes that have an excess, first in and first out, and the state of their searches."""

    queue: Array  # a ring of the nodes that have an excess
    ends: Array  # int64[2]: the ring's front and length
    current: Array  # by node: its current arc. No earlier slot is admissible
    path: Array  # the slots of the push that is being prepared
    is_queued: Array  # bool, by node


def nearly_cheapest_flow(graph: Graph, cost: Array, context: Context) -> Residual | None:
    """The residual network of an ε-optimal flow, for costs that are rounded to 32 bits.

    None if there may be no valid flow, or the amounts are too large, or the method takes too long.
    """
    nodes = len(graph.supply)
    arcs = len(cost)
    # Twice what can ever be on its way, and so a capacity that binds no cheapest flow.
    supplied = graph.supply[graph.supply > 0].sum(dtype=float)
    saturated = graph.capacity[cost < 0].sum(dtype=float)
    enough = 2 * (supplied + saturated) + 1
    if enough >= FLOW_LIMIT:
        return None
    factor = FIRST_EPSILON / _choose_epsilon(nodes, cost)
    residual = residual_network(graph, cost, factor, int(enough))
    active = ActiveNodes(
        queue=np.empty(nodes, np.uint32),
        ends=np.zeros(2, np.int64),
        current=np.empty(nodes, np.uint32),
        path=np.empty(PATH_LENGTH, np.uint32),
        is_queued=np.zeros(nodes, np.bool_),
    )
    buckets = empty_buckets(nodes, 2 * arcs)
    _saturate_negative_arcs(residual, active)
    context.charge(FILL_WORK * arcs)
    for updates in range(MOST_UPDATES + 2 * math.isqrt(nodes)):
        coarsening = min(max(1, updates / UPDATES_PER_COARSENING), MOST_COARSENING)
        epsilon = int(FIRST_EPSILON * coarsening)
        if context.expired() or not _global_price_update(residual, active, epsilon, buckets):
            break
        context.charge(UPDATE_WORK * arcs)
        outcome = context.run(_discharge, residual, active, epsilon, until=context.work + PUSH_WORK * arcs)
        if outcome is not Outcome.PAUSED:
            return residual if outcome is Outcome.DONE else None
    return None


def _choose_epsilon(nodes: int, cost: Array) -> float:
    """ε in the units of `cost`. The more arcs a node has, the cheaper those that it uses, and the finer ε must be."""
    some = np.abs(cost[spread_sample(len(cost), COST_SAMPLE)])
    if np.count_nonzero(some) <= RARE_COSTS * len(some):
        # As in a maximum flow, the few costs must outweigh an ε on each arc of a long path.
        return float(np.median(np.abs(cost[cost != 0]))) / (FINENESS * math.sqrt(nodes)) if cost.any() else 1.0
    choice = min(len(cost) / nodes, MOST_CHOICE)
    return float(np.median(some[some > 0])) / (FINENESS * choice)


@step
def _activate(residual: Residual, active: ActiveNodes, node: int) -> None:
    """Queue a node if it has an excess and is not queued yet."""
    if residual.excess[node] > 0 and not active.is_queued[node]:
        place = active.ends[FRONT] + active.ends[LENGTH]
        active.queue[place if place < len(active.queue) else place - len(active.queue)] = node
        active.ends[LENGTH] += 1
        active.is_queued[node] = True


@kernel
def _saturate_negative_arcs(residual: Residual, active: ActiveNodes) -> None:
    """Fill every arc whose cost is negative, and queue the nodes that are left with an excess.

    With potentials of 0, no slot is admissible afterwards.
    """
    for node in range(len(residual.excess)):
        for slot in entries_of(residual.first, node):
            head = residual.head[slot]
            room = residual.room[slot]
            if (room > 0) & (residual.cost[slot] < 0):
                send(residual, slot, room)
                residual.excess[node] -= room
                residual.excess[head] += room
    for node in range(len(residual.excess)):
        _activate(residual, active, node)


@kernel
def _global_price_update(residual: Residual, active: ActiveNodes, epsilon: int, buckets: Buckets) -> bool:
    """Raise each potential by its distance from a deficit, in steps of ε. False if some excess reaches none.

    The search runs against the slots that have room, and ends once it has all active nodes. Nodes that are further
    away rise as much as the last of these. Keeps the flow ε-optimal, and resets the current arcs.
    """
    steps = buckets.distance
    waiting = 0
    reached = 0
    per_step = 1 / epsilon
    clear_buckets(buckets)
    for node in range(len(steps)):
        waiting += residual.excess[node] > 0
        if residual.excess[node] < 0:
            insert(buckets, node, 0)
    while waiting > 0:
        count = take_nearest(buckets)
        if count == 0:
            return False
        for place in range(count):
            look_ahead(residual, buckets.nearest, place, count, False)
            node = buckets.nearest[place]
            reached = steps[node]
            waiting -= residual.excess[node] > 0
            for outward in entries_of(residual.first, node):
                other = residual.head[outward]
                reduced = residual.potential[node] - residual.cost[outward] - residual.potential[other]
                length = reached + int(max(reduced * per_step + 1, 0))
                if (length < steps[other]) & residual.has_room_back[outward]:
                    insert(buckets, other, length)
    for node in range(len(steps)):
        residual.potential[node] += epsilon * min(steps[node], reached)
        active.current[node] = residual.first[node]
    return True


@step
def _admissible_above(residual: Residual, slot: int) -> int:
    """The potential of its node above which a slot is admissible, called its *level*. UNLIMITED without room."""
    level = residual.cost[slot] + residual.potential[residual.head[slot]]
    return int(level if residual.room[slot] > 0 else UNLIMITED)


@step
def _find_admissible(residual: Residual, active: ActiveNodes, node: int, counters: Array) -> int:
    """Move the node's current arc to an admissible slot, and return that slot's level.

    If there is none, it starts the current arc over, and returns the least level of all, which a relabel needs.
    """
    own = residual.potential[node]
    least = UNLIMITED
    begin = active.current[node]
    for slot in range(begin, residual.first[node + 1]):
        level = _admissible_above(residual, slot)
        if level < own:
            active.current[node] = slot
            counters[WORK] += VISIT_WORK + np.int64(slot - begin)
            return level
        least = min(least, level)
    for slot in range(residual.first[node], begin):
        least = min(least, _admissible_above(residual, slot))
    active.current[node] = residual.first[node]
    counters[WORK] += VISIT_WORK + np.int64(residual.first[node + 1] - residual.first[node])
    return least


@step
def _push_along(residual: Residual, active: ActiveNodes, source: int, length: int) -> None:
    """Push from `source` over the first `length` slots of `active.path`, as much as each takes.

    What a slot refuses stays at its tail. Changes rooms and excesses, and queues each node that becomes active.
    """
    node = source
    for slot in active.path[:length]:
        amount = min(residual.room[slot], residual.excess[node])
        head = residual.head[slot]
        send(residual, slot, amount)
        residual.excess[node] -= amount
        residual.excess[head] += amount
        _activate(residual, active, node)
        node = head
    _activate(residual, active, node)


@kernel
def _discharge(residual: Residual, active: ActiveNodes, epsilon: int, counters: Array) -> Outcome:
    """Push and relabel until no node has an excess, which is DONE, or until the slice of work is spent.

    From the first active node, a path of admissible slots grows until it has PATH_LENGTH slots or meets a deficit,
    and flow is pushed along it. A tip without an admissible slot is relabelled, and the path steps back. Changes
    `residual` and `active`, and keeps the flow ε-optimal. INFEASIBLE means that an excess has no way out.
    """
    excess = residual.excess
    potential = residual.potential
    while active.ends[LENGTH] > 0 and has_work(counters):
        source = active.queue[active.ends[FRONT]]
        tip = source
        length = 0
        while length < PATH_LENGTH and excess[tip] >= 0 and excess[source] > 0 and has_work(counters):
            level = _find_admissible(residual, active, tip, counters)
            if level < potential[tip]:
                active.path[length] = active.current[tip]
                length += 1
                tip = residual.head[active.current[tip]]
                continue
            behind = tip
            if length > 0:
                # Counting the way back as open lets a dead end be relabelled before anything is pushed into it.
                length -= 1
                behind = residual.head[active.path[length - 1]] if length > 0 else source
                level = min(level, potential[behind] - residual.cost[active.path[length]])
            if level > FLOW_LIMIT:
                return Outcome.INFEASIBLE
            potential[tip] = level + epsilon  # the relabel
            tip = behind
        _push_along(residual, active, source, length)
        if excess[source] <= 0:
            active.is_queued[source] = False
            active.ends[FRONT] = active.ends[FRONT] + 1 if active.ends[FRONT] + 1 < len(active.queue) else 0
            active.ends[LENGTH] -= 1
    return Outcome.PAUSED if active.ends[LENGTH] > 0 else Outcome.DONE
