"""Building the tree from a partition of the arcs, however poorly that fits the network."""

import math
from typing import NamedTuple

from spanflow_solver.core.model import BASIC, LOWER, UPPER, Partition
from spanflow_solver.core.scaling import FLOW_LIMIT, UNLIMITED
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Graph
from spanflow_solver.engines.network.tree.structure import (
    ROOT,
    Arcs,
    Tree,
    empty_arcs,
    empty_tree,
    first_arcs,
    thread_in_order,
)
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.forests import (
    ARTIFICIAL,
    Planting,
    Preorder,
    add_arc,
    add_root,
    arrange,
    empty_planting,
    peel,
)
from spanflow_solver.solution import Array


class Repairs(NamedTuple):
    """What was wrong with a partition."""

    cyclic: int  # basic arcs that closed a cycle
    unlimited: int  # full arcs without a capacity
    dropped: int  # roots whose piece had one already
    new_roots: Array  # in the tree's numbers


def plant(graph: Graph, start: Partition, make_feasible: bool) -> tuple[Arcs, Tree, Repairs]:
    """With `make_feasible`, the tree is cut wherever it would not be strongly feasible."""
    arcs = empty_arcs(graph.capacity)
    tree = empty_tree(len(graph.supply))
    state = start.state.copy()
    surplus = graph.supply.copy()
    planting = empty_planting(len(graph.supply))
    fits, cyclic, unlimited, dropped = _sort_out(graph, state, start.roots, planting, surplus)
    peeled = peel(planting)
    if not (fits and _carry(graph, state, planting, peeled, surplus, make_feasible)):
        raise FlowOverflowError
    arrange(planting, peeled, ROOT + 1, Preorder(tree.parent, tree.arc, tree.size, tree.label, tree.rank))
    _hang(surplus, tree)
    arcs = first_arcs(arcs, _lay_out(graph, state, max(1, math.isqrt(len(state))), arcs, tree))
    planting.is_root[start.roots] = False
    return arcs, tree, Repairs(cyclic, unlimited, dropped, tree.rank[:-1][planting.is_root])


@step
def _add(surplus: Array, node: int, amount: int) -> bool:
    surplus[node] += amount
    return bool(abs(surplus[node]) < FLOW_LIMIT)


@kernel
def _sort_out(
    graph: Graph, state: Array, roots: Array, planting: Planting, surplus: Array
) -> tuple[bool, int, int, int]:
    """Make `state` a forest, and ship what the full arcs carry. Returns whether that fits, and what was repaired."""
    fits = True
    cyclic = 0
    unlimited = 0
    dropped = 0
    for arc in range(len(state)):
        if state[arc] == LOWER:
            continue
        tail = graph.tail[arc]
        head = graph.head[arc]
        capacity = graph.capacity[arc]
        if state[arc] == BASIC:
            if not add_arc(planting, arc, tail, head):
                state[arc] = LOWER
                cyclic += 1
        elif capacity >= FLOW_LIMIT:
            state[arc] = LOWER
            unlimited += 1
        else:
            fits &= _add(surplus, tail, -capacity) & _add(surplus, head, capacity)
    for root in roots:
        dropped += not add_root(planting, root)
    for node in range(len(surplus)):  # any other piece hangs from its first node
        add_root(planting, node)
    return fits, cyclic, unlimited, dropped


@kernel
def _carry(graph: Graph, state: Array, planting: Planting, peeled: int, surplus: Array, make_feasible: bool) -> bool:
    """Send each subtree's surplus to its parent, leaves first. False if a flow does not fit.

    With `make_feasible`, an arc that would break strong feasibility goes to its bound instead, and the node
    below it becomes a root.
    """
    fits = True
    for node in planting.order[:peeled]:
        arc = planting.arc[node]
        sent = surplus[node]
        least, most = (0, graph.capacity[arc]) if graph.tail[arc] == node else (-graph.capacity[arc], 0)
        if make_feasible and not least <= sent < most:
            sent = least if sent < least else most
            state[arc] = UPPER if sent != 0 else LOWER
            planting.is_root[node] = True
            surplus[node] -= sent
        fits &= _add(surplus, planting.parent[node], sent)
    return fits


@kernel
def _hang(surplus: Array, tree: Tree) -> None:
    """Put each node's upward flow in `down`. A root gets the artificial arc that takes or brings it."""
    tree.size[ROOT], tree.label[ROOT], tree.arc[ROOT] = len(tree.size), len(surplus), ARTIFICIAL
    for node in range(1, len(tree.size)):
        sent = tree.down[node] = surplus[tree.label[node]]
        if tree.arc[node] == ARTIFICIAL:
            tree.parent[node] = ROOT
            tree.up[node], tree.down[node] = (UNLIMITED - sent, sent) if sent >= 0 else (-sent, UNLIMITED + sent)
    thread_in_order(tree)


@kernel
def _lay_out(graph: Graph, state: Array, lanes: int, arcs: Arcs, tree: Tree) -> int:
    """Store the arcs interleaved, so that each block samples the whole network, and tie in the tree's.

    Closed arcs outside the tree can never enter it, and are left out. Returns how many are stored.
    """
    has_closed = False
    for capacity in graph.capacity:
        has_closed |= capacity == 0
    stride = (len(state) + lanes - 1) // lanes
    count = 0
    for offset in range(stride):
        for origin in range(offset, len(state), stride):
            arcs.origin[count] = origin
            count += not has_closed or graph.capacity[origin] > 0 or state[origin] == BASIC
    for arc in range(count):
        origin = arcs.origin[arc]
        tail, head = tree.rank[graph.tail[origin]], tree.rank[graph.head[origin]]
        full = arcs.flipped[arc] = state[origin] == UPPER
        arcs.tail[arc], arcs.head[arc] = (head, tail) if full else (tail, head)
        if state[origin] == BASIC:
            child = max(tail, head)
            flow = tree.down[child] if child == tail else -tree.down[child]
            room = graph.capacity[origin] - flow
            tree.arc[child] = arc
            tree.up[child], tree.down[child] = (room, flow) if child == tail else (flow, room)
    return count
