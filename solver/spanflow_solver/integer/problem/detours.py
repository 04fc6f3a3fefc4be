"""What it would cost to use each column, judged from the linear optimum. The cheapest columns are the core.

A reduced cost alone says little: at a node without flow, some column always has none. A unit that takes a column must
also get there from where flow is, and back. That whole *detour* does not depend on the potentials of idle nodes.
"""

import numpy as np

from spanflow_solver.core.model import Model
from spanflow_solver.core.scaling import UNLIMITED, typical
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import Groups, entries_of, group_by
from spanflow_solver.kernels.heaps import Heap, drop_least, empty_heap, enqueue
from spanflow_solver.solution import Array

STEPS_IN_TYPICAL = 10_000  # lengths are whole numbers, so many to a typical cost
LONGEST = 1e12


def detours(model: Model, flow: Array, reduced: Array) -> Array:
    """By column: the least reduced cost of moving it off its bound, in the units of the costs. ∞ if it is fixed."""
    scale = STEPS_IN_TYPICAL / typical(model.cost)
    is_free = model.lower < model.capacity
    own = np.where(is_free, np.abs(reduced), np.inf)
    of_members = np.repeat(np.arange(model.arcs, model.columns), np.diff(model.first_member))
    length = own[: model.arcs].copy()
    np.minimum.at(length, model.members, own[of_members])
    length = np.minimum(length * scale, LONGEST).astype(np.int64)

    is_used = flow[: model.arcs] != 0
    is_used[model.members[flow[of_members] != 0]] = True
    busy = np.r_[model.tail[is_used], model.head[is_used]]
    there = _distances(model.nodes, model.tail, model.head, length, busy)
    back = _distances(model.nodes, model.head, model.tail, length, busy)
    ways = (there[model.tail] + back[model.head]) / scale
    return np.asarray(own + np.r_[ways, np.bincount(of_members - model.arcs, ways[model.members], model.hyperarcs)])


def _distances(nodes: int, tail: Array, head: Array, length: Array, sources: Array) -> Array:
    """From the nearest source to each node. Without sources, all are 0."""
    distance = np.full(nodes, UNLIMITED if len(sources) else 0)
    distance[sources] = 0
    _dijkstra(group_by(tail, nodes), head, length, distance, empty_heap(nodes))
    return np.asarray(np.minimum(distance, LONGEST))


@kernel
def _dijkstra(leaving: Groups, head: Array, length: Array, distance: Array, heap: Heap) -> None:
    """Lower `distance`, which is 0 at the sources and UNLIMITED elsewhere, to the shortest. `heap` is empty scratch."""
    size = 0
    for node in range(len(distance)):
        if distance[node] == 0:
            size = enqueue(heap, size, node, 0)
    while size > 0:
        node = heap.node[0]
        size = drop_least(heap, size)
        for slot in entries_of(leaving.first, node):
            arc = leaving.items[slot]
            if distance[node] + length[arc] < distance[head[arc]]:
                distance[head[arc]] = distance[node] + length[arc]
                size = enqueue(heap, size, head[arc], distance[head[arc]])
