"""The residual network on which cost scaling and the crossover work. Building it takes O(n + m)."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.solution import Array

DEAREST = 2**30  # rounded costs are cut off here, to fit 32 bits


class Residual(NamedTuple):
    """The residual network. Each arc has two *slots*, one for each direction, grouped by the node that they leave."""

    first: Array  # by node: where its slots start
    head: Array  # uint32
    mate: Array  # the slot of the other direction
    cost: Array  # int32
    room: Array  # int64
    has_room_back: Array  # bool: whether the mate has room, which would be a cache miss to ask
    forward: Array  # by arc: its slot
    excess: Array  # by node: supply plus inflow minus outflow; a negative one is a deficit
    potential: Array


def residual_network(graph: Graph, cost: Array, factor: float, enough: int) -> Residual:
    """That of the flow 0, with potentials of 0. Costs are multiplied by `factor`, and capacities cut to `enough`."""
    nodes = len(graph.supply)
    arcs = len(cost)
    first = np.zeros(nodes + 1, np.uint32)
    first[1:] = np.cumsum(np.bincount(graph.tail, minlength=nodes) + np.bincount(graph.head, minlength=nodes))
    head, mate = np.empty((2, 2 * arcs), np.uint32)
    residual = Residual(
        first=first,
        head=head,
        mate=mate,
        cost=np.empty(2 * arcs, np.int32),
        room=np.empty(2 * arcs, np.int64),
        has_room_back=np.empty(2 * arcs, np.bool_),
        forward=np.empty(arcs, np.uint32),
        excess=graph.supply.copy(),
        potential=np.zeros(nodes, np.int64),
    )
    _fill(graph, cost, factor, enough, first.copy(), residual)
    return residual


@kernel
def _fill(graph: Graph, cost: Array, factor: float, enough: int, free: Array, residual: Residual) -> None:
    """Write both slots of each arc. `free` holds each node's next free slot, and is used up. Loops get no room."""
    for arc in range(len(cost)):
        tail = graph.tail[arc]
        head = graph.head[arc]
        rounded = int(max(-DEAREST, min(factor * cost[arc], DEAREST)))
        slot = free[tail]
        residual.forward[arc] = slot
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
        residual.has_room_back[slot] = False
        residual.has_room_back[mate] = residual.room[slot] > 0


@step
def send(residual: Residual, slot: int, amount: int) -> None:
    """Send `amount`, of either sign, over a slot. Keeps `room` and `has_room_back` right, but leaves the excesses."""
    mate = residual.mate[slot]
    residual.room[slot] -= amount
    residual.room[mate] += amount
    residual.has_room_back[slot] = residual.room[mate] > 0
    residual.has_room_back[mate] = residual.room[slot] > 0
