"""One round of Goldberg and Tarjan's cost scaling: a valid flow in which no arc with room has a reduced cost below −ε.

The simplex starts from it, and closes the last ε faster than further rounds would. No answer depends on it.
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
    file_under,
    take_nearest,
)
from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.engines.network.tree.structure import NO_NODE
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of, spread_sample
from spanflow_solver.solution import Array

FIRST_EPSILON = 256  # in the units to which costs are rounded here
FINENESS = 3.5
MOST_CHOICE = 10  # arcs a node. Networks that are denser get here because they use many of their arcs
DEAREST = 2**30
PATH = 4  # arcs that one push may cover
VISIT_WORK = 20
# For each arc: of setting up, of a lift, and of the pushes between two lifts.
FILL_WORK = 20
LIFT_WORK = 10
PUSH_WORK = 15
MOST_LIFTS = 50


class Residual(NamedTuple):
    """Both directions of each arc, in slots by the node that they leave."""

    first: Array
    head: Array  # uint32
    mate: Array  # the slot of the other direction
    cost: Array  # int32
    room: Array  # int64
    has_room_back: Array  # bool: whether the mate has room, which would be a cache miss to ask
    forward: Array  # by arc: its slot
    excess: Array  # by node
    potential: Array


class Agenda(NamedTuple):
    queue: Array  # a ring of the nodes that have an excess
    ends: Array  # int64[2]: the ring's front and length
    current: Array  # by node: no earlier slot is admissible
    path: Array
    listed: Array  # bool, by node


def nearly_cheapest_flow(graph: Graph, cost: Array, context: Context) -> Residual | None:
    """None if there may be no valid flow, or the amounts are too large, or the method takes too long."""
    nodes = len(graph.supply)
    arcs = len(cost)
    # Twice what can ever be on its way, and so a capacity that binds no cheapest flow.
    enough = 2 * (graph.supply[graph.supply > 0].sum(dtype=float) + graph.capacity[cost < 0].sum(dtype=float)) + 1
    if enough >= FLOW_LIMIT:
        return None
    residual = _residual(graph, cost, int(enough))
    queue = np.empty(nodes, np.uint32)
    path = np.empty(PATH, np.uint32)
    listed = np.zeros(nodes, np.bool_)
    agenda = Agenda(queue, np.zeros(2, np.int64), np.empty(nodes, np.uint32), path, listed)
    buckets = empty_buckets(nodes, 2 * arcs)
    _saturate(residual, agenda)
    context.charge(FILL_WORK * arcs)
    for lifts in range(MOST_LIFTS + 2 * math.isqrt(nodes)):
        # Where the flow is slow to settle, a coarser ε saves more here than it costs the simplex.
        epsilon = int(FIRST_EPSILON * min(max(1, lifts / 4), 12))
        if context.expired() or not _lift(residual, agenda, epsilon, buckets):
            break
        context.charge(LIFT_WORK * arcs)
        outcome = context.run(_discharge, residual, agenda, epsilon, until=context.work + PUSH_WORK * arcs)
        if outcome is not Outcome.PAUSED:
            return residual if outcome is Outcome.DONE else None
    return None


def _residual(graph: Graph, cost: Array, enough: int) -> Residual:
    nodes = len(graph.supply)
    arcs = len(cost)
    # The more arcs a node can choose from, the cheaper those that it uses, and the finer ε must be.
    some = np.abs(cost[spread_sample(arcs, 1024)])
    epsilon = float(np.median(some[some > 0])) / (FINENESS * min(arcs / nodes, MOST_CHOICE)) if some.any() else 1.0
    first = np.zeros(nodes + 1, np.uint32)
    first[1:] = np.cumsum(np.bincount(graph.tail, minlength=nodes) + np.bincount(graph.head, minlength=nodes))
    (head, mate) = np.empty((2, 2 * arcs), np.uint32)
    costs = np.empty(2 * arcs, np.int32)
    room = np.empty(2 * arcs, np.int64)
    forward = np.empty(arcs, np.uint32)
    potential = np.zeros(nodes, np.int64)
    residual = Residual(
        first, head, mate, costs, room, np.empty(2 * arcs, np.bool_), forward, graph.supply.copy(), potential
    )
    _fill(graph, cost, FIRST_EPSILON / epsilon, enough, first.copy(), residual)
    return residual


@kernel
def _fill(graph: Graph, cost: Array, factor: float, enough: int, free: Array, residual: Residual) -> None:
    for arc in range(len(cost)):
        tail = graph.tail[arc]
        head = graph.head[arc]
        rounded = int(max(-DEAREST, min(factor * cost[arc], DEAREST)))
        slot = residual.forward[arc] = free[tail]
        free[tail] += 1
        mate = free[head]
        free[head] += 1
        residual.head[slot] = head
        residual.mate[slot] = mate
        residual.cost[slot] = rounded
        residual.head[mate] = tail
        residual.mate[mate] = slot
        residual.cost[mate] = -rounded
        residual.room[slot] = 0 if tail == head else min(graph.capacity[arc], enough)
        residual.room[mate] = 0
        residual.has_room_back[slot], residual.has_room_back[mate] = False, residual.room[slot] > 0


@step
def send(residual: Residual, slot: int, amount: int) -> None:
    mate = residual.mate[slot]
    residual.room[slot] -= amount
    residual.room[mate] += amount
    residual.has_room_back[slot], residual.has_room_back[mate] = residual.room[mate] > 0, residual.room[slot] > 0


@step
def _enlist(residual: Residual, agenda: Agenda, node: int) -> None:
    """Queue a node if it has an excess and is not queued yet."""
    if residual.excess[node] > 0 and not agenda.listed[node]:
        place = agenda.ends[0] + agenda.ends[1]
        agenda.queue[place if place < len(agenda.queue) else place - len(agenda.queue)] = node
        agenda.ends[1] += 1
        agenda.listed[node] = True


@kernel
def _saturate(residual: Residual, agenda: Agenda) -> None:
    """Fill every arc whose cost is negative, and list the nodes that are left with an excess."""
    for node in range(len(residual.excess)):
        for slot in entries_of(residual.first, node):
            head = residual.head[slot]
            room = residual.room[slot]
            if (room > 0) & (residual.cost[slot] < 0):
                send(residual, slot, room)
                residual.excess[node] -= room
                residual.excess[head] += room
    for node in range(len(residual.excess)):
        _enlist(residual, agenda, node)


@kernel
def _lift(residual: Residual, agenda: Agenda, epsilon: int, buckets: Buckets) -> bool:
    """Raise each potential by its distance from a deficit, in steps of ε. False if some excess reaches none."""
    steps = buckets.distance
    waiting = 0
    reached = 0
    per_step = 1 / epsilon
    clear_buckets(buckets)
    for node in range(len(steps)):
        waiting += residual.excess[node] > 0
        if residual.excess[node] < 0:
            file_under(buckets, node, 0)
    while waiting > 0:
        node = take_nearest(buckets)
        if node == NO_NODE:
            return False
        reached = steps[node]
        waiting = waiting - (residual.excess[node] > 0)
        for outward in entries_of(residual.first, node):
            other = residual.head[outward]
            reduced = residual.potential[node] - residual.cost[outward] - residual.potential[other]
            length = reached + int(max(reduced * per_step + 1, 0))
            if (length < steps[other]) & residual.has_room_back[outward]:
                file_under(buckets, other, length)
    for node in range(len(steps)):
        residual.potential[node] += epsilon * min(steps[node], reached)
        agenda.current[node] = residual.first[node]
    return True


@step
def _offer(residual: Residual, slot: int) -> int:
    """The potential above which a slot is admissible."""
    offer = residual.cost[slot] + residual.potential[residual.head[slot]]
    return int(offer if residual.room[slot] > 0 else UNLIMITED)


@step
def _advance(residual: Residual, agenda: Agenda, node: int, counters: Array) -> int:
    """Move `current` to an admissible slot. Returns its offer, or else the least offer of all."""
    own = residual.potential[node]
    least = UNLIMITED
    begin = agenda.current[node]
    for slot in range(begin, residual.first[node + 1]):
        offer = _offer(residual, slot)
        if offer < own:
            agenda.current[node] = slot
            counters[WORK] += VISIT_WORK + np.int64(slot - begin)
            return offer
        least = min(least, offer)
    for slot in range(residual.first[node], begin):
        least = min(least, _offer(residual, slot))
    agenda.current[node] = residual.first[node]
    counters[WORK] += VISIT_WORK + np.int64(residual.first[node + 1] - residual.first[node])
    return least


@step
def _push_along(residual: Residual, agenda: Agenda, source: int, length: int) -> None:
    """Carry as much as each arc takes. What an arc refuses stays at its tail."""
    node = source
    for slot in agenda.path[:length]:
        amount = min(residual.room[slot], residual.excess[node])
        head = residual.head[slot]
        send(residual, slot, amount)
        residual.excess[node] -= amount
        residual.excess[head] += amount
        _enlist(residual, agenda, node)
        node = head
    _enlist(residual, agenda, node)


@kernel
def _discharge(residual: Residual, agenda: Agenda, epsilon: int, counters: Array) -> Outcome:
    """Push and relabel until no node has an excess."""
    excess = residual.excess
    potential = residual.potential
    while agenda.ends[1] > 0 and has_work(counters):
        source = tip = agenda.queue[agenda.ends[0]]
        length = 0
        while length < PATH and excess[tip] >= 0 and excess[source] > 0 and has_work(counters):
            offer = _advance(residual, agenda, tip, counters)
            if offer < potential[tip]:
                agenda.path[length] = agenda.current[tip]
                length += 1
                tip = residual.head[agenda.current[tip]]
                continue
            behind = tip
            if length > 0:
                # Counting the way back as open lets a dead end be relabelled before anything is pushed into it.
                length -= 1
                behind = residual.head[agenda.path[length - 1]] if length > 0 else source
                offer = min(offer, potential[behind] - residual.cost[agenda.path[length]])
            if offer > FLOW_LIMIT:
                return Outcome.INFEASIBLE
            potential[tip] = offer + epsilon
            tip = behind
        _push_along(residual, agenda, source, length)
        if excess[source] <= 0:
            agenda.listed[source] = False
            agenda.ends[0] = agenda.ends[0] + 1 if agenda.ends[0] + 1 < len(agenda.queue) else 0
            agenda.ends[1] -= 1
    return Outcome.PAUSED if agenda.ends[1] > 0 else Outcome.DONE
