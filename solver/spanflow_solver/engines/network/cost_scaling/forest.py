"""A forest of shortest paths in the residual network, by Dijkstra's method with Dial's queue, and its basis.

An arc is *free* if it is strictly between its bounds. Free arcs go first, so that all of them end in the forest,
given that they form no cycle. Every node can then send flow to its root, which makes the forest strongly feasible.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import BASIC, LOWER, UPPER, Partition
from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.network.cost_scaling.buckets import (
    Buckets,
    clear_buckets,
    empty_buckets,
    insert,
    present_distance,
    take_nearest,
)
from spanflow_solver.engines.network.cost_scaling.residual import NO_SLOT, Residual, look_ahead
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.solution import Array

# In place of distances. Both are below any true one, so a free arc is taken first, and a settled node never again.
AT_ONCE = -1
SETTLED = -2
# A bucket holds so many distances, a small part of ε. Full buckets let the search prefetch, and a path is then
# nearly always the shortest, which is all that a start needs.
BUCKET_BITS = 4
FOREST_WORK = 20  # for each arc


class _Search(NamedTuple):
    buckets: Buckets
    distance: Array  # int64, by node
    stack: Array  # uint32: settled nodes whose slots are still to be read


def grow_forest(residual: Residual, given: Array, context: Context) -> Partition:
    """Fill `residual.parent_slot`, and return the basis of that forest and the residual network's flow.

    The `given` nodes are its first roots, all at distance 0. Each potential rises by its node's distance, so that
    no arc of the forest has a positive reduced cost.
    """
    nodes = len(residual.excess)
    arcs = len(residual.forward)
    # Flow runs towards low potentials, so most nodes can reach the lowest.
    seeds = np.argsort(residual.potential, kind="stable")
    residual.parent_slot.fill(NO_SLOT)
    search = _Search(empty_buckets(nodes, 2 * arcs), np.full(nodes, UNLIMITED), np.empty(nodes, np.uint32))
    _grow(residual, given, seeds, search)
    state = np.empty(arcs, np.int8)
    _read_states(residual, state)
    context.charge(FOREST_WORK * arcs)
    return Partition(state, np.flatnonzero(residual.parent_slot == NO_SLOT).astype(np.uint32))


@step
def _settle(residual: Residual, start: int, reached: int, search: _Search) -> None:
    """Settle a node at the distance `reached`, and all that free arcs join it to. Queues those that can send to them.

    Sets `parent_slot` to the slot that leads from the parent, which `_grow` turns round in the end.
    """
    buckets, distance, stack = search
    distance[start] = SETTLED
    stack[0] = start
    size = 1
    while size > 0:
        size -= 1
        node = stack[size]
        for outward in entries_of(residual.first, node):
            other = residual.head[outward]
            reduced = residual.potential[node] - residual.cost[outward] - residual.potential[other]
            length = AT_ONCE if residual.room[outward] > 0 else reached + max(reduced, 0)
            if (length < distance[other]) & residual.has_room_back[outward]:
                residual.parent_slot[other] = outward
                if length == AT_ONCE:
                    distance[other] = SETTLED
                    stack[size] = other
                    size += 1
                else:
                    distance[other] = length
                    if length >> BUCKET_BITS < buckets.distance[other]:
                        insert(buckets, other, length >> BUCKET_BITS)
        residual.potential[node] += reached


@step
def _settle_queue(residual: Residual, search: _Search) -> None:
    """Settle the nearest nodes until the queue is empty."""
    buckets = search.buckets
    count = take_nearest(buckets)
    while count > 0:
        for place in range(count):
            look_ahead(residual, buckets.nearest, place, count, True)
            node = buckets.nearest[place]
            if search.distance[node] != SETTLED:
                _settle(residual, node, search.distance[node], search)
        count = take_nearest(buckets)


@kernel
def _grow(residual: Residual, given: Array, seeds: Array, search: _Search) -> None:
    """Search against the slots that have room: from the `given` nodes, and then from each unreached seed in turn.

    Changes the potentials and `parent_slot`, which starts as NO_SLOT. The distances start as UNLIMITED.
    """
    clear_buckets(search.buckets)
    for node in given:
        search.distance[node] = SETTLED
    for node in given:
        _settle(residual, node, 0, search)
    for seed in seeds:
        _settle_queue(residual, search)
        if search.distance[seed] != SETTLED:
            _settle(residual, seed, present_distance(search.buckets) << BUCKET_BITS, search)
    parent_slot = residual.parent_slot
    for node in range(len(parent_slot)):
        if parent_slot[node] != NO_SLOT:
            parent_slot[node] = residual.mate[parent_slot[node]]


@kernel
def _read_states(residual: Residual, state: Array) -> None:
    """Fill in `state`: BASIC for the forest's arcs, UPPER for others that carry flow, and else LOWER."""
    parent_slot = residual.parent_slot
    for arc in range(len(state)):
        slot = residual.forward[arc]
        state[arc] = UPPER if residual.has_room_back[slot] else LOWER
        if (parent_slot[residual.tail[arc]] == slot) | (parent_slot[residual.head[slot]] == residual.mate[slot]):
            state[arc] = BASIC
