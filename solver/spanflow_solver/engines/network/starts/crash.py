"""First trees that take no pivots: all artificial, or every transit node on its shortest path to a demand.

The latter is a *crash basis*, found by Dijkstra's method in O(m log n).
"""

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import WORK, Outcome, has_work
from spanflow_solver.core.model import BASIC, Partition
from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.engines.network.tree.structure import NO_ARC
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import Groups, entries_of, group_by
from spanflow_solver.kernels.heaps import Heap, drop_least, empty_heap, enqueue
from spanflow_solver.solution import Array

# Of Dijkstra's method: for each node that it takes from the heap, and for each arc into that node.
NODE_WORK = 60
ARC_WORK = 4
FEW_NODES = 64  # below this, the pivots that would be saved cost less than the search


def artificial_start(graph: Graph) -> Partition:
    """Every node on an artificial arc of its own."""
    return Partition(np.zeros(len(graph.tail), np.int8), np.arange(len(graph.supply), dtype=np.uint32))


def shortest_path_start(graph: Graph, cost: Array, context: Context) -> Partition:
    """Spare the simplex the degenerate pivots that would build the shortest paths one arc at a time.

    Nodes with a supply or a demand keep their artificial arcs. Where those are more than half of the nodes, there
    is too little to gain, and all do.
    """
    nodes = len(graph.supply)
    start = artificial_start(graph)
    sinks = np.flatnonzero(graph.supply < 0)
    if nodes < FEW_NODES or len(sinks) == 0 or np.count_nonzero(graph.supply) > nodes // 2:
        return start
    heap = empty_heap(nodes)
    size = np.array([len(sinks)])
    heap.key[: len(sinks)] = 0
    heap.node[: len(sinks)] = sinks
    heap.place[sinks] = np.arange(len(sinks))
    distance = np.where(graph.supply == 0, UNLIMITED, 0)
    parent_arc = np.full(nodes, NO_ARC)
    context.run(_dijkstra, graph, cost, group_by(graph.head, nodes), heap, size, distance, parent_arc)
    start.state[parent_arc[parent_arc != NO_ARC]] = BASIC
    start.roots = start.roots[parent_arc == NO_ARC]
    return start


@kernel
def _dijkstra(
    graph: Graph,
    cost: Array,
    incoming: Groups,
    heap: Heap,
    size: Array,
    distance: Array,
    parent_arc: Array,
    counters: Array,
) -> Outcome:
    """Dijkstra's method, against the arcs, with negative costs counted as 0.

    Starts from the `size[0]` nodes in `heap`. Lowers `distance`, and sets `parent_arc` to the first arc of each
    path, so these arcs form a forest. After PAUSED, the same arguments let it go on.
    """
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
                parent_arc[tail] = arc
                size[0] = enqueue(heap, size[0], tail, length)
        counters[WORK] += NODE_WORK + ARC_WORK * (incoming.first[node + 1] - incoming.first[node])
    return Outcome.PAUSED if size[0] > 0 else Outcome.DONE
