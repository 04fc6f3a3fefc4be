"""The primal-dual method of Ford and Fulkerson, from a flow and potentials that are nearly optimal.

Each column whose reduced cost is not 0 goes to its cheaper bound, which leaves some nodes out of balance. A phase
moves the potentials by shortest paths from the nodes with too much, and then sends flow along arcs of no reduced cost.
The work follows the imbalance, not the size, so this suits a large network whose flow is known but has no good tree.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Model, Partition
from spanflow_solver.core.scaling import UNLIMITED, Scale, decimal_scale, exact_dot
from spanflow_solver.errors import InternalError
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.heaps import NOT_QUEUED, Heap, drop_least, empty_heap, enqueue
from spanflow_solver.solution import Array, Status

LARGEST = 2**50  # of a potential in units, so that a double holds it exactly
LARGEST_COST = LARGEST >> 8
ARC_WORK = 4  # for each arc that a phase looks at
FREE, ON_PATH, DEAD = range(3)  # a node's mark in the search for paths


class _Residual(NamedTuple):
    """Each arc that is not fixed has two entries, one at each end. By entry, unless noted."""

    first: Array  # int64, by node
    head: Array  # uint32
    twin: Array  # uint32: the entry for the other direction
    cost: Array  # int64
    room: Array
    excess: Array  # int64, by node
    potential: Array


class _Scratch(NamedTuple):
    """By node."""

    distance: Array  # int64
    settled: Array  # uint32: the nodes in the order in which they were reached
    mark: Array  # int8
    current: Array  # int64: the next entry to try
    path: Array  # int64: the entries of the path so far
    heap: Heap


def exact_scale(cost: Array) -> Scale | None:
    """The units in which these costs can be counted here, if there are any."""
    scale = decimal_scale(cost)
    return scale if scale and np.abs(cost).max(initial=0) * scale.factor < LARGEST_COST else None


def solve_by_augmenting(model: Model, flow: Array, potential: Array, context: Context) -> Answer:
    """Solve a plain network with whole amounts. The answer has no basis, and is STOPPED unless it is optimal.

    No arc without a capacity may have a negative reduced cost at the start.
    """
    stopped = Answer(Status.STOPPED, Partition(np.empty(0, np.int8)))
    scale = exact_scale(model.cost)
    if scale is None or not np.abs(potential).max(initial=0) * scale.factor < LARGEST:
        return stopped
    cost = scale.units(model.cost)
    lower, capacity = (np.minimum(side, UNLIMITED).astype(np.int64) for side in (model.lower, model.capacity))
    amount = flow.astype(np.int64)
    graph = _empty_residual(model, np.rint(potential * scale.factor).astype(np.int64))
    place = np.empty(model.arcs, np.uint32)
    if not _build(model.tail, model.head, cost, lower, capacity, amount, graph, place):
        return stopped
    distance, current, path = np.full((3, model.nodes), UNLIMITED)
    settled = np.empty(model.nodes, np.uint32)
    scratch = _Scratch(distance, settled, np.empty(model.nodes, np.int8), current, path, empty_heap(model.nodes))
    while graph.excess.any():
        if context.expired() or not (work := _reprice(graph, scratch)):
            return stopped
        context.charge(ARC_WORK * (work + _augment(graph, scratch)))
    if not _read_flow(model.tail, model.head, cost, lower, capacity, amount, graph, place):
        raise InternalError("the potentials of the primal-dual method do not prove its flow optimal")
    if np.abs(graph.potential).max(initial=0) >= LARGEST:
        return stopped
    exact = scale.fraction(exact_dot(cost, amount))
    return Answer(Status.OPTIMAL, stopped.partition, amount.astype(float), graph.potential / scale.factor, exact=exact)


def _empty_residual(model: Model, potential: Array) -> _Residual:
    entries = 2 * np.count_nonzero(model.lower < model.capacity)
    head, twin = np.empty((2, entries), np.uint32)
    cost, room = np.empty((2, entries), np.int64)
    return _Residual(
        np.zeros(model.nodes + 2, np.int64), head, twin, cost, room, model.supply.astype(np.int64), potential
    )


@step
def _add_entry(graph: _Residual, node: int, head: int, cost: int, room: int) -> int:
    """Write the next entry of a node, and return its place."""
    entry = graph.first[node + 1]
    graph.first[node + 1] += 1
    graph.head[entry] = head
    graph.cost[entry] = cost
    graph.room[entry] = room
    return int(entry)


@kernel
def _build(
    tail: Array, head: Array, cost: Array, lower: Array, capacity: Array, flow: Array, graph: _Residual, place: Array
) -> bool:
    """Make `flow` complementary to `graph.potential`, and fill the empty `graph`, whose excess starts as the supply.

    `place` gets each free arc's entry at its tail. False if an arc without a capacity has a negative reduced cost.
    """
    for arc in range(len(tail)):
        if lower[arc] < capacity[arc]:
            graph.first[tail[arc] + 2] += 1
            graph.first[head[arc] + 2] += 1
    for node in range(2, len(graph.first)):
        graph.first[node] += graph.first[node - 1]
    for arc in range(len(tail) - 1, -1, -1):
        reduced = cost[arc] - graph.potential[tail[arc]] + graph.potential[head[arc]]
        wanted = flow[arc] if reduced == 0 else lower[arc] if reduced > 0 else capacity[arc]
        flow[arc] = min(max(wanted, lower[arc]), capacity[arc])
        if flow[arc] == UNLIMITED:
            return False
        graph.excess[tail[arc]] -= flow[arc]
        graph.excess[head[arc]] += flow[arc]
        if lower[arc] < capacity[arc]:
            forward = _add_entry(graph, tail[arc], head[arc], cost[arc], capacity[arc] - flow[arc])
            backward = _add_entry(graph, head[arc], tail[arc], -cost[arc], flow[arc] - lower[arc])
            graph.twin[forward] = backward
            graph.twin[backward] = forward
            place[arc] = forward
    return True


@kernel
def _read_flow(
    tail: Array, head: Array, cost: Array, lower: Array, capacity: Array, flow: Array, graph: _Residual, place: Array
) -> bool:
    """Set `flow` from the graph. Returns whether every reduced cost has the sign that its flow needs."""
    is_optimal = True
    for arc in range(len(tail)):
        if lower[arc] < capacity[arc]:
            flow[arc] = lower[arc] + graph.room[graph.twin[place[arc]]]
            reduced = cost[arc] - graph.potential[tail[arc]] + graph.potential[head[arc]]
            is_optimal &= reduced == 0 or flow[arc] == (lower[arc] if reduced > 0 else capacity[arc])
    return is_optimal


@kernel
def _reprice(graph: _Residual, scratch: _Scratch) -> int:
    """Dijkstra's method from all nodes with an excess, until it has reached as much deficit. Moves the potentials.

    Each node that was reached then has a path of no reduced cost from some excess, and no entry with room has a
    negative one. `scratch.distance` is UNLIMITED before and after. Returns the entries seen, or 0 if it reached none.
    """
    distance = scratch.distance
    heap = scratch.heap
    size = 0
    wanted = 0
    for node in range(len(distance)):
        if graph.excess[node] > 0:
            wanted += graph.excess[node]
            distance[node] = 0
            size = enqueue(heap, size, node, 0)
    count = 0
    work = 1
    found = 0
    while size > 0 and found < wanted:
        node = heap.node[0]
        size = drop_least(heap, size)
        scratch.settled[count] = node
        count += 1
        found -= min(graph.excess[node], 0)
        base = distance[node] - graph.potential[node]
        work += graph.first[node + 1] - graph.first[node]
        for entry in entries_of(graph.first, node):
            head = graph.head[entry]
            if graph.room[entry] > 0 and base + graph.cost[entry] + graph.potential[head] < distance[head]:
                distance[head] = base + graph.cost[entry] + graph.potential[head]
                size = enqueue(heap, size, head, distance[head])
    farthest = distance[scratch.settled[count - 1]] if count else 0
    for node in scratch.settled[:count]:
        graph.potential[node] += farthest - distance[node]
        distance[node] = UNLIMITED
    for node in heap.node[:size]:
        distance[node] = UNLIMITED
        heap.place[node] = NOT_QUEUED
    return int(work) if found else 0


@step
def _send(graph: _Residual, scratch: _Scratch, source: int, sink: int, length: int) -> None:
    """Send as much as fits along the first `length` entries of `scratch.path`, and free its nodes."""
    amount = min(graph.excess[source], -graph.excess[sink])
    for entry in scratch.path[:length]:
        amount = min(amount, graph.room[entry])
    for entry in scratch.path[:length]:
        graph.room[entry] -= amount
        graph.room[graph.twin[entry]] += amount
        scratch.mark[graph.head[entry]] = FREE
    graph.excess[source] -= amount
    graph.excess[sink] += amount


@kernel
def _augment(graph: _Residual, scratch: _Scratch) -> int:
    """Send excess to deficits along entries of no reduced cost, by depth-first search. Returns the entries seen.

    A node from which a search has failed is not tried again, so some paths may be missed; but not all.
    """
    mark = scratch.mark
    work = 0
    for node in range(len(mark)):
        mark[node] = FREE
        scratch.current[node] = graph.first[node]
    for source in range(len(mark)):
        node = source
        length = 0
        while graph.excess[source] > 0 and mark[source] != DEAD:
            mark[node] = ON_PATH
            entry = scratch.current[node]
            if graph.excess[node] < 0:
                _send(graph, scratch, source, node, length)
                work += length
                mark[source] = FREE
                node = source
                length = 0
            elif entry == graph.first[node + 1]:
                mark[node] = DEAD
                length = max(length - 1, 0)
                node = int(graph.head[scratch.path[length - 1]]) if length else source
            else:
                head = int(graph.head[entry])
                is_tight = graph.cost[entry] + graph.potential[head] == graph.potential[node]
                work += 1
                if is_tight and graph.room[entry] > 0 and mark[head] == FREE:
                    scratch.path[length] = entry
                    length += 1
                    node = head
                else:
                    scratch.current[node] += 1
    return work
