"""The cut that proves a network infeasible: a set of nodes with more supply than its outgoing arcs can carry.

It is found in O(n + m), by a search of the residual network.
"""

import numpy as np

from spanflow_solver.core.scaling import FLOW_LIMIT
from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.kernels.graphs import Groups, entries_of, group_by
from spanflow_solver.solution import Array


def tightest_cut(simplex: Simplex) -> Array:
    """Mark the nodes on the shipping side of a cut, once the simplex can get rid of no more artificial flow.

    The nodes that stranded supply can reach are one such side, and those that can reach unmet demand are the
    far side of another. The smaller set is the more telling.
    """
    graph = simplex.graph
    tree = simplex.tree
    flow = simplex.flow()
    artificial = (tree.arc == ARTIFICIAL) & (np.minimum(tree.up, tree.down) > 0)
    stranded = simplex.by_model_node(artificial & (tree.up >= FLOW_LIMIT))
    unmet = simplex.by_model_node(artificial & (tree.up < FLOW_LIMIT))
    outgoing = group_by(graph.tail, len(unmet))
    incoming = group_by(graph.head, len(unmet))
    stack = np.empty(len(unmet), np.uint32)
    _reach(graph, flow, outgoing, incoming, stranded, stack)
    reverse = graph._replace(tail=graph.head, head=graph.tail)
    _reach(reverse, flow, incoming, outgoing, unmet, stack)
    return stranded if stranded.sum() <= unmet.sum() else ~unmet


def shortfall(graph: Graph, side: Array) -> int:
    """By how many units a set's supply exceeds the capacity of the arcs that leave it. −1 if one has no limit."""
    leaving = graph.capacity[side[graph.tail] & ~side[graph.head]]
    if (leaving >= FLOW_LIMIT).any():
        return -1
    return int(sum(graph.supply[side].tolist()) - sum(leaving.tolist()))


@kernel
def _reach(graph: Graph, flow: Array, outgoing: Groups, incoming: Groups, reached: Array, stack: Array) -> None:
    """Extend the marks in `reached` to all nodes that they can reach in the residual network. `stack` is scratch."""
    size = 0
    for node in range(len(reached)):
        if reached[node]:
            stack[size] = node
            size += 1
    while size > 0:
        node = stack[size - 1]
        size -= 1
        for slot in entries_of(outgoing.first, node):
            arc = outgoing.items[slot]
            if flow[arc] < graph.capacity[arc] and not reached[graph.head[arc]]:
                reached[graph.head[arc]] = True
                stack[size] = graph.head[arc]
                size += 1
        for slot in entries_of(incoming.first, node):
            arc = incoming.items[slot]
            if flow[arc] > 0 and not reached[graph.tail[arc]]:
                reached[graph.tail[arc]] = True
                stack[size] = graph.tail[arc]
                size += 1
