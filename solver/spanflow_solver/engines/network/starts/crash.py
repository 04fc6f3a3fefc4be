"""A good first tree: every transit node on its shortest path to a demand."""

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import WORK, Outcome, has_work
from spanflow_solver.core.model import BASIC, Partition
from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import Groups, Heap, drop_least, empty_heap, enqueue, entries_of, group_by
from spanflow_solver.solution import Array

SETTLE_WORK = 60


def artificial_start(graph: Graph) -> Partition:
    """Every node on an artificial arc of its own."""
    return Partition(np.zeros(len(graph.tail), np.int8), np.arange(len(graph.supply), dtype=np.uint32))


def shortest_path_start(graph: Graph, cost: Array, context: Context) -> Partition:
    """Spare the simplex the degenerate pivots that would build these paths one arc at a time."""
    nodes = len(graph.supply)
    start = artificial_start(graph)
    sinks = np.flatnonzero(graph.supply < 0)
    if nodes < 64 or len(sinks) == 0 or np.count_nonzero(graph.supply) > nodes // 2:
        return start
    heap = empty_heap(nodes)
    size = np.array([len(sinks)])
    heap.key[: len(sinks)], heap.node[: len(sinks)], heap.place[sinks] = 0, sinks, np.arange(len(sinks))
    distance = np.where(graph.supply == 0, UNLIMITED, 0)
    via = np.full(nodes, -1)
    context.run(_settle, graph, cost, group_by(graph.head, nodes), heap, size, distance, via)
    start.state[via[via >= 0]] = BASIC
    start.roots = start.roots[via < 0]
    return start


@kernel
def _settle(
    graph: Graph, cost: Array, incoming: Groups, heap: Heap, size: Array, distance: Array, via: Array, counters: Array
) -> Outcome:
    """Dijkstra's method, against the arcs, with negative costs counted as 0."""
    while size[0] > 0 and has_work(counters):
        node = heap.node[0]
        reached = heap.key[0]
        size[0] = drop_least(heap, size[0])
        for slot in entries_of(incoming.first, node):
            arc = incoming.items[slot]
            tail = graph.tail[arc]
            length = reached + max(cost[arc], 0)
            if length < distance[tail] and graph.capacity[arc] > 0:
                distance[tail] = length
                via[tail] = arc
                size[0] = enqueue(heap, size[0], tail, length)
        counters[WORK] += SETTLE_WORK + 4 * (incoming.first[node + 1] - incoming.first[node])
    return Outcome.PAUSED if size[0] > 0 else Outcome.DONE
