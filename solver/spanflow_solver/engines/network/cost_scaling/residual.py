"""The residual network on which cost scaling and the crossover work. Building it takes O(n + m)."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.prefetching import ARCS_AHEAD, NODES_AHEAD, prefetch
from spanflow_solver.solution import Array

DEAREST = 2**30  # rounded costs are cut off here, to fit 32 bits
NO_SLOT = -1


class Residual(NamedTuple):
    """The residual network. Each arc has two *slots*, one for each direction, grouped by the node that they leave."""

    first: Array  # by node: where its slots start
    head: Array  # uint32
    mate: Array  # the slot of the other direction
    cost: Array  # int32
    room: Array  # int64
    has_room_back: Array  # bool: whether the mate has room, which would be a cache miss to ask
    tail: Array  # by arc
    forward: Array  # by arc: its slot
    excess: Array  # by node: supply plus inflow minus outflow; a negative one is a deficit
    potential: Array
    parent_slot: Array  # by node: the slot to its parent in the crossover's forest, or NO_SLOT
    factor: float  # by which the costs were multiplied


def residual_network(graph: Graph, cost: Array, factor: float, enough: int) -> Residual:
    """That of the flow 0, with potentials of 0. Costs are multiplied by `factor`, and capacities cut to `enough`."""
    nodes = len(graph.supply)
    arcs = len(cost)
    first = np.zeros(nodes + 1, np.uint32)
    _count_slots(graph, first)
    head, mate = np.empty((2, 2 * arcs), np.uint32)
    residual = Residual(
        first=first,
        head=head,
        mate=mate,
        cost=np.empty(2 * arcs, np.int32),
        room=np.empty(2 * arcs, np.int64),
        has_room_back=np.empty(2 * arcs, np.bool_),
        tail=graph.tail,
        forward=np.empty(arcs, np.uint32),
        excess=graph.supply.copy(),
        potential=np.zeros(nodes, np.int64),
        parent_slot=np.full(nodes, NO_SLOT),
        factor=factor,
    )
    _fill(graph, cost, enough, first.copy(), residual)
    return residual


@kernel
def _count_slots(graph: Graph, first: Array) -> None:
    """Fill in where each node's slots start. `first` starts as zeros."""
    for arc in range(len(graph.tail)):
        first[graph.tail[arc] + 1] += 1
        first[graph.head[arc] + 1] += 1
    for node in range(1, len(first)):
        first[node] += first[node - 1]


@step
def _prefetch_slot(residual: Residual, slot: int, with_room: bool) -> None:
    prefetch(residual.head, slot)
    prefetch(residual.cost, slot)
    prefetch(residual.has_room_back, slot)
    if with_room:
        prefetch(residual.room, slot)


@kernel
def _fill(graph: Graph, cost: Array, enough: int, free: Array, residual: Residual) -> None:
    """Write both slots of each arc. `free` holds each node's next free slot, and is used up. Loops get no room."""
    for arc in range(len(cost)):
        tail = graph.tail[arc]
        head = graph.head[arc]
        rounded = int(max(-DEAREST, min(residual.factor * cost[arc], DEAREST)))
        slot = free[tail]
        residual.forward[arc] = slot
        free[tail] += 1
        mate = free[head]
        free[head] += 1
        if arc + ARCS_AHEAD < len(cost):
            soon = free[graph.head[arc + ARCS_AHEAD]]
            _prefetch_slot(residual, soon, True)
            prefetch(residual.mate, soon)
        residual.head[slot] = head
        residual.mate[slot] = mate
        residual.cost[slot] = rounded
        residual.head[mate] = tail
        residual.mate[mate] = slot
        residual.cost[mate] = -rounded
        residual.room[slot] = 0 if tail == head else min(graph.capacity[arc], enough)
        residual.room[mate] = 0
        residual.has_room_back[slot] = False
        residual.has_room_back[mate] = residual.room[slot] > 0


@step
def look_ahead(residual: Residual, nodes: Array, place: int, count: int, with_room: bool) -> None:
    """Prefetch for a search that reads the slots of the first `count` of `nodes`, and has come to `place`."""
    if place + 2 * NODES_AHEAD < count:
        prefetch(residual.first, nodes[place + 2 * NODES_AHEAD])
        prefetch(residual.excess, nodes[place + 2 * NODES_AHEAD])
    if place + NODES_AHEAD < count:
        node = nodes[place + NODES_AHEAD]
        _prefetch_slot(residual, residual.first[node], with_room)
        _prefetch_slot(residual, residual.first[node + 1], with_room)


@kernel
def empty_arcs_of(residual: Residual, arcs: Array) -> None:
    """Take all flow off these arcs. Leaves the excesses."""
    for arc in arcs:
        back = residual.mate[residual.forward[arc]]
        send(residual, back, residual.room[back])


@step
def send(residual: Residual, slot: int, amount: int) -> None:
    """Send `amount`, of either sign, over a slot. Keeps `room` and `has_room_back` right, but leaves the excesses."""
    mate = residual.mate[slot]
    residual.room[slot] -= amount
    residual.room[mate] += amount
    residual.has_room_back[slot] = residual.room[mate] > 0
    residual.has_room_back[mate] = residual.room[slot] > 0
